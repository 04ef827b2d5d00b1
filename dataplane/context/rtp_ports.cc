#include "dataplane/context/rtp_ports.h"

#include <algorithm>

#include "dataplane/context/refusal.h"

namespace sluice::context {
namespace {

using Scope = net::Latch::Scope;

// A key that came back would start its indexes afresh, and so repeat its key stream.
absl::Status CheckLocalKey(const crypto::SrtpKey& key, const std::vector<crypto::SrtpKey>& used) {
  constexpr size_t kMaxKeys = 256;
  if (used.empty() || key == used.back()) return absl::OkStatus();
  if (std::ranges::count(used, key) > 0) return TooLate("sdes.local", "was used and given up");
  if (used.size() < kMaxKeys) return absl::OkStatus();
  return Exhausted("sdes.local", "a stream takes at most 256 keys; replace it");
}

bool UsesRtcpPort(const RtcpSpec& rtcp) { return rtcp.policy.enabled && !rtcp.multiplexed; }

// Behind a NAT the signalled address is a private one.
absl::Status CheckAddresses(const StreamSpec& spec, const net::Interface& interface,
                            bool latching) {
  if (spec.gate ? spec.gate->latching : latching) return absl::OkStatus();
  SLUICE_RETURN_IF_REFUSED(CheckReachable(spec, interface));
  if (!spec.rtcp || !spec.rtcp->remote_ip) return absl::OkStatus();
  return CheckReachable("rtcp.remote_address.ip", *spec.rtcp->remote_ip, interface);
}

}  // namespace

struct RtpPorts::RtcpPort final : UdpPath::Observer {
  RtcpPort(const Place& place, RtpCarrier& to, uint16_t port)
      : runtime(place.services.runtime),
        carrier(to),
        path(runtime, place.interface, false, *this, port) {}

  bool OnPathDatagram(Packet datagram) override {
    if (datagram.size() >= 2 && rtp::IsRtcp(datagram.view())) {
      return carrier.Receive(std::move(datagram));
    }
    runtime.Count(Counter::kDropUnknownProtocol);
    return false;
  }

  Runtime& runtime;
  RtpCarrier& carrier;
  UdpPath path;
  std::optional<IpAddress> remote_ip;
  std::optional<uint16_t> remote_port;
};

RtpPorts::RtpPorts(const Place& place, const StreamSpec& spec)
    : path_(place.services.runtime, place.interface, spec.ice.has_value(), *this,
            NeedsRtcpPort(spec) ? place.interface.NextFreePair() : 0),
      carrier_(place.services.runtime, path_, spec.transport == Transport::kSrtp) {
  path_.SetScope(Scope::kSameHost);
  if (!NeedsRtcpPort(spec)) return;
  rtcp_ = std::make_unique<RtcpPort>(place, carrier_, path_.local().port + 1);
  carrier_.set_rtcp_path(rtcp_->path);
}

RtpPorts::~RtpPorts() = default;

bool RtpPorts::NeedsRtcpPort(const StreamSpec& spec) {
  return UsesRtcpPort(spec.rtcp.value_or(RtcpSpec()));
}

absl::Status RtpPorts::CheckNew(const StreamSpec& spec, const net::Interface& interface) {
  if (!spec.ice) return CheckAddresses(spec, interface, false);
  if (spec.gate) return Invalid("gate", "does not apply with ICE");
  return NeedsRtcpPort(spec) ? NotBuilt("rtcp.multiplexed", "is required with ICE")
                             : absl::OkStatus();
}

absl::Status RtpPorts::CheckChange(const StreamSpec& spec, const net::Interface& interface) const {
  if (spec.sdes && spec.sdes->local) {
    SLUICE_RETURN_IF_REFUSED(CheckLocalKey(*spec.sdes->local, local_keys_));
  }
  if (spec.rtcp && UsesRtcpPort(*spec.rtcp) && !rtcp_) {
    return TooLate("rtcp.multiplexed", "the stream was reserved without a port for RTCP");
  }
  if (path_.has_ice())
    return spec.gate ? Invalid("gate", "does not apply with ICE") : absl::OkStatus();
  if (spec.ice) return path_.CheckChange(spec, interface);
  return CheckAddresses(spec, interface, path_.latch().scope() == Scope::kAnyHost);
}

void RtpPorts::Apply(const StreamSpec& spec) {
  if (spec.gate) path_.SetScope(spec.gate->latching ? Scope::kAnyHost : Scope::kSameHost);
  path_.Apply(spec);
  if (spec.sdes && spec.sdes->local && std::ranges::count(local_keys_, *spec.sdes->local) == 0) {
    carrier_.SetLocalKey(local_keys_.emplace_back(*spec.sdes->local));
  }
  if (spec.sdes && spec.sdes->remote) carrier_.SetRemoteKey(*spec.sdes->remote);
  if (!rtcp_) return;
  if (spec.rtcp) {
    carrier_.set_rtcp_path(spec.rtcp->multiplexed ? path_ : rtcp_->path);
    rtcp_->remote_ip = spec.rtcp->remote_ip;
    rtcp_->remote_port = spec.rtcp->remote_port;
  }
  SignalRtcp();
}

// RFC 3550 section 11, RFC 3605.
void RtpPorts::SignalRtcp() {
  rtcp_->path.SetScope(path_.latch().scope());
  const std::optional<SocketAddress>& rtp = path_.latch().signalled();
  if (!rtp || (!rtcp_->remote_port && rtp->port == UINT16_MAX)) return;
  rtcp_->path.Signal({rtcp_->remote_ip.value_or(rtp->ip),
                      rtcp_->remote_port.value_or(static_cast<uint16_t>(rtp->port + 1))});
}

void RtpPorts::OnPathLost() {
  if (user_ != nullptr) user_->OnTransportEnded(EventType::kReleasedBearer, "the peer fell silent");
}

void RtpPorts::Describe(LocalStream& local) const {
  path_.Describe(local);
  if (rtcp_) local.rtcp_address = rtcp_->path.local();
}

}  // namespace sluice::context
