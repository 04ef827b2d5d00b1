#pragma once

#include <string_view>

#include "dataplane/base/message_port.h"

namespace sluice {

// Shows a ByteStream, whose listener it is, as a MessagePort.
class StreamRelay : public MessagePort {
 public:
  // An observer may call the relay from any of these. It may destroy the relay and the stream in
  // OnRelayClosed only.
  class Observer {
   public:
    virtual ~Observer() = default;
    virtual void OnRelayOpen() = 0;
    // Once, when the peer ends the session, the bearer fails (also before it opened) or the framing
    // is broken. `cause` is empty for an orderly end between two messages.
    virtual void OnRelayEnded(std::string_view cause) = 0;
    // The last call: the bearer is gone, and a partner, if any, has all that was read from it.
    virtual void OnRelayClosed() = 0;
  };

  // "waiting", "established", "closing", "closed" or "failed".
  virtual std::string_view state() const = 0;
  // The cause of a failure, or what the relay waits for.
  virtual std::string_view detail() const = 0;
  // Of a message that is being gathered, or that the partner has refused.
  virtual size_t held_bytes() const = 0;
  // Messages from and to the stream's peer.
  const MessageTotals& rx() const { return rx_; }
  const MessageTotals& tx() const { return tx_; }

 protected:
  MessageTotals rx_;
  MessageTotals tx_;
};

}  // namespace sluice
