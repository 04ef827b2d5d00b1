#include "control/interwork/channel.h"

#include "absl/strings/match.h"
#include "control/interwork/bfcp.h"
#include "control/interwork/msrp.h"
#include "control/interwork/text.h"

namespace sluice::interwork {
namespace {

constexpr size_t kMaxLabelSize = 256;

// RFC 8873 section 4.3 and RFC 8865 section 4.1.
absl::Status CheckDcmap(const sdp::Dcmap& dcmap, const Subprotocol* subprotocol) {
  if (subprotocol == nullptr) {
    return absl::UnimplementedError(
        "only the subprotocols msrp, t140, bfcp and http are supported below stream id 1000");
  }
  if (!dcmap.ordered || dcmap.max_retr || dcmap.max_time) {
    return absl::UnimplementedError(
        absl::StrCat(subprotocol->title(), " needs an ordered and reliable channel"));
  }
  if (dcmap.label.size() > kMaxLabelSize) {
    return absl::UnimplementedError(absl::StrCat("the label is over ", kMaxLabelSize, " bytes"));
  }
  return absl::OkStatus();
}

absl::Status ReadOfferedChannel(Reading& reading, const Association& association,
                                const Channel& channel, ChannelMedium* known) {
  const Subprotocol* subprotocol = SubprotocolNamed(channel.dcmap.subprotocol);
  if (absl::Status status = CheckDcmap(channel.dcmap, subprotocol); !status.ok()) return status;
  const bool same_kind = known != nullptr && subprotocol == &SubprotocolOf(*known);
  // An id serves a new channel only after its reset (RFC 8864 section 6.6.1).
  if (known != nullptr && HasEnded(*known, reading.ended)) {
    if (same_kind && known->dcmap.label == channel.dcmap.label &&
        subprotocol->Repeats(reading, channel, *known)) {
      return absl::OkStatus();
    }
    known = nullptr;
  }
  if (known != nullptr && !same_kind) {
    return absl::UnimplementedError("an open channel cannot change its subprotocol");
  }
  const absl::StatusOr<ChannelMedium*> medium = subprotocol->ReadOffer(reading, channel, known);
  if (!medium.ok()) return medium.status();
  (*medium)->fate = Fate::kOpen;
  (*medium)->association_id = association.stream_id;
  (*medium)->dcmap = channel.dcmap;
  return absl::OkStatus();
}

absl::Status ReadAnsweredChannel(Reading& reading, const Channel& channel, ChannelMedium& offered) {
  const Subprotocol& subprotocol = SubprotocolOf(offered);
  const absl::Status status = CheckDcmap(channel.dcmap, &subprotocol);
  return status.ok() ? subprotocol.ReadAnswer(reading, channel, offered) : status;
}

}  // namespace

const Subprotocol* SubprotocolNamed(absl::string_view token) {
  for (const Subprotocol* subprotocol :
       {&MsrpSubprotocol(), &TextSubprotocol(), &BfcpSubprotocol()}) {
    if (absl::EqualsIgnoreCase(token, subprotocol->token())) return subprotocol;
  }
  return nullptr;
}

const Subprotocol& SubprotocolOf(const ChannelMedium& medium) {
  return *SubprotocolNamed(medium.dcmap.subprotocol);
}

absl::Status ReadChannel(Reading& reading, const Association& association, const Channel& channel) {
  ChannelMedium* known = nullptr;
  size_t open = 0;
  for (ChannelMedium* medium : reading.negotiation.Channels()) {
    if (medium->open()) ++open;
    if (medium->fate == Fate::kDeclined && medium->association_id == association.stream_id &&
        medium->dcmap.stream_id == channel.dcmap.stream_id) {
      known = medium;
    }
  }
  if (known == nullptr && (!reading.is_offer() || open >= kMaxChannels)) return absl::OkStatus();
  absl::Status status = reading.is_offer()
                            ? ReadOfferedChannel(reading, association, channel, known)
                            : ReadAnsweredChannel(reading, channel, *known);
  if (status.ok()) return status;
  const absl::Status named(
      status.code(), absl::StrCat("a=dcmap:", channel.dcmap.stream_id, ": ", status.message()));
  return known != nullptr ? named : reading.Decline(named);
}

std::vector<const ChannelMedium*> OpenChannels(const Negotiation& negotiation,
                                               const Association& association) {
  std::vector<const ChannelMedium*> channels = negotiation.Channels();
  std::erase_if(channels, [&](const ChannelMedium* medium) {
    return !medium->open() || medium->association_id != association.stream_id;
  });
  return channels;
}

bool HasEnded(const ChannelMedium& medium, const std::set<uint32_t>& ended) {
  return ended.contains(medium.stream_id) || ended.contains(medium.association_id);
}

absl::Status KeepOrTakeSlot(Leg& leg, const Medium& medium, sdp::Media outline) {
  if (Find(leg.slots, medium.stream_id) != nullptr) return absl::OkStatus();
  return TakeSlot(leg, medium, std::move(outline));
}

v1::Stream& WantChannel(const ChannelMedium& medium, bool accepted, WantedStreams& wanted) {
  v1::Stream& stream = Want(wanted, medium.stream_id, v1::TRANSPORT_DATA_CHANNEL).stream;
  v1::DataChannel& channel = *stream.mutable_data_channel();
  channel.set_association_stream_id(medium.association_id);
  v1::Dcmap& dcmap = *channel.mutable_local_dcmap();
  dcmap.set_sctp_stream_id(medium.dcmap.stream_id);
  dcmap.set_subprotocol(medium.dcmap.subprotocol);
  dcmap.set_label(DisplayText(medium.dcmap.label));
  if (accepted) *channel.mutable_remote_dcmap() = dcmap;
  return stream;
}

}  // namespace sluice::interwork
