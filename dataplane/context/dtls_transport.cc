#include "dataplane/context/dtls_transport.h"

#include <algorithm>

#include "dataplane/context/refusal.h"

namespace sluice::context {
namespace {

// RFC 7983 section 7.
bool LooksLikeDtls(ByteView datagram) {
  return !datagram.empty() && datagram[0] >= 20 && datagram[0] <= 63;
}

}  // namespace

DtlsTransport::DtlsTransport(const Place& place, bool with_ice,
                             tls::DtlsAssociation::Observer& observer)
    : path_(place.services.runtime, place.interface, with_ice, *this),
      dtls_(place.services.runtime, place.services.offload, place.services.identity, path_,
            observer),
      observer_(observer),
      runtime_(place.services.runtime),
      identity_(place.services.identity) {}

size_t DtlsTransport::MaxPayload(const net::Interface& interface) {
  constexpr size_t kSafePathMtu = 1280;
  const size_t ip_header = interface.ip().is_v4() ? 20 : 40;
  return kSafePathMtu - ip_header - net::kUdpSize - tls::DtlsAssociation::kRecordOverhead;
}

// Another role or certificate means another association (RFC 8842 section 3.1).
absl::Status DtlsTransport::CheckChange(const StreamSpec& spec,
                                        const net::Interface& interface) const {
  SLUICE_RETURN_IF_REFUSED(path_.CheckChange(spec, interface));
  if (!spec.tls || !started_) return absl::OkStatus();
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
  path_.Apply(spec);
  StartIfReady();
}

void DtlsTransport::StartIfReady() {
  if (started_ || !role_ || !path_.usable()) return;
  started_ = true;
  dtls_.Start(*role_);
}

void DtlsTransport::OnPathDatagram(Packet datagram) {
  if (!LooksLikeDtls(datagram.view())) return runtime_.Count(Counter::kDropUnknownProtocol);
  dtls_.Receive(std::move(datagram));
}

void DtlsTransport::OnPathLost() {
  if (!started_ || dtls_.state() == "closed" || dtls_.state() == "failed") return;
  dtls_.Close();
  observer_.OnDtlsClosed("the peer fell silent");
}

void DtlsTransport::Describe(LocalStream& local) const {
  path_.Describe(local);
  local.fingerprint = identity_->fingerprint();
}

void DtlsTransport::Describe(StreamStatus& status, std::string_view failure) const {
  path_.Describe(status);
  std::string detail = !role_                         ? "no role was given"
                       : *role_ == tls::Role::kClient ? "client"
                                                      : "server";
  if (remote_fingerprints_.empty()) detail += ", no fingerprint was given";
  if (!failure.empty()) detail += ": " + std::string(failure);
  status.layers.push_back({"dtls", dtls_.state(), std::move(detail)});
}

}  // namespace sluice::context
