#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <utility>

namespace sluice::alg {

// Keeps the messages of one call in order while some of them wait for the gateway.
class TaskQueue : public std::enable_shared_from_this<TaskQueue> {
 public:
  void Enqueue(std::function<void()> task) {
    tasks_.push_back(std::move(task));
    Hold();
    Release();
  }

  // No task starts until each Hold has had its Release.
  void Hold() { ++holds_; }
  void Release() {
    const std::shared_ptr<TaskQueue> self = shared_from_this();
    while (holds_ == 1 && !tasks_.empty()) {
      const std::function<void()> task = std::move(tasks_.front());
      tasks_.pop_front();
      task();
    }
    --holds_;
  }

 private:
  std::deque<std::function<void()>> tasks_;
  int holds_ = 0;
};

}  // namespace sluice::alg
