#pragma once

#include <memory>
#include <optional>
#include <string>

#include "control/alg/media.h"
#include "control/sip/dialog.h"

namespace sluice::alg {

inline Party PartyAt(sip::Side side) {
  return side == sip::Side::kAccess ? Party::kClient : Party::kCore;
}
inline sip::Side SideOf(Party party) {
  return party == Party::kClient ? sip::Side::kAccess : sip::Side::kCore;
}

// One SDP, as it came and as it was passed on.
struct Translation {
  std::string received;
  std::string sent;
};

// What the responses, PRACK and ACK of one INVITE have to know of each other (RFC 6337 section 2).
struct InviteState {
  // The response with our late offer has gone, and the answer has not come.
  bool awaits_answer() const { return late && response_sdp && !late_answer; }
  // No other INVITE can start.
  bool open() const { return pending || awaits_answer(); }

  Party from = Party::kClient;
  uint32_t cseq = 0;
  // It had no offer, so that a response has the offer, and a PRACK or the ACK the answer.
  bool late = false;
  // It has no final response.
  bool pending = true;
  bool awaits_ack = false;
  Media::Round round = 0;
  std::optional<Translation> response_sdp;
  // A PRACK or UPDATE has made a newer offer.
  bool superseded = false;
  // Of the reliable provisional response that had the late offer.
  std::optional<uint32_t> offer_rseq;
  // As it was passed on.
  std::optional<std::string> late_answer;
  bool answered_in_ack = false;
};

// One dialog of a call: the callee's side may make several, of which one is confirmed.
struct Fork {
  struct Update {
    Party offerer;
    Translation offer;
    Translation answer;
  };

  std::string tag;
  sip::Dialog dialog;
  // The forks share the media of an INVITE's offer. Each late offer has its own.
  std::shared_ptr<Media> media;
  // The latest.
  InviteState invite;
  // The latest exchange in the early dialog, which is repeated if the media returns to it.
  std::optional<Update> update;
};

}  // namespace sluice::alg
