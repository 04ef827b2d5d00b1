#include "dataplane/context/dtls_transport.h"

#include <algorithm>

#include "dataplane/context/refusal.h"
#include "dataplane/sctp/association.h"

namespace sluice::context {
namespace {

// RFC 7983 section 7.
bool LooksLikeDtls(ByteView datagram) {
  return !datagram.empty() && datagram[0] >= 20 && datagram[0] <= 63;
}

absl::Status CheckNoRelease(const StreamSpec& spec) {
  if (!spec.tls || !spec.tls->release) return absl::OkStatus();
  return TooLate("tls.release", "no handshake has begun");
}

}  // namespace

DtlsTransport::DtlsTransport(const Place& place, const std::optional<IceSpec>& ice, bool with_srtp)
    : path_(place, ice, *this),
      dtls_(place.services.runtime, place.services.offload, place.services.identity, path_, *this),
      runtime_(place.services.runtime),
      identity_(place.services.identity) {
  if (with_srtp) carrier_ = std::make_unique<RtpCarrier>(runtime_, path_, true);
}

void DtlsTransport::Leave(User& user) {
  if (std::erase(users_, &user) == 0 || !users_.empty()) return;
  ended_ = true;
  dtls_.Close();
}

void DtlsTransport::ClearDataPort(const DatagramPort& port) {
  if (data_port_ != &port) return;
  data_port_ = nullptr;
  sctp_ = nullptr;
}

void DtlsTransport::AddTo(net::Footprint& footprint) const {
  // The association keeps what a record needs in its first bytes.
  footprint.Add(this, reinterpret_cast<uintptr_t>(&dtls_) - reinterpret_cast<uintptr_t>(this) +
                          net::Footprint::kLine);
}

size_t DtlsTransport::MaxPayload() const {
  constexpr size_t kSafePathMtu = 1280;
  return kSafePathMtu - Overhead();
}

size_t DtlsTransport::Overhead() const {
  const size_t ip_header = path_.has_ipv6() ? net::kIpv6Size : net::kIpv4Size;
  return ip_header + net::kUdpSize + tls::DtlsAssociation::kRecordOverhead;
}

absl::Status DtlsTransport::CheckNew(const StreamSpec& spec, const net::Interface& interface) {
  SLUICE_RETURN_IF_REFUSED(CheckNoRelease(spec));
  return UdpPath::CheckNew(spec, interface);
}

// Another role or certificate means another association (RFC 8842 section 3.1).
absl::Status DtlsTransport::CheckChange(const StreamSpec& spec,
                                        const net::Interface& interface) const {
  SLUICE_RETURN_IF_REFUSED(path_.CheckChange(spec, interface));
  if (!spec.tls || !started_) return CheckNoRelease(spec);
  if (spec.tls->role && spec.tls->role != role_) {
    return TooLate("tls.role", "the handshake has begun; replace the stream");
  }
  const auto& fingerprints = spec.tls->remote_fingerprints;
  if (!fingerprints.empty() && !remote_fingerprints_.empty() &&
      !std::ranges::is_permutation(fingerprints, remote_fingerprints_)) {
    return TooLate("tls.remote_fingerprints", "the handshake has begun; replace the stream");
  }
  return absl::OkStatus();
}

void DtlsTransport::Apply(const StreamSpec& spec) {
  if (spec.tls) {
    if (spec.tls->role) role_ = spec.tls->role;
    if (!spec.tls->remote_fingerprints.empty() && (!started_ || remote_fingerprints_.empty())) {
      remote_fingerprints_ = spec.tls->remote_fingerprints;
      dtls_.SetRemoteFingerprints(remote_fingerprints_);
    }
  }
  if (spec.tls && spec.tls->release) Release();
  path_.Apply(spec);
  StartIfReady();
}

void DtlsTransport::Release() {
  if (std::exchange(ended_, true)) return;
  dtls_.Close();
  if (carrier_) carrier_->ForgetKeys();
  for (User* user : std::vector(users_)) user->OnTransportReleased();
}

void DtlsTransport::StartIfReady() {
  if (started_ || ended_ || !role_ || !path_.usable()) return;
  started_ = true;
  dtls_.Start(*role_, carrier_ != nullptr);
}

bool DtlsTransport::OnPathDatagram(Packet datagram) {
  if (LooksLikeDtls(datagram.view())) {
    if (sctp_ != nullptr) sctp_->PrefetchForInput();
    dtls_.Receive(std::move(datagram));
    return true;
  }
  if (media_port_ != nullptr) {
    if (!carrier_->Unprotect(datagram)) return false;
    media_port_->Send(std::move(datagram));
    return true;
  }
  if (carrier_) return carrier_->Receive(std::move(datagram));
  runtime_.Count(Counter::kDropUnknownProtocol);
  return false;
}

void DtlsTransport::OnPathLost() {
  if (!started_ || ended_) return;
  dtls_.Close();
  OnDtlsClosed("the peer fell silent");
}

void DtlsTransport::OnPathEvent(EventType event, std::string_view cause,
                                const std::optional<SocketAddress>& address) {
  for (User* user : users_) user->OnTransportEvent(event, cause, address);
}

void DtlsTransport::OnDtlsEstablished() {
  was_established_ = true;
  const std::optional<tls::SrtpKeys> keys = dtls_.TakeSrtpKeys();
  lacks_srtp_ = !keys;
  if (keys) {
    carrier_->SetLocalKey(keys->local);
    carrier_->SetRemoteKey(keys->remote);
  }
  for (User* user : std::vector(users_)) user->OnSecured();
}

void DtlsTransport::OnDtlsData(Packet packet) {
  if (data_port_ == nullptr) return runtime_.Count(Counter::kDropUnknownProtocol);
  data_port_->Send(std::move(packet));
}

void DtlsTransport::OnDtlsClosed(std::string_view failure) {
  ended_ = true;
  failure_ = failure;
  if (carrier_) carrier_->ForgetKeys();
  for (User* user : std::vector(users_)) {
    user->OnTransportEnded(
        was_established_ ? EventType::kReleasedBearer : EventType::kTlsEstablishmentFailure,
        failure.empty() ? "the peer closed DTLS" : failure);
  }
}

void DtlsTransport::Describe(LocalStream& local) const {
  path_.Describe(local);
  local.fingerprint = identity_->fingerprint();
}

void DtlsTransport::Describe(StreamStatus& status) const {
  path_.Describe(status);
  std::string detail = !role_                         ? "no role was given"
                       : *role_ == tls::Role::kClient ? "client"
                                                      : "server";
  if (remote_fingerprints_.empty()) detail += ", no fingerprint was given";
  if (!failure_.empty()) detail += ": " + failure_;
  const Lack lack = role_ && !remote_fingerprints_.empty() ? Lack::kNothing : Lack::kCommand;
  status.layers.push_back({"dtls", dtls_.state(), std::move(detail), lack});
}

}  // namespace sluice::context
