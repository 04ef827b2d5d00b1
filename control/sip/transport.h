#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "dataplane/base/address.h"

namespace sluice::sip {

enum class Side { kAccess, kCore };
enum class Protocol { kUdp, kTcp, kTls, kWs, kWss };

inline constexpr uint16_t kDefaultTlsPort = 5061;

// As in Via and in the config, in lower case.
const char* ToString(Protocol protocol);
std::optional<Protocol> ParseProtocol(absl::string_view name);
inline bool IsSecure(Protocol protocol) {
  return protocol == Protocol::kTls || protocol == Protocol::kWss;
}

// Names a registered client for as long as this process runs. 0 is none.
using ClientId = uint64_t;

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
  // One connection, whose id is never reused. Without it, we open one to the core if need be.
  uint64_t connection = 0;
  // If set, messages follow this client to the flow of its latest registration.
  ClientId client = 0;
};

class Transport {
 public:
  virtual ~Transport() = default;

  // `on_failure` may be null. It runs if the message cannot be sent, but never inside this call.
  virtual void Send(const Flow& flow, std::string message, std::function<void()> on_failure) = 0;
  // The flow that a message for `flow` takes now. Empty once a client's connection has closed.
  virtual std::optional<Flow> Resolve(const Flow& flow) const { return flow; }
};

}  // namespace sluice::sip
