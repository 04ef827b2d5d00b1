#pragma once

#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// What the data channels of every subprotocol share (RFC 8864).
namespace sluice::interwork {

// One "a=dcmap" of the client's SDP, with all else that is said of that channel.
struct Channel {
  sdp::Dcmap dcmap;
  // The attributes that "a=dcsa" embeds.
  sdp::Section embedded;
  // The lines of the whole association that cross to the other leg.
  const sdp::Section* shared = nullptr;
  // The association's address is the hold of RFC 2543.
  bool on_hold = false;
};

// How the channels of one subprotocol become media. Each function is given only media that the same
// subprotocol has made.
class Subprotocol {
 public:
  virtual ~Subprotocol() = default;

  // Its token in "a=dcmap", and its name in a refusal.
  virtual absl::string_view token() const = 0;
  virtual absl::string_view title() const = 0;

  // Takes the client's end into `kept`, or into a new medium if that is null.
  virtual absl::StatusOr<ChannelMedium*> ReadOffer(Reading& reading, const Channel& channel,
                                                   ChannelMedium* kept) const = 0;
  // Opens `offered`.
  virtual absl::Status ReadAnswer(Reading& reading, const Channel& channel,
                                  ChannelMedium& offered) const = 0;
  // Whether an offer with the id and the label of `ended` still means that one.
  virtual bool Repeats(const Reading& /*reading*/, const Channel& /*channel*/,
                       const ChannelMedium& /*ended*/) const {
    return true;
  }
  // Gives a medium that the client offers its place in the core's SDP.
  virtual absl::Status OfferToCore(Reading& reading, ChannelMedium& medium) const = 0;
  // Closes `old`, and returns a copy with a new stream in the same place of the core's SDP.
  virtual ChannelMedium& Replace(Negotiation& negotiation, ChannelMedium& old) const = 0;
  // The lines for "a=dcsa" to embed.
  virtual sdp::Section Describe(const ChannelMedium& medium) const = 0;
};

// Null for one that is not among them.
const Subprotocol* SubprotocolNamed(absl::string_view token);
const Subprotocol& SubprotocolOf(const ChannelMedium& medium);

// Opens the medium that the client's channel stands for.
absl::Status ReadChannel(Reading& reading, const Association& association, const Channel& channel);

// The open channels of an association.
std::vector<const ChannelMedium*> OpenChannels(const Negotiation& negotiation,
                                               const Association& association);

bool HasEnded(const ChannelMedium& medium, const std::set<uint32_t>& ended);

// Gives a medium that we offer a slot with `outline`, unless it has one.
absl::Status KeepOrTakeSlot(Leg& leg, const Medium& medium, sdp::Media outline);

// The medium's stream on the access leg. `accepted`: the client's SDP has had the channel.
v1::Stream& WantChannel(const ChannelMedium& medium, bool accepted, WantedStreams& wanted);

// Closes `old` of `list`, and returns a copy that has a new stream and the same sections.
template <typename Kind>
Kind& Succeed(Negotiation& negotiation, std::list<Kind>& list, Kind& old) {
  Kind& successor = list.emplace_back(old);
  successor.stream_id = negotiation.NewStreamId();
  successor.agreed = false;
  old.fate = Fate::kClosed;
  for (const Party party : kParties) {
    if (Slot* slot = Find(negotiation.legs[party].slots, old.stream_id)) {
      slot->stream_id = successor.stream_id;
    }
  }
  return successor;
}

}  // namespace sluice::interwork
