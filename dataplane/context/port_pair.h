#pragma once

#include <memory>

#include "dataplane/context/udp_path.h"

namespace sluice::context {

// The ports of a stream without DTLS: one, and perhaps the next for RTCP.
class PortPair {
 public:
  // `rtcp_observer` is null for a single port.
  PortPair(const Place& place, const StreamSpec& spec, UdpPath::Observer& observer,
           UdpPath::Observer* rtcp_observer);

  static bool UsesRtcpPort(const RtcpSpec& rtcp) {
    return rtcp.policy.enabled && !rtcp.multiplexed;
  }
  static absl::Status CheckNew(const StreamSpec& spec, const net::Interface& interface,
                               bool with_rtcp_port);
  absl::Status CheckChange(const StreamSpec& spec, const net::Interface& interface) const;
  void Apply(const StreamSpec& spec);

  UdpPath& path() { return path_; }
  // Null unless RTCP is on a port of its own now.
  UdpPath* rtcp_path() { return rtcp_ && rtcp_->in_use ? &rtcp_->path : nullptr; }
  void Describe(LocalStream& local) const;
  void Describe(StreamStatus& status) const { path_.Describe(status); }

 private:
  struct RtcpPort {
    UdpPath path;
    bool in_use = true;
    std::optional<IpAddress> remote_ip;
    std::optional<uint16_t> remote_port;
  };

  void ApplyToRtcp(const StreamSpec& spec);

  UdpPath path_;
  std::unique_ptr<RtcpPort> rtcp_;
};

}  // namespace sluice::context
