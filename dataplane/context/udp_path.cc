#include "dataplane/context/udp_path.h"

#include "dataplane/context/refusal.h"
#include "dataplane/context/stream.h"

namespace sluice::context {

UdpPath::UdpPath(Runtime& runtime, net::Interface& interface, bool with_ice, Observer& observer,
                 uint16_t port)
    : observer_(observer),
      runtime_(runtime),
      socket_(interface, net::Protocol::kUdp, *this, port),
      silence_(runtime.scheduler, [this] { CheckSilence(); }) {
  if (with_ice) ice_ = std::make_unique<ice::LiteAgent>(runtime, socket_);
}

// With ICE the signalled address is only a default, and often a private one or a placeholder.
absl::Status UdpPath::CheckNew(const StreamSpec& spec, const net::Interface& interface) {
  return spec.ice ? absl::OkStatus() : CheckReachable(spec, interface);
}

absl::Status UdpPath::CheckChange(const StreamSpec& spec, const net::Interface& interface) const {
  if (ice_) return absl::OkStatus();
  if (spec.ice) return TooLate("ice", "the stream was reserved without ICE");
  return CheckReachable(spec, interface);
}

void UdpPath::Apply(const StreamSpec& spec) {
  if (!ice_) {
    if (spec.remote) Signal(*spec.remote);
  } else if (spec.ice) {
    if (spec.ice->restart) ice_->Restart();
    if (spec.ice->received_ufrag) ice_->SetRemoteUfrag(*spec.ice->received_ufrag);
    Update();
  }
}

void UdpPath::Signal(const SocketAddress& remote) {
  latch_.Signal(remote, runtime_.now());
  Update();
}

void UdpPath::SetScope(net::Latch::Scope scope) {
  latch_.SetScope(scope);
  Update();
}

void UdpPath::Send(Packet datagram) {
  if (!destination_) return runtime_.Count(Counter::kDropNoDestination);
  socket_.SendTo(std::move(datagram), *destination_);
}

void UdpPath::OnPacket(Packet datagram, const SocketAddress& source) {
  if (ice::LooksLikeStun(datagram.view()) && ice_) [[unlikely]] {
    if (ice_->OnStun(datagram.view(), source)) last_heard_ = runtime_.now();
    return Update();
  }
  if (source_ != source) [[unlikely]]
    return OnOtherSource(std::move(datagram), source);
  last_heard_ = runtime_.now();
  observer_.OnPathDatagram(std::move(datagram));
}

void UdpPath::OnOtherSource(Packet datagram, const SocketAddress& source) {
  if (ice_ ? !ice_->IsValidated(source) : !latch_.Admits(source, runtime_.now())) {
    return runtime_.Count(Counter::kDropUnknownSource);
  }
  last_heard_ = runtime_.now();
  if (!observer_.OnPathDatagram(std::move(datagram)) || ice_) return;
  latch_.Confirm(source);
  Update();
}

void UdpPath::Update() {
  const bool was_usable = usable();
  destination_ = ice_ ? ice_->selected() : latch_.destination();
  source_ = ice_ ? destination_ : latch_.source();
  if (!usable() || was_usable) return;
  if (ice_) silence_.Start(kMaxSilence);
  observer_.OnPathUsable();
}

void UdpPath::CheckSilence() {
  if (!usable()) return;
  const Duration left = last_heard_ + kMaxSilence - runtime_.now();
  if (left > 0s) return silence_.Start(left);
  observer_.OnPathLost();
}

void UdpPath::Describe(LocalStream& local) const {
  local.address = socket_.local();
  if (ice_) local.ice = LocalIce{ice_->local().ufrag, ice_->local().password};
}

void UdpPath::Describe(StreamStatus& status) const {
  status.local = socket_.local();
  status.remote = destination_;
  if (!ice_) return;
  if (usable() && !silence_.running()) {
    status.layers.push_back({"ice", "failed", "the peer fell silent"});
  } else if (ice_->restarting()) {
    status.layers.push_back({"ice", "restarting", "the earlier pair is in use"});
  } else if (ice_->nominated()) {
    status.layers.push_back({"ice", "established", "lite"});
  } else if (usable()) {
    status.layers.push_back({"ice", "checking", "the peer has not nominated a pair"});
  } else {
    status.layers.push_back({"ice", "waiting", "no check has come from the peer"});
  }
}

}  // namespace sluice::context
