#include "dataplane/context/association_stream.h"

#include "dataplane/context/refusal.h"

namespace sluice::context {
namespace {

absl::Status CheckParts(const StreamSpec& spec) {
  return AllowOnly(spec, {"remote_connection_address", "ice", "tls", "sctp"});
}

}  // namespace

AssociationStream::AssociationStream(const Place& place, const StreamSpec& spec)
    : Stream(place, Transport::kUdpDtlsSctp),
      transport_(place, spec.ice.has_value(), *this),
      sctp_(place.services.sctp, transport_.dtls(), *this,
            {.max_packet_size = DtlsTransport::MaxPayload(place.interface) & ~size_t{3}}) {}

absl::Status AssociationStream::CheckNew(const StreamSpec& spec, const net::Interface& interface) {
  SLUICE_RETURN_IF_REFUSED(CheckParts(spec));
  return UdpPath::CheckNew(spec, interface);
}

absl::Status AssociationStream::CheckChange(const StreamSpec& spec) const {
  SLUICE_RETURN_IF_REFUSED(CheckParts(spec));
  if (sctp_started_ && spec.sctp && spec.sctp->remote_port &&
      spec.sctp->remote_port != remote_sctp_port_) {
    return TooLate("sctp.remote_port", "the association has begun; replace the stream");
  }
  return transport_.CheckChange(spec, place().interface);
}

void AssociationStream::Apply(const StreamSpec& spec) {
  if (spec.sctp && spec.sctp->remote_port) remote_sctp_port_ = spec.sctp->remote_port;
  if (spec.sctp && spec.sctp->remote_max_message_size) {
    sctp_.SetRemoteMaxMessageSize(*spec.sctp->remote_max_message_size);
  }
  transport_.Apply(spec);
  StartSctpIfReady();
}

void AssociationStream::StartSctpIfReady() {
  if (sctp_started_ || ended_ || !remote_sctp_port_ || !transport_.dtls().established()) return;
  sctp_started_ = true;
  sctp_.Start(*remote_sctp_port_);
}

void AssociationStream::OnDtlsEstablished() {
  dtls_was_established_ = true;
  Report(EventType::kTlsEstablished);
  StartSctpIfReady();
}

void AssociationStream::OnDtlsClosed(std::string_view failure) {
  dtls_failure_ = failure;
  sctp_.Abort();
  End(dtls_was_established_ ? EventType::kReleasedBearer : EventType::kTlsEstablishmentFailure,
      failure.empty() ? "the peer closed DTLS" : failure);
}

void AssociationStream::OnSctpEstablished() {
  sctp_was_established_ = true;
  Report(EventType::kSctpEstablished);
}

void AssociationStream::OnSctpClosed(std::string_view failure) {
  sctp_failure_ = failure;
  transport_.dtls().Close();
  End(EventType::kReleasedBearer, failure.empty() ? "the peer shut SCTP down" : failure);
}

void AssociationStream::End(EventType event, std::string_view cause) {
  if (std::exchange(ended_, true)) return;
  Report(event, cause);
  Closed();
}

bool AssociationStream::BeginClosing() {
  if (!sctp_was_established_ && !std::exchange(ended_, true)) {
    sctp_.Abort();
    transport_.dtls().Close();
  }
  if (ended_) return false;
  if (channels_ == 0) sctp_.Shutdown();
  return true;
}

void AssociationStream::RemoveChannel() {
  if (--channels_ == 0 && released() && !ended_) sctp_.Shutdown();
}

LocalStream AssociationStream::Local() const {
  LocalStream local = Stream::Local();
  transport_.Describe(local);
  local.sctp = LocalSctp{sctp_.local_port(), sctp::Association::kMaxMessageSize};
  return local;
}

StreamStatus AssociationStream::Status() const {
  StreamStatus status{.id = id(), .transport = transport()};
  transport_.Describe(status, dtls_failure_);
  status.layers.push_back(
      {"sctp", sctp_.state(), remote_sctp_port_ ? sctp_failure_ : "no remote port was given"});
  return status;
}

}  // namespace sluice::context
