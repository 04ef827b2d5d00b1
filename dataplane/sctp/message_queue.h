#pragma once

#include <cstddef>
#include <list>

#include "dataplane/base/clock.h"
#include "dataplane/base/message_port.h"

namespace sluice::sctp {

// Messages that wait. Several queues may keep one total of their cost.
class MessageQueue {
 public:
  explicit MessageQueue(size_t* total_cost = nullptr) : total_cost_(total_cost) {}
  MessageQueue(const MessageQueue&) = delete;
  MessageQueue& operator=(const MessageQueue&) = delete;
  ~MessageQueue() { Clear(); }

  bool empty() const { return messages_.empty(); }
  Message front() const { return {messages_.front().data, messages_.front().type}; }
  Time front_since() const { return messages_.front().since; }
  size_t cost() const { return cost_; }
  size_t cost_behind_front() const { return cost_ - CostOf(front()); }

  void Push(const Message& message, Time now) {
    messages_.push_back({ToBytes(message.data), message.type, now});
    cost_ += CostOf(message);
    if (total_cost_ != nullptr) *total_cost_ += CostOf(message);
  }
  void Pop() {
    cost_ -= CostOf(front());
    if (total_cost_ != nullptr) *total_cost_ -= CostOf(front());
    messages_.pop_front();
  }
  // Returns how many there were.
  size_t Clear() {
    const size_t count = messages_.size();
    while (!empty()) Pop();
    return count;
  }

 private:
  // What the heap spends on a message, so that empty ones are bounded too.
  static constexpr size_t kOverhead = 96;
  struct Held {
    Bytes data;
    MessageType type;
    Time since;
  };

  static size_t CostOf(const Message& message) { return message.data.size() + kOverhead; }

  size_t* total_cost_;
  size_t cost_ = 0;
  std::list<Held> messages_;
};

}  // namespace sluice::sctp
