#include "dataplane/context/ice_path.h"

#include "dataplane/context/address_choice.h"
#include "dataplane/context/refusal.h"
#include "dataplane/context/stream.h"
#include "dataplane/context/udp_path.h"
#include "dataplane/ice/lite_agent.h"

namespace sluice::context {
namespace {

absl::Status CheckLiteFields(const IceSpec& spec) {
  const std::pair<std::string_view, bool> fields[] = {
      {"ice.received_candidates", !spec.received_candidates.empty()},
      {"ice.connectivity_check", spec.connectivity_check.has_value()},
      {"ice.additional_check", spec.additional_check},
      {"ice.consent_freshness", spec.consent_freshness.value_or(false)},
  };
  for (const auto& [name, present] : fields) {
    if (present) return Invalid(name, "needs full ICE");
  }
  return absl::OkStatus();
}

// `agent` is null if nothing was said before, or a restart voids it.
absl::Status CheckFullFields(const IceSpec& spec, const ice::FullAgent* agent) {
  const bool has_ufrag = spec.received_ufrag || (agent != nullptr && agent->remote_ufrag());
  const bool has_password =
      spec.received_password || (agent != nullptr && agent->has_remote_password());
  if (spec.connectivity_check && !(has_ufrag && has_password)) {
    return Invalid("ice.connectivity_check", "needs received_ufrag and received_password");
  }
  if (spec.additional_check && !spec.connectivity_check &&
      (agent == nullptr || !agent->started())) {
    return TooLate("ice.additional_check", "needs an earlier connectivity_check");
  }
  if (agent == nullptr) return absl::OkStatus();
  if (spec.additional_check && agent->needs_restart()) {
    return TooLate("ice.additional_check", "consent was lost; restart ICE");
  }
  if (agent->HasRoomFor(spec.received_candidates)) return absl::OkStatus();
  return Exhausted("ice.received_candidates", "a stream takes at most " +
                                                  std::to_string(ice::CheckList::kMaxSignalled) +
                                                  " until a restart");
}

}  // namespace

IcePath::IcePath(const Place& place, const IceSpec& spec, UdpPath& path)
    : path_(path),
      runtime_(place.services.runtime),
      own_{&place.interface, &path.socket_},
      silence_(runtime_.scheduler, [this] { CheckSilence(); }) {
  net::Interface* other = OtherVersionOf(place.services.host, place.interface);
  if (other != nullptr && Precedence().Admits(PortCapacity(place.services.admission, *other), 1)) {
    other_socket_ = std::make_unique<net::Socket>(*other, net::Protocol::kUdp,
                                                  static_cast<PacketReceiver&>(path));
    other_ = {other, other_socket_.get()};
  }
  for (Base* base : {&own_, &other_}) {
    if (!spec.tcp || base->udp == nullptr) continue;
    base->tcp = std::make_unique<IceTcpPort>(place.services, *base->udp,
                                             static_cast<IceTcpPort::Owner&>(*this));
  }
  if (!spec.full) {
    agent_ = std::make_unique<ice::LiteAgent>(runtime_, udp_, &tcp_);
    return;
  }
  full_ = new ice::FullAgent(runtime_, udp_, &tcp_, *this);
  agent_.reset(full_);
}

absl::Status IcePath::CheckNew(const IceSpec& spec) {
  return spec.full ? CheckFullFields(spec, nullptr) : CheckLiteFields(spec);
}

absl::Status IcePath::CheckChange(const IceSpec& spec) const {
  if (spec.full && full_ == nullptr) return TooLate("ice.full", "the stream was reserved as lite");
  if (spec.tcp && !own_.tcp) return TooLate("ice.tcp", "the stream was reserved without TCP");
  if (full_ == nullptr) return CheckLiteFields(spec);
  return CheckFullFields(spec, spec.restart ? nullptr : full_);
}

void IcePath::Apply(const IceSpec& spec) {
  const bool had_pair = selected().has_value();
  if (spec.restart) agent_->Restart();
  fell_silent_ = fell_silent_ && !spec.restart;
  if (spec.received_ufrag) agent_->SetRemoteUfrag(*spec.received_ufrag);
  if (full_ != nullptr) {
    if (spec.received_password) full_->SetRemotePassword(*spec.received_password);
    if (spec.consent_freshness) full_->RequireConsent(*spec.consent_freshness);
    full_->AddCandidates(spec.received_candidates);
    if (spec.connectivity_check) full_->Start(*spec.connectivity_check);
    if (spec.additional_check) full_->CheckAgain();
  }
  if (had_pair && !selected()) silence_.Stop();
  OnSelectionChanged();
}

const IcePath::Base& IcePath::BaseFor(const IpAddress& remote) const {
  return remote.is_v4() == own_.interface->ip().is_v4() ? own_ : other_;
}

bool IcePath::has_ipv6() const { return !own_.interface->ip().is_v4() || other_.udp != nullptr; }

// RFC 8445 section 5.1.2.1. TCP ranks below UDP through a NAT, and its local preference holds
// that of a passive candidate (RFC 6544 section 4.2).
uint32_t IcePath::PriorityOf(const Base& base, bool tcp) const {
  constexpr uint32_t kHighestOverTcp = (90U << 24) + (((4U << 13) + 8191) << 8) + 255;
  return (tcp ? kHighestOverTcp : ice::HostCandidate::kHighestPriority) -
         (&base == &own_ ? 0 : 1U << 8);
}

std::optional<uint32_t> IcePath::LocalPriorityFor(const ice::Remote& remote) const {
  const IpAddress& ip = remote.address.ip;
  const Base& base = BaseFor(ip);
  if (base.udp == nullptr || remote.address.port == 0 || !ip.is_unicast() ||
      !base.interface->Reaches(ip)) {
    return std::nullopt;
  }
  return PriorityOf(base, remote.tcp);
}

void IcePath::Outlet::SendTo(Packet packet, const SocketAddress& remote) {
  const Base& base = owner.BaseFor(remote.ip);
  if (tcp) return base.tcp->SendTo(std::move(packet), remote);
  base.udp->SendTo(std::move(packet), remote);
}

void IcePath::Send(Packet datagram) {
  if (const std::optional<ice::Remote> to = selected()) {
    return (to->tcp ? tcp_ : udp_).SendTo(std::move(datagram), to->address);
  }
  runtime_.Count(consent_lost() ? Counter::kDropNoConsent : Counter::kDropNoDestination);
}

bool IcePath::OnStun(ByteView message, const ice::Remote& source) {
  if (!agent_->OnStun(message, source)) return false;
  path_.last_heard_ = runtime_.now();
  OnSelectionChanged();
  return true;
}

bool IcePath::Excludes(const SocketAddress& source) { return path_.Filters(source); }

bool IcePath::OnFrame(Packet frame, const SocketAddress& source) {
  const ice::Remote remote(source, true);
  if (ice::LooksLikeStun(frame.view()) && !path_.observer_.Claims(frame.view())) {
    return OnStun(frame.view(), remote);
  }
  if (IsValidated(remote)) {
    path_.last_heard_ = runtime_.now();
    path_.observer_.OnPathDatagram(std::move(frame));
  } else {
    runtime_.Count(Counter::kDropUnknownSource);
  }
  return false;
}

void IcePath::OnConnectionEnded(const SocketAddress& remote) {
  agent_->Forget({remote, true});
  OnSelectionChanged();
}

bool IcePath::IsInUse(const SocketAddress& remote) const {
  return selected() == ice::Remote(remote, true);
}

void IcePath::OnSelectionChanged() {
  if (selected() && !silence_.running() && !fell_silent_) silence_.Start(kMaxSilence);
  path_.Update();
}

void IcePath::CheckSilence() {
  const Duration left = path_.last_heard_ + kMaxSilence - runtime_.now();
  if (left > 0s) return silence_.Start(left);
  fell_silent_ = true;
  path_.observer_.OnPathLost();
}

void IcePath::OnChecksSucceeded(const ice::Remote& selected) {
  path_.observer_.OnPathEvent(EventType::kIceCheckSuccess, selected.tcp ? "over TCP" : "",
                              selected.address);
}

void IcePath::OnChecksFailed(std::string_view cause) {
  path_.observer_.OnPathEvent(EventType::kIceCheckFailure, cause, std::nullopt);
}

void IcePath::OnPeerReflexive(const ice::Remote& remote) {
  path_.observer_.OnPathEvent(EventType::kIcePeerReflexiveCandidate, remote.tcp ? "over TCP" : "",
                              remote.address);
}

// The bearer stays, for a restart to recover. TCP would go on repeating what it holds.
void IcePath::OnConsentFailure(const ice::Remote& remote, std::string_view cause) {
  silence_.Stop();
  if (remote.tcp) BaseFor(remote.address.ip).tcp->Reset(remote.address);
  path_.observer_.OnPathEvent(EventType::kConsentFailure, cause, remote.address);
}

LocalIce IcePath::Local() const {
  LocalIce local{agent_->local().ufrag, agent_->local().password, {}, full_ == nullptr};
  for (const bool tcp : {false, true}) {
    for (const Base* base : {&own_, &other_}) {
      if (base->udp == nullptr || (tcp && !base->tcp)) continue;
      local.candidates.push_back({base->udp->local(), PriorityOf(*base, tcp), tcp});
    }
  }
  return local;
}

LayerStatus IcePath::Layer() const {
  if (fell_silent_) return {"ice", "failed", "the peer fell silent"};
  if (consent_lost()) return {"ice", "failed", "consent was lost"};
  if (agent_->restarting()) return {"ice", "restarting", "the earlier pair is in use"};
  if (!agent_->nominated()) return UnfinishedLayer();
  const std::string kind = full_ == nullptr                           ? "lite"
                           : full_->role() == ice::Role::kControlling ? "full, controlling"
                                                                      : "full, controlled";
  return {"ice", "established", kind + (selected()->tcp ? ", over TCP" : "")};
}

LayerStatus IcePath::UnfinishedLayer() const {
  if (full_ == nullptr) {
    if (selected()) return {"ice", "checking", "the peer has not nominated a pair"};
    return {"ice", "waiting", "no check has come from the peer"};
  }
  if (!full_->started()) {
    return {"ice", "waiting", "no connectivity check was asked for", Lack::kCommand};
  }
  if (full_->failed()) return {"ice", "failed", "the checks gave no pair"};
  return {"ice", "checking", selected() ? "no pair is nominated" : "no check was answered"};
}

}  // namespace sluice::context
