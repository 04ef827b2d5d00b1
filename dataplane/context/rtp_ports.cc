#include "dataplane/context/rtp_ports.h"

#include <algorithm>

#include "dataplane/context/refusal.h"

namespace sluice::context {
namespace {

// A key that came back would start its indexes afresh, and so repeat its key stream.
absl::Status CheckLocalKey(const crypto::SrtpKey& key, const std::vector<crypto::SrtpKey>& used) {
  constexpr size_t kMaxKeys = 256;
  if (used.empty() || key == used.back()) return absl::OkStatus();
  if (std::ranges::count(used, key) > 0) return TooLate("sdes.local", "was used and given up");
  if (used.size() < kMaxKeys) return absl::OkStatus();
  return Exhausted("sdes.local", "a stream takes at most 256 keys; replace it");
}

}  // namespace

bool RtpPorts::RtcpObserver::OnPathDatagram(Packet datagram) {
  if (datagram.size() >= 2 && rtp::IsRtcp(datagram.view())) {
    return carrier.Receive(std::move(datagram));
  }
  runtime.Count(Counter::kDropUnknownProtocol);
  return false;
}

RtpPorts::RtpPorts(const Place& place, const StreamSpec& spec)
    : ports_(place, spec, *this, NeedsRtcpPort(spec) ? &rtcp_observer_ : nullptr),
      carrier_(place.services.runtime, ports_.path(), spec.transport == Transport::kSrtp),
      rtcp_observer_(place.services.runtime, carrier_) {}

absl::Status RtpPorts::CheckChange(const StreamSpec& spec, const net::Interface& interface) const {
  if (spec.sdes && spec.sdes->local) {
    SLUICE_RETURN_IF_REFUSED(CheckLocalKey(*spec.sdes->local, local_keys_));
  }
  return ports_.CheckChange(spec, interface);
}

void RtpPorts::Apply(const StreamSpec& spec) {
  ports_.Apply(spec);
  carrier_.set_rtcp_path(ports_.rtcp_path() != nullptr ? *ports_.rtcp_path() : ports_.path());
  if (spec.sdes && spec.sdes->local && std::ranges::count(local_keys_, *spec.sdes->local) == 0) {
    carrier_.SetLocalKey(local_keys_.emplace_back(*spec.sdes->local));
  }
  if (spec.sdes && spec.sdes->remote) carrier_.SetRemoteKey(*spec.sdes->remote);
}

void RtpPorts::OnPathLost() {
  if (user_ != nullptr) user_->OnTransportEnded(EventType::kReleasedBearer, "the peer fell silent");
}

void RtpPorts::OnPathEvent(EventType event, std::string_view cause,
                           const std::optional<SocketAddress>& address) {
  if (user_ != nullptr) user_->OnTransportEvent(event, cause, address);
}

}  // namespace sluice::context
