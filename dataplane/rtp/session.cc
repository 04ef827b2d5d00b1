#include "dataplane/rtp/session.h"

#include <algorithm>

#include "dataplane/rtp/ecn_endpoint.h"
#include "dataplane/rtp/picture_filter.h"

namespace sluice::rtp {

Session::Session(Runtime& runtime, Output& output, bool encrypted)
    : runtime_(runtime), output_(output), encrypted_(encrypted) {
  RouteTo(nullptr);
}

Session::~Session() { Separate(); }

void Session::SetMedia(Media media) {
  media_ = std::move(media);
  mid_extension_id_ = MidExtensionId(media_);
  limits_pictures_ = !media_.remote_image_limits.empty();
  Separate();
  if (media_.remote_image_limits.empty()) return pictures_.reset();
  if (!pictures_) pictures_ = std::make_unique<PictureFilter>();
  pictures_->SetMedia(media_);
}

void Session::SetEcn(EcnMode mode, std::function<void(std::string_view)> on_failure) {
  if (!IsEndpoint(mode)) return ecn_.reset();
  if (ecn_ && ecn_->mode() == mode) return;
  const auto send = [this](Packet packet) { TransmitRtcp(std::move(packet), true); };
  ecn_ = std::make_unique<EcnEndpoint>(runtime_, reception_, mode, tx_.bytes > 0,
                                       EcnEndpoint::Hooks{send, std::move(on_failure)});
}

EcnMode Session::ecn() const { return ecn_ ? ecn_->mode() : EcnMode::kOff; }

void Session::Join(Session& a, Session& b) {
  a.Separate();
  b.Separate();
  a.RouteTo(&b);
  b.RouteTo(&a);
}

void Session::EndAt(PayloadSink& sink) {
  Separate();
  sink_ = &sink;
}

void Session::Separate() {
  if (partner_ != nullptr) partner_->RouteTo(nullptr);
  RouteTo(nullptr);
}

void Session::RouteTo(Session* partner) {
  partner_ = partner;
  sink_ = nullptr;
  payload_type_ = kUnknown;
  routes_.fill(kUnknown);
  for (const MediaFormat& format : media_.local) {
    const auto mapped = partner ? MapPayloadType(format, media_, partner->media_) : std::nullopt;
    routes_[format.payload_type] = mapped.value_or(kUnroutable);
  }
  extensions_ = partner ? ExtensionMap(media_, partner->media_) : ExtensionMap();
  adds_extension_ = extensions_.adds();
}

void Session::NotePayloadType(uint8_t payload_type) {
  const auto format = std::ranges::find(media_.local, payload_type, &MediaFormat::payload_type);
  payload_type_ = payload_type;
  route_ = routes_[payload_type];
  clock_rate_ = format == media_.local.end() || format->auxiliary() ? 0 : format->clock_rate;
}

bool Session::AdmitRtp(Packet& packet, const Header& header) {
  if (!gate_->AdmitOpened(packet, output_.ReceivedTrailer(false))) return false;
  if (ecn_) ecn_->OnRtpReceived(packet, header);
  return true;
}

inline void Session::Deliver(Packet& packet, const Header& header) {
  if (header.payload_type != payload_type_) NotePayloadType(header.payload_type);
  if (route_ == kUnknown) return runtime_.Count(Counter::kDropRtpPayloadType);
  reception_.OnPacket(header, clock_rate_, runtime_.now());
  rx_.Add(packet.size());
  if (!mode_.receives) return runtime_.Count(Counter::kDropRtpMode);
  if (partner_ == nullptr) {
    if (sink_ == nullptr) return runtime_.Count(Counter::kDropRtpNotConnected);
    return sink_->OnPayload(header,
                            packet.view().subspan(header.payload_offset, header.payload_size));
  }
  std::optional<uint8_t> route = route_;
  if (route_ == kUnroutable) {
    if (rewriter_ == nullptr) return runtime_.Count(Counter::kDropRtpPayloadType);
    route = rewriter_->Rewrite(packet, header);
    if (!route) return;
  }
  packet.data()[1] = *route | (header.marker ? Header::kMarkerBit : 0);
  if ((header.has_extension() || adds_extension_) && !extensions_.Rewrite(packet, header)) {
    return runtime_.Count(Counter::kDropRtpMalformed);
  }
  partner_->SendRtp(std::move(packet), header);
}

bool Session::ReceiveRtp(Packet packet, const Header& header) {
  if (gate_ != nullptr && !AdmitRtp(packet, header)) return false;
  Deliver(packet, header);
  return true;
}

void Session::SendRtp(Packet packet, const Header& header) {
  if (!mode_.sends) return runtime_.Count(Counter::kDropRtpMode);
  if (limits_pictures_ && !pictures_->Passes(packet.view()))
    return runtime_.Count(Counter::kDropVideoSize);
  if (encrypted_) {
    const std::optional<uint16_t> sequence = numbering_.Map(header, runtime_);
    if (!sequence) return;
    Store16(packet.data() + 2, *sequence);
  }
  tx_.Add(packet.size());
  if (gate_ != nullptr) {
    if (ecn_) ecn_->OnSendingRtp(packet);
    gate_->Mark(packet);
  }
  output_.SendRtp(std::move(packet));
}

bool Session::ReceiveRtcp(Packet packet) {
  if (rtcp_.enabled && gate_ != nullptr &&
      !gate_->AdmitOpened(packet, output_.ReceivedTrailer(true))) {
    return false;
  }
  DeliverRtcp(std::move(packet));
  return true;
}

void Session::DeliverRtcp(Packet packet) {
  if (!rtcp_.enabled) return runtime_.Count(Counter::kDropRtcpDisabled);
  const std::optional<RtcpParts> parts = ParseRtcp(packet.bytes());
  if (!parts) return runtime_.Count(Counter::kDropRtcpMalformed);
  if (ecn_) ecn_->OnRtcpReceived(*parts);
  for (const RtcpPart& part : *parts) {
    if (part.type() == RtcpPart::kSenderReport) {
      reception_.OnSenderReport(part.sender(), part.report_id(), runtime_.now());
    }
    round_trip_.OnReceived(part, runtime_.now());
    numbering_.Unmap(part);
  }
  if (partner_ != nullptr) return partner_->SendRtcp(std::move(packet));
  if (sink_ == nullptr) runtime_.Count(Counter::kDropRtpNotConnected);
}

void Session::SendRtcp(Packet packet) {
  if (!rtcp_.enabled) return runtime_.Count(Counter::kDropRtcpDisabled);
  // Reports on ECN are about one leg's path if it ends on either.
  const bool ends_ecn = ecn_ || (partner_ != nullptr && partner_->ecn_);
  size_t size = 0;
  for (RtcpPart part : ParseRtcp(packet.bytes()).value_or(RtcpParts())) {
    if (ends_ecn) part = WithoutEcnReports(part);
    if (part.bytes.empty()) continue;
    if (!Allows(part)) {
      runtime_.Count(Counter::kDropRtcpApp);
      continue;
    }
    round_trip_.OnSent(part, runtime_.now());
    std::memmove(packet.data() + size, part.bytes.data(), part.bytes.size());
    size += part.bytes.size();
  }
  packet.Truncate(size);
  if (size == 0) return;
  // Behind a part that was removed may lie what the peer would take for RTP, whatever the mode.
  if (!IsRtcp(packet.view())) return runtime_.Count(Counter::kDropRtcpMalformed);
  if (ecn_) ecn_->OnSendingRtcp(packet);
  TransmitRtcp(std::move(packet), partner_ == nullptr);
}

void Session::TransmitRtcp(Packet packet, bool own) {
  if (gate_ != nullptr && own) gate_->MarkOwnReport(packet);
  if (gate_ != nullptr && !own) gate_->Mark(packet);
  // RTCP is never ECN-capable (RFC 6679 section 7.3.1).
  packet.set_send_class(TrafficClass::Of(packet.send_class().code_point(), Ecn::kNotEct));
  output_.SendRtcp(std::move(packet));
}

bool Session::Allows(const RtcpPart& part) const {
  return part.type() != RtcpPart::kApp ||
         std::ranges::any_of(rtcp_.allowed_apps, [&](const AppType& allowed) {
           return allowed.name == part.Word(2) &&
                  allowed.subtype.value_or(part.count()) == part.count();
         });
}

bool Session::ReceivesSource(uint32_t ssrc) const {
  return reception_.Has(ssrc) || std::ranges::count(media_.remote_ssrcs, ssrc) > 0;
}

size_t Session::hot_size(bool sending) const {
  const auto* end = static_cast<const void*>(&sink_);
  if (sending) end = encrypted_ ? static_cast<const void*>(&routes_) : &rx_;
  return reinterpret_cast<uintptr_t>(end) - reinterpret_cast<uintptr_t>(this);
}

Quality Session::quality() const {
  return {reception_.expected(), reception_.lost(), reception_.jitter(), round_trip_.latest()};
}

}  // namespace sluice::rtp
