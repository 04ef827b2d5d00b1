#include "dataplane/context/tcp_stream.h"

#include <algorithm>

#include "dataplane/apps/msrp/relay.h"
#include "dataplane/context/channel_stream.h"
#include "dataplane/context/msrp_paths.h"
#include "dataplane/context/refusal.h"
#include "dataplane/context/spec_checks.h"
#include "dataplane/context/tcp_relay.h"

namespace sluice::context {
namespace {

bool CarriesMsrp(Transport transport) {
  return transport == Transport::kTcpMsrp || transport == Transport::kTcpTlsMsrp;
}

absl::Status CheckTcpParts(const StreamSpec& spec, Transport transport) {
  SLUICE_RETURN_IF_REFUSED(
      AllowOnly(spec, {"remote_connection_address", "tcp", UsesTls(transport) ? "tls" : "",
                       CarriesMsrp(transport) ? "msrp" : ""}));
  return CheckMsrpPaths(spec);
}

}  // namespace

TcpStream::TcpStream(const Place& place, Transport transport)
    : Stream(place, transport),
      tcp_(place, Stream::gate(), [this] { OnPeerCame(); }),
      share_(
          place.services.memory,
          [this] { return tcp_.endpoint().held_bytes() + relay_->held_bytes(); },
          [this] { tcp_.endpoint().Fail(MemoryBudget::kCause); }) {
  StartLayers();
}

void TcpStream::StartLayers() {
  progress_ = {};
  if (UsesTls(transport())) {
    tls_ = std::make_unique<tls::TlsStream>(runtime(), place().services.offload, identity_,
                                            tcp_.stream(),
                                            static_cast<tls::TlsStream::Observer&>(*this));
  }
  StartRelay();
}

void TcpStream::KeepTotals() {
  const StreamStatus status = Status();
  earlier_rx_ = status.rx;
  earlier_tx_ = status.tx;
}

// The context joins a new relay to the partner after the command.
void TcpStream::StartRelay() {
  ByteStream& bytes = tls_ ? *tls_ : tcp_.stream();
  StreamRelay::Observer& observer = *this;
  if (CarriesMsrp(transport())) {
    relay_ = std::make_unique<msrp::Relay>(runtime(), bytes, observer);
    return;
  }
  using enum TcpRelay::Framing;
  relay_ = std::make_unique<TcpRelay>(runtime(), bytes,
                                      transport() == Transport::kTcp ? kNone : kBfcp, observer);
}

absl::Status TcpStream::CheckNew(const StreamSpec& spec, const net::Interface& interface) {
  SLUICE_RETURN_IF_REFUSED(CheckTcpParts(spec, *spec.transport));
  if (spec.tls && spec.tls->release) return TooLate("tls.release", "the stream is new");
  return TcpSettings().Check(spec, interface);
}

absl::Status TcpStream::CheckChange(const StreamSpec& spec) const {
  SLUICE_RETURN_IF_REFUSED(CheckTcpParts(spec, transport()));
  const bool renews = spec.tcp && spec.tcp->new_connection;
  if (spec.tls) SLUICE_RETURN_IF_REFUSED(CheckTlsChange(*spec.tls, renews));
  SLUICE_RETURN_IF_REFUSED(tcp_.CheckChange(spec, place().interface, progress_.connected));
  if (spec.tcp && spec.tcp->send_connection_request && progress_.ended && !renews) {
    return TooLate("tcp.send_connection_request", "an attempt failed; set tcp.new_connection");
  }
  return absl::OkStatus();
}

absl::Status TcpStream::CheckTlsChange(const TlsSpec& spec, bool renews) const {
  if (spec.release && renews) return Invalid("tls.release", "conflicts with tcp.new_connection");
  if (spec.release && !progress_.connected) return TooLate("tls.release", "there is no connection");
  if (renews || !progress_.connected || !tls_settings_.role) return absl::OkStatus();
  constexpr std::string_view kBegun = "the handshake has begun; set tcp.new_connection";
  if (spec.role && spec.role != tls_settings_.role) return TooLate("tls.role", kBegun);
  const auto& known = tls_settings_.remote_fingerprints;
  const bool same = known.empty() || spec.remote_fingerprints.empty() ||
                    std::ranges::is_permutation(known, spec.remote_fingerprints);
  return same ? absl::OkStatus() : TooLate("tls.remote_fingerprints", kBegun);
}

void TcpStream::Apply(const StreamSpec& spec) {
  const bool used = progress_.connected || progress_.closed;
  if (used ? spec.tcp && spec.tcp->new_connection : tcp_.Outdates(spec)) {
    KeepTotals();
    relay_.reset();
    tls_.reset();
    tcp_.Renew();
    StartLayers();
  }
  tcp_.Apply(spec);
  if (tls_) ApplyTls(spec);
  if (spec.msrp) application_aware_ = spec.msrp->application_aware.value_or(application_aware_);
  ApplyMsrpPaths(spec, paths_);
  SetRelayMode();
}

void TcpStream::ApplyTls(const StreamSpec& spec) {
  if (spec.tls && spec.tls->role) tls_settings_.role = spec.tls->role;
  if (spec.tls && !spec.tls->remote_fingerprints.empty()) {
    tls_settings_.remote_fingerprints = spec.tls->remote_fingerprints;
  }
  tls_->Configure(tls_settings_.role, tls_settings_.remote_fingerprints);
  if (!spec.tls || !spec.tls->release || progress_.ended || progress_.tls_released) return;
  // A relay that never opens keeps the other leg waiting for a new connection.
  progress_.tls_released = true;
  tls_->Release();
  KeepTotals();
  StartRelay();
}

void TcpStream::Face(Stream& other) {
  TcpStream* on_tcp = UsesTcp(other.transport()) ? &static_cast<TcpStream&>(other) : nullptr;
  if (other_ != on_tcp) {
    Unlink();
    if (on_tcp != nullptr) {
      on_tcp->Unlink();
      on_tcp->other_ = this;
    }
    other_ = on_tcp;
  }
  ForwardRequest();

  const msrp::Paths* paths = other.delegated_paths();
  far_paths_ = paths != nullptr ? *paths : msrp::Paths();
  other_rewrites_ = other_ != nullptr && other_->application_aware_ &&
                    other_->place().termination_id < place().termination_id;
  SetRelayMode();
  RenewFootprints(other);
}

void TcpStream::AddTo(net::Footprint& footprint) const {
  // Either relay keeps what a message needs in its first bytes.
  footprint.AddUpTo(this, tcp_.endpoint()).Add(relay_.get(), 2 * net::Footprint::kLine);
}

void TcpStream::RenewFootprints(Stream& other) {
  net::Footprint footprint;
  AddTo(footprint);
  if (other_ != nullptr) other_->AddTo(footprint);
  if (other.transport() == Transport::kDataChannel) {
    auto& channel = static_cast<ChannelStream&>(other);
    channel.AddTo(footprint);
    channel.Expect(footprint);
  }
  tcp_.Expect(footprint);
}

void TcpStream::Unlink() {
  if (other_ != nullptr) std::exchange(other_, nullptr)->other_ = nullptr;
}

void TcpStream::SetRelayMode() {
  if (!CarriesMsrp(transport())) return;
  auto& relay = static_cast<msrp::Relay&>(*relay_);
  if (!application_aware_ || other_rewrites_) return relay.KeepPaths();
  relay.RewritePaths(paths_, far_paths_);
}

void TcpStream::OnPeerCame() {
  progress_.peer_came = true;
  ForwardRequest();
}

void TcpStream::ForwardRequest() {
  if (other_ != nullptr && tcp_.settings().forward_incoming && progress_.peer_came &&
      !progress_.ended) {
    other_->tcp_.Request();
  }
}

// An end that never opened leaves without a word, so that another may take its place.
bool TcpStream::BeginClosing() {
  Unlink();
  if (progress_.tls_released) {
    if (relay_->partner() != nullptr) relay_->partner()->Resume();
    relay_->Separate();
    return !progress_.wire_closed;
  }
  if (!progress_.opened || progress_.closed) return false;
  DrainBothEnds(*relay_);
  return true;
}

void TcpStream::OnWireOpen() {
  progress_.connected = true;
  Report(EventType::kTcpEstablished);
  // Its SYN may have come before signalling named it.
  OnPeerCame();
}

void TcpStream::OnWireClosed() {
  progress_.wire_closed = true;
  if (progress_.tls_released) Closed();
}

void TcpStream::OnRelayOpen() {
  progress_.opened = true;
  if (!tls_) return OnWireOpen();
  Report(EventType::kTlsEstablished);
}

void TcpStream::OnRelayEnded(std::string_view cause) {
  progress_.ended = true;
  Report(progress_.opened      ? EventType::kReleasedBearer
         : progress_.connected ? EventType::kTlsEstablishmentFailure
                               : EventType::kTcpEstablishmentFailure,
         cause.empty() ? "the peer closed the connection" : cause);
}

void TcpStream::OnRelayClosed() {
  progress_.closed = true;
  Closed();
}

LocalStream TcpStream::Local() const {
  LocalStream local = Stream::Local();
  tcp_.Describe(local);
  if (tls_) local.fingerprint = identity_->fingerprint();
  return local;
}

StreamStatus TcpStream::Status() const {
  StreamStatus status{.id = id(), .transport = transport(), .rx = relay_->rx(), .tx = relay_->tx()};
  for (auto [total, earlier] : {std::pair(&status.rx, earlier_rx_), {&status.tx, earlier_tx_}}) {
    total->messages += earlier.messages;
    total->bytes += earlier.bytes;
  }
  tcp_.Describe(status);
  if (progress_.ended && !progress_.connected && !relay_->detail().empty()) {
    status.layers.back().state = "failed";
    status.layers.back().detail.append(": ").append(relay_->detail());
  }
  if (tls_) {
    const bool given = tls_settings_.role && !tls_settings_.remote_fingerprints.empty();
    status.layers.push_back(
        {"tls", tls_->state(), tls_->detail(), given ? Lack::kNothing : Lack::kCommand});
  }
  status.layers.push_back(RelayStatus());
  return status;
}

LayerStatus TcpStream::RelayStatus() const {
  std::string detail(relay_->detail());
  if (!CarriesMsrp(transport())) {
    return {transport() == Transport::kTcp ? "forward" : "bfcp", relay_->state(), detail};
  }
  const std::string mode = application_aware_ ? "application-aware" : "transport-level";
  return {"msrp", relay_->state(), detail.empty() ? mode : mode + ", " + detail};
}

}  // namespace sluice::context
