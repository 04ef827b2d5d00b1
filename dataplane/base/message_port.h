#pragma once

#include <cstddef>
#include <cstdint>

#include "dataplane/base/bytes.h"

namespace sluice {

enum class MessageType : uint8_t { kBinary, kText };

// Borrowed: `data` is valid only during the call that passes it.
struct Message {
  ByteView data;
  MessageType type = MessageType::kBinary;
};

struct MessageTotals {
  uint64_t messages = 0;
  uint64_t bytes = 0;

  void Add(size_t size) {
    ++messages;
    bytes += size;
  }
};

// The side of a stream end that faces the other termination: messages with back-pressure. A port
// holds its input, by closing its own window, while it has no partner or the partner refuses.
//
// Only Accept does work at once, and it never calls the partner. The other calls set a flag and
// post a task, so that no port is entered twice.
class MessagePort {
 public:
  MessagePort() = default;
  MessagePort(const MessagePort&) = delete;
  MessagePort& operator=(const MessagePort&) = delete;
  virtual ~MessagePort() { Separate(); }

  static void Join(MessagePort& a, MessagePort& b) {
    a.Separate();
    b.Separate();
    a.partner_ = &b;
    b.partner_ = &a;
    a.Resume();
    b.Resume();
  }
  void Separate() {
    if (partner_ != nullptr) partner_->partner_ = nullptr;
    partner_ = nullptr;
  }
  MessagePort* partner() const { return partner_; }

  // Takes a whole message for the wire, or none of it. After a refusal the port calls the
  // partner's Resume when it has room. A port whose bearer is gone accepts, counts and discards.
  virtual bool Accept(const Message& message) = 0;
  // The largest message that Accept takes. 0 while the bearer is not up, and then as a refusal:
  // Resume follows.
  virtual size_t max_message_size() const = 0;
  // The partner may have room: offer it what is held.
  virtual void Resume() = 0;
  // No message follows. The port sends what it accepted, then closes its sending direction.
  virtual void Finish() = 0;
  // Treats the input as ended once what is held has been passed on. A port calls the partner's
  // Finish whenever its input has ended and nothing is held, also to a partner that joins later.
  virtual void Drain() = 0;

 private:
  MessagePort* partner_ = nullptr;
};

}  // namespace sluice
