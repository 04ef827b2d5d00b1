#include "dataplane/context/udp_path.h"

#include "dataplane/context/ice_path.h"
#include "dataplane/context/refusal.h"
#include "dataplane/context/spec_checks.h"
#include "dataplane/context/stream.h"
#include "dataplane/ice/frame_reader.h"

namespace sluice::context {

UdpPath::UdpPath(const Place& place, const std::optional<IceSpec>& ice, Observer& observer,
                 uint16_t port)
    : observer_(observer),
      runtime_(place.services.runtime),
      socket_(place.interface, net::Protocol::kUdp, *this, port) {
  if (ice) ice_ = std::make_unique<IcePath>(place, *ice, *this);
}

UdpPath::~UdpPath() = default;

// With ICE the signalled address is only a default, and often a private one or a placeholder.
absl::Status UdpPath::CheckNew(const StreamSpec& spec, const net::Interface& interface) {
  return spec.ice ? IcePath::CheckNew(*spec.ice) : CheckReachable(spec, interface);
}

absl::Status UdpPath::CheckChange(const StreamSpec& spec, const net::Interface& interface) const {
  if (ice_) return spec.ice ? ice_->CheckChange(*spec.ice) : absl::OkStatus();
  if (spec.ice) return TooLate("ice", "the stream was reserved without ICE");
  return CheckReachable(spec, interface);
}

void UdpPath::Apply(const StreamSpec& spec) {
  if (spec.source_filter) SetFilter(*spec.source_filter);
  if (spec.remote) Signal(*spec.remote);
  if (spec.ice) ice_->Apply(*spec.ice);
}

void UdpPath::Signal(const SocketAddress& remote) {
  latch_.Signal(remote, runtime_.now());
  Update();
}

void UdpPath::SetScope(net::Latch::Scope scope, bool relatching) {
  latch_.SetScope(scope);
  latch_.set_relatching(relatching);
  Update();
}

void UdpPath::SetFilter(const net::SourceFilter& filter) {
  filter_ = filter.filters() ? std::make_unique<net::SourceFilter>(filter) : nullptr;
  Update();
}

void UdpPath::Send(Packet datagram) {
  if (!destination_) [[unlikely]] {
    return ice_ ? ice_->Send(std::move(datagram)) : runtime_.Count(Counter::kDropNoDestination);
  }
  socket_.SendTo(std::move(datagram), *destination_);
}

void UdpPath::OnPacket(Packet datagram, const SocketAddress& source) {
  if (ice::LooksLikeStun(datagram.view()) && ice_ && !observer_.Claims(datagram.view()))
      [[unlikely]] {
    if (!Filters(source)) ice_->OnStun(datagram.view(), source);
    return;
  }
  if (source_ != source) [[unlikely]]
    return OnOtherSource(std::move(datagram), source);
  last_heard_ = runtime_.now();
  observer_.OnPathDatagram(std::move(datagram));
}

void UdpPath::OnOtherSource(Packet datagram, const SocketAddress& source) {
  if (Filters(source)) return;
  if (!Admits(source)) return runtime_.Count(Counter::kDropUnknownSource);
  if (ice_) last_heard_ = runtime_.now();
  if (!observer_.OnPathDatagram(std::move(datagram)) || ice_) return;
  last_heard_ = runtime_.now();
  if (latch_.relatching() && latch_.source()) runtime_.Count(Counter::kRelatched);
  latch_.Confirm(source);
  Update();
}

bool UdpPath::Filters(const SocketAddress& source) const {
  const auto drop = filter_ ? filter_->Judge(source, latch_.signalled()) : std::nullopt;
  if (drop) runtime_.Count(*drop);
  return drop.has_value();
}

bool UdpPath::Admits(const SocketAddress& source) const {
  if (ice_) return ice_->IsValidated(source);
  // Without latching, a mask or a range names all the sources that are valid.
  if (filter_ && latch_.scope() == net::Latch::Scope::kSameHost && latch_.signalled() &&
      (filter_->mask || (filter_->ports && source.ip == latch_.signalled()->ip))) {
    return true;
  }
  return latch_.Admits(source, runtime_.now(), last_heard_);
}

void UdpPath::Update() {
  if (filter_ && latch_.source() && filter_->Judge(*latch_.source(), latch_.signalled())) {
    latch_.Reopen();
  }
  const std::optional<ice::Remote> selected = ice_ ? ice_->selected() : std::nullopt;
  destination_ = Remote();
  const bool was_usable = std::exchange(usable_, destination_.has_value());
  if (selected && selected->tcp) destination_.reset();
  source_ = ice_ ? destination_ : latch_.source();
  if (source_ && filter_ && filter_->Judge(*source_, latch_.signalled())) source_.reset();
  if (selected && selected->address.ip.is_v4() != local().ip.is_v4()) destination_.reset();
  if (usable_ && !was_usable) observer_.OnPathUsable();
}

std::optional<SocketAddress> UdpPath::Remote() const {
  if (!ice_) return latch_.destination();
  const std::optional<ice::Remote> selected = ice_->selected();
  return selected ? std::optional(selected->address) : std::nullopt;
}

bool UdpPath::has_ipv6() const { return ice_ ? ice_->has_ipv6() : !local().ip.is_v4(); }

size_t UdpPath::HeaderSize() const {
  const ice::Remote pair = (ice_ ? ice_->selected() : std::nullopt).value_or(local());
  return net::IpHeaderSize(pair.address.ip) +
         (pair.tcp ? net::kTcpSize + ice::FrameReader::kLengthSize : net::kUdpSize);
}

void UdpPath::AddTo(net::Footprint& footprint) const {
  // The owner is the observer, and holds the path as one of its first members.
  const auto ahead = reinterpret_cast<uintptr_t>(this) - reinterpret_cast<uintptr_t>(&observer_);
  const void* start = this;
  footprint.AddUpTo(ahead <= net::Footprint::kLine ? &observer_ : start, socket_.route());
}

void UdpPath::Describe(LocalStream& local) const {
  local.address = socket_.local();
  local.remote = Remote();
  if (ice_) local.ice = ice_->Local();
}

void UdpPath::Describe(StreamStatus& status) const {
  status.local = socket_.local();
  status.remote = Remote();
  if (ice_) status.layers.push_back(ice_->Layer());
}

}  // namespace sluice::context
