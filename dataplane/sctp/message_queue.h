#pragma once

#include <cstddef>
#include <list>

#include "dataplane/base/message_port.h"

namespace sluice::sctp {

// Received messages that wait for their reader. All the queues of an association keep one total.
class MessageQueue {
 public:
  explicit MessageQueue(size_t& total_cost) : total_cost_(total_cost) {}
  MessageQueue(const MessageQueue&) = delete;
  MessageQueue& operator=(const MessageQueue&) = delete;
  ~MessageQueue() { Clear(); }

  bool empty() const { return messages_.empty(); }
  Message front() const { return {messages_.front().data, messages_.front().type}; }

  void Push(const Message& message) {
    messages_.push_back({ToBytes(message.data), message.type});
    total_cost_ += message.data.size() + kOverhead;
  }
  void Pop() {
    total_cost_ -= messages_.front().data.size() + kOverhead;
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
  };

  size_t& total_cost_;
  std::list<Held> messages_;
};

}  // namespace sluice::sctp
