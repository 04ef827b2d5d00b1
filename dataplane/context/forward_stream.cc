#include "dataplane/context/forward_stream.h"

#include "dataplane/context/refusal.h"
#include "dataplane/context/spec_checks.h"
#include "dataplane/ice/stun.h"
#include "dataplane/rtp/header.h"

namespace sluice::context {
namespace {

absl::Status CheckForwardParts(const StreamSpec& spec) {
  if (spec.rtcp && !spec.rtcp->policy.allowed_apps.empty()) {
    return Invalid("rtcp.allowed_app_types", "does not apply to RTCP that is not read");
  }
  return AllowOnly(spec, {"remote_connection_address", "ice", "rtcp", "mode", "gate"});
}

// RTCP flows in every mode. So do the DTLS handshake and alerts of the two ends, which a stream
// that starts one-way or on hold needs as much as any (RFC 6347 section 4.1).
bool ObeysMode(ByteView datagram, bool rtcp) {
  constexpr size_t kRecordHeaderSize = 13;
  return !rtcp && !(datagram.size() > kRecordHeaderSize && datagram[0] >= 20 && datagram[0] <= 22 &&
                    datagram[1] == 0xfe);
}

}  // namespace

ForwardStream::ForwardStream(const Place& place, const StreamSpec& spec)
    : Stream(place, Transport::kUdp),
      ports_(place, spec, inlet_, NeedsSecondPort(spec) ? &rtcp_inlet_ : nullptr) {
  Stream::gate().set_path(ports_.path());
}

absl::Status ForwardStream::CheckNew(const StreamSpec& spec, const net::Interface& interface) {
  SLUICE_RETURN_IF_REFUSED(CheckForwardParts(spec));
  return PortPair::CheckNew(spec, interface, NeedsSecondPort(spec));
}

absl::Status ForwardStream::CheckChange(const StreamSpec& spec) const {
  SLUICE_RETURN_IF_REFUSED(CheckForwardParts(spec));
  return ports_.CheckChange(spec, place().interface);
}

void ForwardStream::Apply(const StreamSpec& spec) {
  mode_ = spec.mode.value_or(mode_);
  if (spec.rtcp) multiplexed_ = spec.rtcp->policy.enabled && spec.rtcp->multiplexed;
  ports_.Apply(spec);
}

bool ForwardStream::BeginClosing() {
  Separate();
  return false;
}

void ForwardStream::Separate() {
  if (other_ != nullptr) std::exchange(other_, nullptr)->other_ = nullptr;
}

// UDPTL starts with a sequence number, so only the magic cookie tells STUN.
bool ForwardStream::Inlet::Claims(ByteView datagram) const {
  return !ice::HasMagicCookie(datagram);
}

bool ForwardStream::Inlet::OnPathDatagram(Packet datagram) {
  // The first two bytes of SRTCP are in the clear (RFC 5761 section 4).
  const bool is_rtcp = rtcp || (owner.multiplexed_ && rtp::LooksLikeRtpOrRtcp(datagram.view()) &&
                                rtp::IsRtcp(datagram.view()));
  return owner.Receive(std::move(datagram), is_rtcp);
}

bool ForwardStream::Receive(Packet datagram, bool rtcp) {
  if (rtcp && !multiplexed_ && ports_.rtcp_path() == nullptr) {
    runtime().Count(Counter::kDropRtcpDisabled);
    return false;
  }
  if (!Stream::gate().Admit(datagram)) return false;
  Forward(std::move(datagram), rtcp);
  return true;
}

void ForwardStream::Forward(Packet datagram, bool rtcp) {
  rx_.Add(datagram.size());
  if (!mode_.receives && ObeysMode(datagram.view(), rtcp))
    return runtime().Count(Counter::kDropForwardMode);
  if (other_ == nullptr) return runtime().Count(Counter::kDropForwardNotConnected);
  other_->Send(std::move(datagram), rtcp);
}

void ForwardStream::Send(Packet datagram, bool rtcp) {
  if (!mode_.sends && ObeysMode(datagram.view(), rtcp))
    return runtime().Count(Counter::kDropForwardMode);
  UdpPath* path = rtcp && !multiplexed_ ? ports_.rtcp_path() : &ports_.path();
  if (path == nullptr) return runtime().Count(Counter::kDropRtcpDisabled);
  tx_.Add(datagram.size());
  Stream::gate().Mark(datagram);
  path->Send(std::move(datagram));
}

LocalStream ForwardStream::Local() const {
  LocalStream local = Stream::Local();
  ports_.Describe(local);
  return local;
}

StreamStatus ForwardStream::Status() const {
  StreamStatus status{.id = id(), .transport = transport(), .rx = rx_, .tx = tx_};
  ports_.Describe(status);
  status.layers.push_back(other_ != nullptr ? LayerStatus{"udp", "relaying", "transparent"}
                                            : LayerStatus::WithoutOtherLeg("udp"));
  return status;
}

}  // namespace sluice::context
