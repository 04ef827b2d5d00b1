#include "dataplane/context/dtls_forward_stream.h"

#include "dataplane/context/refusal.h"
#include "dataplane/context/spec_checks.h"

namespace sluice::context {
namespace {

absl::Status CheckDtlsParts(const StreamSpec& spec) {
  return AllowOnly(spec, {"remote_connection_address", "ice", "tls"});
}

}  // namespace

DtlsForwardStream::DtlsForwardStream(const Place& place, const StreamSpec& spec)
    : Stream(place, Transport::kUdpDtls), under_(place, spec.ice, true) {
  gate().set_path(under_.path());
  under_.Join(*this);
  under_.SetDataPort(data_);
  under_.SetMediaPort(media_);
}

DtlsForwardStream::~DtlsForwardStream() {
  if (other_ != nullptr) other_->other_ = nullptr;
  under_.Leave(*this);
}

absl::Status DtlsForwardStream::CheckNew(const StreamSpec& spec, const net::Interface& interface) {
  SLUICE_RETURN_IF_REFUSED(CheckDtlsParts(spec));
  return DtlsTransport::CheckNew(spec, interface);
}

absl::Status DtlsForwardStream::CheckChange(const StreamSpec& spec) const {
  SLUICE_RETURN_IF_REFUSED(CheckDtlsParts(spec));
  return under_.CheckChange(spec, place().interface);
}

void DtlsForwardStream::Receive(Packet packet, bool media) {
  if (gate().active()) {
    const size_t protection = media ? under_.carrier().ReceivedTrailer(rtp::IsRtcp(packet.view()))
                                    : tls::DtlsAssociation::kRecordOverhead;
    if (!gate().AdmitOpened(packet, protection)) return;
  }
  rx_.Add(packet.size());
  if (other_ == nullptr) return runtime().Count(Counter::kDropForwardNotConnected);
  other_->Send(std::move(packet), media);
}

void DtlsForwardStream::Send(Packet packet, bool media) {
  tx_.Add(packet.size());
  gate().Mark(packet);
  if (!media) return under_.dtls().Send(std::move(packet));
  if (rtp::IsRtcp(packet.view())) return under_.carrier().SendRtcp(std::move(packet));
  under_.carrier().SendRtp(std::move(packet));
}

LocalStream DtlsForwardStream::Local() const {
  LocalStream local = Stream::Local();
  under_.Describe(local);
  return local;
}

StreamStatus DtlsForwardStream::Status() const {
  StreamStatus status{.id = id(), .transport = transport(), .rx = rx_, .tx = tx_};
  under_.Describe(status);
  status.layers.push_back(other_ != nullptr ? LayerStatus{"payload", "relaying", "transparent"}
                                            : LayerStatus::WithoutOtherLeg("payload"));
  return status;
}

}  // namespace sluice::context
