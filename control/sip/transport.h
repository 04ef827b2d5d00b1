#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "dataplane/base/address.h"

namespace sluice::sip {

enum class Side { kAccess, kCore };
enum class Protocol { kUdp, kTcp, kWs };

// As in a URI's transport parameter.
inline const char* ToString(Protocol protocol) {
  return protocol == Protocol::kUdp ? "udp" : protocol == Protocol::kTcp ? "tcp" : "ws";
}

struct Listener {
  friend bool operator==(const Listener&, const Listener&) = default;

  Side side = Side::kAccess;
  Protocol protocol = Protocol::kUdp;
  SocketAddress address;
};

// A path to one peer (RFC 5626 section 3).
struct Flow {
  bool reliable() const { return local.protocol != Protocol::kUdp; }
  friend bool operator==(const Flow&, const Flow&) = default;

  Listener local;
  SocketAddress remote;
  // One connection, whose id is never reused. With 0, TCP opens a connection if it needs one.
  uint64_t connection = 0;
};

class Transport {
 public:
  virtual ~Transport() = default;

  // `on_failure` may be null. It runs if the message cannot be sent, but never inside this call.
  virtual void Send(const Flow& flow, std::string message, std::function<void()> on_failure) = 0;
};

}  // namespace sluice::sip
