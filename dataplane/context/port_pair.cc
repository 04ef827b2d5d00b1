#include "dataplane/context/port_pair.h"

#include "dataplane/context/refusal.h"
#include "dataplane/context/spec_checks.h"
#include "dataplane/context/stream.h"

namespace sluice::context {
namespace {

using Scope = net::Latch::Scope;

// Behind a NAT the signalled address is a private one.
absl::Status CheckAddresses(const StreamSpec& spec, const net::Interface& interface,
                            bool latching) {
  if (spec.gate ? spec.gate->latching : latching) return absl::OkStatus();
  SLUICE_RETURN_IF_REFUSED(CheckReachable(spec, interface));
  if (!spec.rtcp || !spec.rtcp->remote_ip) return absl::OkStatus();
  return CheckReachable("rtcp.remote_address.ip", *spec.rtcp->remote_ip, interface);
}

}  // namespace

PortPair::PortPair(const Place& place, const StreamSpec& spec, UdpPath::Observer& observer,
                   UdpPath::Observer* rtcp_observer)
    : path_(place, spec.ice, observer, rtcp_observer ? place.interface.NextFreePair() : 0) {
  path_.SetScope(Scope::kSameHost);
  if (rtcp_observer == nullptr) return;
  const auto port = static_cast<uint16_t>(path_.local().port + 1);
  rtcp_.reset(new RtcpPort{{place, std::nullopt, *rtcp_observer, port}});
}

absl::Status PortPair::CheckNew(const StreamSpec& spec, const net::Interface& interface,
                                bool with_rtcp_port) {
  if (!spec.ice) return CheckAddresses(spec, interface, false);
  if (spec.gate) return Invalid("gate", "does not apply with ICE");
  if (with_rtcp_port) return NotBuilt("rtcp.multiplexed", "is required with ICE");
  return UdpPath::CheckNew(spec, interface);
}

absl::Status PortPair::CheckChange(const StreamSpec& spec, const net::Interface& interface) const {
  if (spec.rtcp && UsesRtcpPort(*spec.rtcp) && !rtcp_) {
    return TooLate("rtcp.multiplexed", "the stream was reserved without a port for RTCP");
  }
  if (path_.has_ice() && spec.gate) return Invalid("gate", "does not apply with ICE");
  if (path_.has_ice() || spec.ice) return path_.CheckChange(spec, interface);
  return CheckAddresses(spec, interface, path_.latch().scope() == Scope::kAnyHost);
}

void PortPair::Apply(const StreamSpec& spec) {
  if (spec.gate) {
    path_.SetScope(spec.gate->latching ? Scope::kAnyHost : Scope::kSameHost, spec.gate->relatching);
  }
  path_.Apply(spec);
  if (rtcp_) ApplyToRtcp(spec);
}

// RFC 3550 section 11, RFC 3605.
void PortPair::ApplyToRtcp(const StreamSpec& spec) {
  if (spec.rtcp) {
    rtcp_->in_use = UsesRtcpPort(*spec.rtcp);
    rtcp_->remote_ip = spec.rtcp->remote_ip;
    rtcp_->remote_port = spec.rtcp->remote_port;
  }
  if (std::optional<net::SourceFilter> filter = spec.source_filter) {
    if (filter->ports && filter->ports->last < UINT16_MAX) ++filter->ports->last;
    rtcp_->path.SetFilter(*filter);
  }
  rtcp_->path.SetScope(path_.latch().scope(), path_.latch().relatching());
  const std::optional<SocketAddress>& rtp = path_.latch().signalled();
  if (!rtp || (!rtcp_->remote_port && rtp->port == UINT16_MAX)) return;
  rtcp_->path.Signal({rtcp_->remote_ip.value_or(rtp->ip),
                      rtcp_->remote_port.value_or(static_cast<uint16_t>(rtp->port + 1))});
}

void PortPair::Describe(LocalStream& local) const {
  path_.Describe(local);
  if (rtcp_) local.rtcp_address = rtcp_->path.local();
}

}  // namespace sluice::context
