#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "control/interwork/circumstances.h"
#include "control/interwork/commands.h"
#include "dataplane/base/address.h"

namespace sluice::interwork {

// The whole of a stream as it should be, with counters for what the API has as one-time signals.
struct WantedStream {
  v1::Stream stream;
  // A rise restarts ICE.
  uint32_t ice_restarts = 0;
  // A change makes a new TCP connection, as one of its address, direction or TLS does.
  uint32_t tcp_peer = 0;
};

// Both by stream id.
using WantedStreams = std::map<uint32_t, WantedStream>;
using LocalStreams = std::map<uint32_t, v1::LocalStream>;

WantedStream& Want(WantedStreams& wanted, uint32_t stream_id, v1::Transport transport);
void SetRemoteAddress(v1::Stream& stream, const SocketAddress& address);
// A protobuf string must be UTF-8, which a peer's bytes need not be. The gateway only shows this.
std::string DisplayText(const std::string& text);

// What the gateway holds on one leg, and the command that brings it to what is wanted.
class Termination {
 public:
  // Each includes those before it. Only the first is sure to harm nothing if the offer fails, and
  // the last cannot be undone.
  enum class Scope { kAdd, kChange, kRemove };

  // Where a command goes, and what it says if it makes the context or the termination.
  struct Target {
    // 0 makes a new one.
    uint64_t context_id = 0;
    const std::string& call_id;
    Precedence precedence;
    std::optional<IpVersion> ip_version;
    uint32_t heartbeat_seconds = 0;
  };

  explicit Termination(std::string realm) : realm_(std::move(realm)) {}

  // Empty if nothing within `scope` differs.
  std::optional<Command> Plan(const WantedStreams& wanted, Scope scope, const Target& target);
  // Changes the context's priority alone. The termination must exist.
  Command PlanPriority(uint64_t context_id, uint8_t priority);
  // The last command that was planned has succeeded.
  void Confirm(const v1::ConnectionPoint& reply);

  // Takes any event of the context.
  void Note(const v1::Event& event);

  bool Holds(uint32_t stream_id) const { return held_.contains(stream_id); }
  bool exists() const { return id_.has_value(); }
  // The stream, and those that share its ICE.
  std::vector<uint32_t> BundleOf(uint32_t stream_id) const;
  const LocalStreams& local() const { return local_; }
  // The gateway's address on this leg, which outlasts the streams.
  const std::string& ip() const { return ip_; }

 private:
  std::string realm_;
  std::optional<uint32_t> id_;
  std::string ip_;
  WantedStreams held_;
  WantedStreams planned_;
  LocalStreams local_;
  // The streams that have a TLS session over TCP.
  std::set<uint32_t> in_tls_;
};

}  // namespace sluice::interwork
