#pragma once

#include <string>

#include "absl/strings/string_view.h"
#include "control/interwork/party.h"

namespace sluice::alg {

// The SDP that one party last got and last sent, as far as a refresh needs it.
struct LastSdp {
  void NoteReceived(absl::string_view sdp);
  // Whether `sdp` asks for the same media as the last that the party sent.
  bool Repeats(absl::string_view sdp) const;

  // To the party.
  std::string sent;
  // These two are of what came from it.
  std::string digest;
  // For each section, the role that it took: 'a' for active, 'p' for passive, or else '-'.
  std::string setups;
};
using LastSdps = interwork::PerParty<LastSdp>;

// The last SDP that a party got, fit to be an answer even if it was an offer.
std::string AsAnswer(const LastSdp& last);

}  // namespace sluice::alg
