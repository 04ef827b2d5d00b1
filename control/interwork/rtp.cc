#include "control/interwork/rtp.h"

#include "control/interwork/codecs.h"
#include "control/interwork/rtp_end.h"
#include "control/interwork/text.h"
#include "control/interwork/transport.h"

namespace sluice::interwork {
namespace {

using absl::UnimplementedError;

// Opens `before`, or what takes its place.
absl::StatusOr<RtpMedium*> Open(Reading& reading, const sdp::Media& media, RtpMedium* before,
                                RtpEnd end) {
  Negotiation& negotiation = reading.negotiation;
  const bool client = reading.from == Party::kClient;
  Transport* transport = nullptr;
  if (end.security == Security::kDtls) {
    const absl::StatusOr<Transport*> read = ReadTransport(reading, media, Load::kSrtp, before);
    if (!read.ok()) return read.status();
    transport = *read;
    if (!transport->ice && HasZeroAddress(reading.description, media)) {
      end.direction.receives = false;
    }
  }
  RtpMedium* medium = before;
  if (before == nullptr) {
    medium = &negotiation.rtp.emplace_back(RtpMedium{{negotiation.NewStreamId()}});
    medium->SetType(media.type);
  } else if (before->legs[reading.from].security != end.security ||
             (transport != nullptr && transport->stream_id != before->transport_id)) {
    medium = &ReplaceRtp(negotiation, *before);
  }
  if (client) medium->transport_id = 0;
  if (transport != nullptr) Attach(*medium, *transport, Load::kSrtp);
  medium->fate = Fate::kOpen;
  RtpLeg& leg = medium->legs[reading.from];
  negotiation.legs[reading.from].security = leg.security = end.security;
  SetEnd(leg, std::move(end));
  for (const Party party : kParties) MakeKeys(reading, medium->legs[party]);
  return medium;
}

// Phones refuse a profile that they do not know, and take feedback in the plain one.
const char* Profile(Security security) {
  if (security == Security::kDtls) return "UDP/TLS/RTP/SAVPF";
  return security == Security::kSdes ? "RTP/SAVP" : "RTP/AVP";
}

}  // namespace

void MakeKeys(const Reading& reading, RtpLeg& leg) {
  if (leg.security != Security::kSdes) return;
  for (const SrtpSuite& suite : kSrtpSuites) {
    if ((leg.end && leg.end->key->suite != suite.name) ||
        std::ranges::count(leg.keys, suite.name, &sdp::Crypto::suite) != 0) {
      continue;
    }
    leg.keys.push_back({static_cast<uint32_t>(leg.keys.size() + 1), std::string(suite.name),
                        reading.random_bytes(suite.key_and_salt_size())});
  }
}

bool IsRtp(const sdp::Media& media) {
  return (media.type == "audio" || media.type == "video" || media.type == "text") &&
         !IsClosed(media);
}

RtpMedium& ReplaceRtp(Negotiation& negotiation, RtpMedium& old) {
  RtpMedium& successor = Succeed(negotiation, negotiation.rtp, old);
  for (const Party party : kParties) successor.legs[party].keys.clear();
  // The old channel keeps its SCTP stream until the commit.
  successor.association_id = 0;
  return successor;
}

absl::Status ReadRtpOffer(Reading& reading, const sdp::Media& media, Slot& slot) {
  RtpMedium* before = Find(reading.negotiation.rtp, slot.stream_id);
  if (before != nullptr && media.type != before->type()) before = nullptr;
  const auto failed = [&](const absl::Status& status) {
    return before != nullptr ? status : reading.Decline(status);
  };
  absl::StatusOr<RtpEnd> end =
      ReadRtpEnd(reading, media, before != nullptr ? &before->legs[reading.from] : nullptr);
  if (!end.ok()) return failed(end.status());
  if (FirstCodec(end->formats) == nullptr) {
    return failed(UnimplementedError(absl::StrCat("m=", media.type, " has no usable codec")));
  }
  const absl::StatusOr<RtpMedium*> medium = Open(reading, media, before, *std::move(end));
  if (!medium.ok()) return failed(medium.status());
  slot.stream_id = (*medium)->stream_id;
  return absl::OkStatus();
}

absl::Status ReadRtpAnswer(Reading& reading, const sdp::Media& media, Slot& slot) {
  if (IsClosed(media)) return absl::OkStatus();
  RtpMedium& offered = *Find(reading.negotiation.rtp, slot.stream_id);
  const RtpLeg& leg = offered.legs[reading.from];
  absl::StatusOr<RtpEnd> end = ReadRtpEnd(reading, media, &leg);
  if (!end.ok()) return end.status();
  if (media.type != slot.outline.type || end->security != leg.security) {
    return UnimplementedError("the answer has other media or other security than the offer");
  }
  // RFC 3264 section 6.1, for answerers that ignore directions.
  const sdp::Direction asked = offered.legs[Other(reading.from)].end->direction;
  end->direction.sends &= asked.receives;
  end->direction.receives &= asked.sends;
  const absl::StatusOr<RtpMedium*> medium = Open(reading, media, &offered, *std::move(end));
  if (!medium.ok()) return medium.status();
  slot.outline.proto = media.proto;
  if (SettleFormats(reading.negotiation, **medium, reading.from)) return absl::OkStatus();
  if (offered.agreed) return UnimplementedError("the answer has no codec of the offer");
  (*medium)->fate = Fate::kDeclined;
  return absl::OkStatus();
}

void ForgetUnusedKeys(RtpMedium& medium) {
  for (const Party party : kParties) {
    RtpLeg& leg = medium.legs[party];
    std::erase_if(leg.keys,
                  [&](const sdp::Crypto& key) { return key.suite != leg.end->key->suite; });
  }
}

absl::Status OfferRtp(Reading& reading, RtpMedium& medium) {
  if (GoesInChannel(reading, medium)) return OfferTextChannel(reading, medium);
  Negotiation& negotiation = reading.negotiation;
  const Party to = Other(reading.from);
  Leg& sections = negotiation.legs[to];
  RtpLeg& leg = medium.legs[to];
  const bool is_new = Find(sections.slots, medium.stream_id) == nullptr;
  if (is_new) {
    leg.security = sections.security.value_or(to == Party::kClient ? reading.policy.access_media
                                                                   : reading.policy.core_media);
    if (leg.security == Security::kDtls) OfferTransport(reading, medium, Load::kSrtp);
  }
  MakeKeys(reading, leg);
  OfferFormats(negotiation, reading.policy, medium, to);
  const Format* codec = FirstCodec(leg.offered);
  if (codec == nullptr) return UnimplementedError("the other leg has no payload type left");
  if (!is_new) return absl::OkStatus();
  const char* type = medium.type();
  for (Slot& slot : sections.slots) {
    // The first section of the client's bundle, which has stayed as inactive, serves again.
    if (leg.security == Security::kDtls && slot.stream_id == 0 && slot.outline.type == type) {
      const Medium* shown = ShownIn(negotiation, slot);
      if (shown == nullptr || shown->transport_id != medium.transport_id) continue;
      slot.stream_id = medium.stream_id;
      return absl::OkStatus();
    }
  }
  sdp::Media outline{
      .type = type, .proto = Profile(leg.security), .formats = {absl::StrCat(codec->payload_type)}};
  if (leg.security == Security::kDtls) outline.AddAttribute("mid", UnusedMid(sections));
  outline.AddAttribute("rtpmap", Rtpmap(*codec));
  return TakeSlot(sections, medium, std::move(outline));
}

}  // namespace sluice::interwork
