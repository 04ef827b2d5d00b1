#include "control/interwork/text.h"

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "control/interwork/association.h"
#include "control/interwork/codecs.h"
#include "control/interwork/rtp.h"
#include "control/sdp/number.h"

namespace sluice::interwork {
namespace {

constexpr char kT140[] = "t140";
constexpr uint32_t kTextClockRate = 1000;
// The gateway's limit, which no typist reaches.
constexpr uint32_t kMaxCps = 1'000'000;

const Format* FindText(const Formats& formats) {
  const auto found = std::ranges::find_if(formats, [](const Format& format) {
    return format.Is(kT140) && format.clock_rate == kTextClockRate && format.channels == 1;
  });
  return found == formats.end() ? nullptr : &*found;
}

std::vector<absl::string_view> Generations(const Format& red) {
  return absl::StrSplit(red.parameters, absl::ByAnyChar("/ "), absl::SkipEmpty());
}

// 0 if the party has not said.
uint32_t CpsOf(const MediaFormat& text) {
  const std::string value(text.Parameter("cps").value_or(""));
  return std::min(sdp::ParseNumber<uint32_t>(value).value_or(0), kMaxCps);
}

std::string CpsParameter(uint32_t cps) { return cps == 0 ? "" : absl::StrCat("cps=", cps); }

// No other attribute of "m=text" has a meaning in a channel (RFC 8865 section 4.2).
sdp::Section Languages(const sdp::Section& section) {
  sdp::Section languages;
  for (const char* name : {"hlang-send", "hlang-recv"}) {
    if (const auto value = section.Attribute(name)) languages.AddAttribute(name, *value);
  }
  return languages;
}

std::string ChannelParameters(const Channel& channel) {
  for (const absl::string_view value : channel.embedded.Attributes("fmtp")) {
    const auto [format, parameters] = sdp::FirstWord(value);
    const uint32_t cps = CpsOf({.parameters = std::string(parameters)});
    if (absl::EqualsIgnoreCase(format, kT140) && cps != 0) return CpsParameter(cps);
  }
  return "";
}

// The gateway adds the redundancy, so the client's end has whichever `formats` the core is to see.
RtpEnd ReadTextEnd(const Channel& channel, Formats formats) {
  for (Format& format : formats) {
    format.attributes.clear();
    if (format.Is(kT140)) format.parameters = ChannelParameters(channel);
  }
  RtpEnd end{.formats = std::move(formats),
             .direction = sdp::Direction::Of(channel.embedded).value_or(sdp::Direction{}),
             .lines = Languages(channel.embedded)};
  if (channel.on_hold) end.direction.receives = false;
  return end;
}

class TextChannels final : public Subprotocol {
 public:
  absl::string_view token() const override { return kT140; }
  absl::string_view title() const override { return "T.140"; }

  absl::StatusOr<ChannelMedium*> ReadOffer(Reading& reading, const Channel& channel,
                                           ChannelMedium* kept) const override {
    Negotiation& negotiation = reading.negotiation;
    auto* medium = static_cast<RtpMedium*>(kept);
    // Two redundant generations, as RFC 4103 section 4 recommends.
    Formats formats = {{{98, kT140, kTextClockRate}},
                       {{100, "red", kTextClockRate, 1, "98/98/98"}}};
    if (medium != nullptr) {
      formats = medium->legs.client.end->formats;
    } else {
      medium = &negotiation.rtp.emplace_back(RtpMedium{{negotiation.NewStreamId()}});
      medium->SetType("text");
    }
    SetEnd(medium->legs.client, ReadTextEnd(channel, std::move(formats)));
    return medium;
  }

  absl::Status ReadAnswer(Reading& reading, const Channel& channel,
                          ChannelMedium& offered) const override {
    auto& medium = static_cast<RtpMedium&>(offered);
    RtpEnd end = ReadTextEnd(channel, medium.legs.client.offered);
    const sdp::Direction asked = medium.legs.core.end->direction;
    end.direction = {.sends = end.direction.sends && asked.receives,
                     .receives = end.direction.receives && asked.sends};
    SetEnd(medium.legs.client, std::move(end));
    MakeKeys(reading, medium.legs.core);
    if (SettleFormats(reading.negotiation, medium, Party::kClient)) medium.fate = Fate::kOpen;
    return absl::OkStatus();
  }

  absl::Status OfferToCore(Reading& reading, ChannelMedium& medium) const override {
    return OfferRtp(reading, static_cast<RtpMedium&>(medium));
  }

  ChannelMedium& Replace(Negotiation& negotiation, ChannelMedium& old) const override {
    return ReplaceRtp(negotiation, static_cast<RtpMedium&>(old));
  }

  sdp::Section Describe(const ChannelMedium& medium) const override {
    const RtpEnd& core = *static_cast<const RtpMedium&>(medium).legs.core.end;
    sdp::Section section = Languages(core.lines);
    if (const uint32_t cps = CpsOf(*FindText(core.formats))) {
      section.AddAttribute("fmtp", absl::StrCat(kT140, " ", CpsParameter(cps)));
    }
    section.AddAttribute(core.direction.ToString());
    return section;
  }
};

}  // namespace

const Subprotocol& TextSubprotocol() {
  static const TextChannels subprotocol;
  return subprotocol;
}

Formats TextFormats(const Formats& all) {
  const Format* text = FindText(all);
  if (text == nullptr) return {};
  Format plain = *text;
  plain.parameters = CpsParameter(CpsOf(*text));
  const auto is_text = [&](absl::string_view number) {
    return sdp::ParseNumber<uint8_t>(number) == text->payload_type;
  };
  const auto red = std::ranges::find_if(all, [&](const Format& format) {
    return format.Is("red") && format.clock_rate == kTextClockRate && format.channels == 1 &&
           std::ranges::all_of(Generations(format), is_text);
  });
  if (red == all.end()) return {plain};
  return &*red < text ? Formats{*red, plain} : Formats{plain, *red};
}

std::string ParametersOf(const Format& format, const Formats& formats) {
  const Format* text = format.Is("red") ? FindText(formats) : nullptr;
  if (text == nullptr) return format.parameters;
  return absl::StrJoin(std::vector<int>(Generations(format).size(), text->payload_type), "/");
}

bool GoesInChannel(const Reading& reading, const RtpMedium& medium) {
  if (!medium.text || reading.from != Party::kCore) return false;
  if (medium.in_channel()) return true;
  const Negotiation& negotiation = reading.negotiation;
  return Find(negotiation.legs.client.slots, medium.stream_id) == nullptr && TakesChannels(reading);
}

absl::Status OfferTextChannel(Reading& reading, RtpMedium& medium) {
  OfferFormats(reading.negotiation, reading.policy, medium, Party::kClient);
  if (FindText(medium.legs.client.offered) == nullptr) {
    return absl::UnimplementedError("the other leg has no payload type left");
  }
  if (medium.association_id != 0) return absl::OkStatus();
  medium.dcmap = {.label = "text", .subprotocol = kT140};
  return OfferChannel(reading, medium);
}

void WantTextChannel(const RtpMedium& medium, WantedStreams& wanted) {
  const std::optional<RtpEnd>& client = medium.legs.client.end;
  v1::Stream& stream = WantChannel(medium, client.has_value(), wanted);
  if (client) stream.mutable_data_channel()->set_remote_cps(CpsOf(*FindText(client->formats)));
}

}  // namespace sluice::interwork
