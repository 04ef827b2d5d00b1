#include "dataplane/context/association_stream.h"

#include "dataplane/context/refusal.h"
#include "dataplane/context/spec_checks.h"

namespace sluice::context {

AssociationStream::AssociationStream(const Place& place, std::shared_ptr<DtlsTransport> under)
    : Stream(place, Transport::kUdpDtlsSctp),
      under_(std::move(under)),
      outlet_(gate(), under_->dtls()),
      sctp_(place.services.sctp, outlet_, *this,
            {.max_packet_size = under_->MaxPayload() & ~size_t{3}}),
      share_(
          place.services.memory, [this] { return sctp_.held_bytes(); },
          [this] { sctp_.Fail(MemoryBudget::kCause); }) {
  gate().set_path(under_->path());
  under_->Join(*this);
  under_->SetDataPort(*this, &sctp_);
}

absl::Status AssociationStream::CheckNew(const StreamSpec& spec) {
  return AllowOnly(spec, {"remote_connection_address", "ice", "tls", "sctp", "bundle_id"});
}

absl::Status AssociationStream::CheckChange(const StreamSpec& spec) const {
  SLUICE_RETURN_IF_REFUSED(CheckNew(spec));
  if (sctp_started_ && spec.sctp && spec.sctp->remote_port &&
      spec.sctp->remote_port != remote_sctp_port_) {
    return TooLate("sctp.remote_port", "the association has begun; replace the stream");
  }
  return under_->CheckChange(spec, place().interface);
}

void AssociationStream::Apply(const StreamSpec& spec) {
  if (spec.sctp && spec.sctp->remote_port) remote_sctp_port_ = spec.sctp->remote_port;
  if (spec.sctp && spec.sctp->remote_max_message_size) {
    sctp_.SetRemoteMaxMessageSize(*spec.sctp->remote_max_message_size);
  }
  if (spec.sctp && spec.sctp->send_rate)
    sctp_.SetSendRate(*spec.sctp->send_rate, under_->Overhead());
  under_->Apply(spec);
  StartSctpIfReady();
}

void AssociationStream::StartSctpIfReady() {
  if (sctp_started_ || ended_ || !remote_sctp_port_ || !under_->dtls().established()) return;
  sctp_started_ = true;
  sctp_.Start(*remote_sctp_port_);
}

void AssociationStream::OnSecured() {
  Report(EventType::kTlsEstablished);
  StartSctpIfReady();
}

void AssociationStream::OnTransportEnded(EventType event, std::string_view cause) {
  sctp_.Abort();
  End(event, cause);
}

void AssociationStream::OnTransportReleased() {
  sctp_.Abort();
  if (!std::exchange(ended_, true)) Closed();
}

void AssociationStream::LeaveTransport() {
  under_->ClearDataPort(*this);
  under_->Leave(*this);
}

void AssociationStream::OnSctpEstablished() {
  sctp_was_established_ = true;
  Report(EventType::kSctpEstablished);
}

void AssociationStream::OnSctpClosed(std::string_view failure) {
  sctp_failure_ = failure;
  LeaveTransport();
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
    LeaveTransport();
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
  under_->Describe(local);
  local.sctp = LocalSctp{sctp_.local_port(), sctp::Association::kMaxMessageSize};
  return local;
}

StreamStatus AssociationStream::Status() const {
  StreamStatus status{.id = id(), .transport = transport()};
  under_->Describe(status);
  status.layers.push_back(
      remote_sctp_port_
          ? LayerStatus{"sctp", sctp_.state(), sctp_failure_}
          : LayerStatus{"sctp", sctp_.state(), "no remote port was given", Lack::kCommand});
  return status;
}

}  // namespace sluice::context
