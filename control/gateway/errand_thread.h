#pragma once

#include <atomic>
#include <chrono>
#include <string>
#include <thread>

#include "dataplane/worker/service_thread.h"

namespace sluice::gateway {

// A thread for output that may stall. Whoever posts to it never waits, and its backlog is bounded.
class ErrandThread {
 public:
  ErrandThread(const std::string& name, size_t capacity) : capacity_(capacity), thread_(name) {}

  // False if the backlog is full.
  template <typename Errand>
  bool Post(Errand errand) {
    if (++backlog_ > capacity_) {
      --backlog_;
      return false;
    }
    thread_.mailbox().Post([this, errand = std::move(errand)]() mutable {
      errand();
      --backlog_;
    });
    return true;
  }

  // The caller bounds these.
  template <typename Errand>
  void PostBeyondCapacity(Errand errand) {
    thread_.mailbox().Post(std::move(errand));
  }

  void AwaitIdle(std::chrono::steady_clock::time_point deadline) const {
    while (backlog_ > 0 && std::chrono::steady_clock::now() < deadline) {
      std::this_thread::sleep_for(1ms);
    }
  }

 private:
  const size_t capacity_;
  std::atomic<size_t> backlog_ = 0;
  worker::ServiceThread thread_;
};

}  // namespace sluice::gateway
