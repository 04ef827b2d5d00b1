#include "dataplane/context/text_end.h"

#include "dataplane/context/refusal.h"

namespace sluice::context {
namespace {

absl::Status CheckTextFormat(const MediaFormat& codec, const t140::Format& first) {
  if (codec.payload_type != first.text_type && codec.payload_type != first.red_type) {
    return Invalid("name", "text has one t140 format, at most one red, and no other");
  }
  if (codec.clock_rate != t140::Format::kClockRate) return Invalid("clock_rate", "must be 1000");
  if (codec.Is("t140") && !t140::CpsOf(codec)) {
    return Invalid("parameters", "cps must be from 1 to " + std::to_string(t140::kMaxCps));
  }
  if (codec.Is("red") && !t140::GenerationsOf(codec, first.text_type)) {
    return Invalid("parameters", "must name only the payload type of t140");
  }
  return absl::OkStatus();
}

absl::Status CheckTextList(std::string_view field, const std::vector<MediaFormat>& codecs) {
  const std::optional<t140::Format> format = t140::Format::Of(codecs);
  if (!format) return Invalid(field, "text needs a t140 format");
  for (size_t i = 0; i < codecs.size(); ++i) {
    SLUICE_RETURN_IF_REFUSED(Within(Indexed(field, i), CheckTextFormat(codecs[i], *format)));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckTextFormats(const rtp::Media& media) {
  SLUICE_RETURN_IF_REFUSED(CheckTextList("local_codecs", media.local));
  return media.remote.empty() ? absl::OkStatus() : CheckTextList("remote_codecs", media.remote);
}

TextEnd::TextEnd(Runtime& runtime, rtp::Session& session, UdpTransport& under,
                 std::function<void()> on_idle)
    : session_(session),
      under_(under),
      source_(runtime, session),
      bridge_(runtime, *this, std::move(on_idle)) {}

void TextEnd::Configure(rtp::Mode mode, uint32_t channel_cps) {
  // The bridge follows the sequence numbers in every mode, so that a hold leaves no gap to mark.
  session_.set_mode({.sends = mode.sends, .receives = true});
  session_.EndAt(*this);
  source_.OnMediaChanged();
  bridge_.Configure({*t140::Format::Of(session_.media().local),
                     t140::Format::Of(session_.media().remote), channel_cps, mode.sends,
                     mode.receives});
}

void TextEnd::OnPayload(const rtp::Header& header, ByteView payload) {
  bridge_.OnPacket({header.payload_type, header.marker, header.sequence, header.ssrc, payload});
}

bool TextEnd::CanSend() const {
  LocalStream local;
  under_.Describe(local);
  return local.remote && !session_.media().remote.empty() &&
         (!under_.carrier().encrypted() || under_.carrier().keyed());
}

LayerStatus TextEnd::Layer() const {
  if (bridge_.partner() == nullptr) return {"t140", "waiting", "the data channel has closed"};
  return {"t140", CanSend() ? "interworking" : "waiting", bridge_.Detail()};
}

TextRelay::TextRelay(Runtime& runtime, rtp::Session& from, const rtp::Session& to)
    : runtime_(runtime),
      session_(from),
      from_(*t140::Format::Of(from.media().local)),
      to_(*t140::Format::Of(to.media().remote)) {
  session_.set_rewriter(this);
}

std::optional<uint8_t> TextRelay::Rewrite(Packet& packet, const rtp::Header& header) {
  const MutableByteView payload =
      packet.bytes().subspan(header.payload_offset, header.payload_size);
  // An empty packet is a keep-alive, whose number the receiver would miss.
  const std::optional<size_t> size =
      payload.empty() ? 0 : t140::ConvertRedundancy(payload, from_, to_);
  if (!size) {
    runtime_.Count(Counter::kDropT140Malformed);
    return std::nullopt;
  }
  packet.data()[0] &= ~rtp::Header::kPaddingBit;
  packet.Truncate(header.payload_offset + *size);
  return to_.red_type.value_or(to_.text_type);
}

LayerStatus TextRelay::Layer() const {
  const char* detail = !from_.red_type ? "without redundancy"
                       : to_.red_type  ? "with redundancy"
                                       : "the other leg gets no redundancy";
  return {"t140", "relaying", detail};
}

}  // namespace sluice::context
