#pragma once

#include <string>
#include <vector>

#include "control/interwork/session.h"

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

// Tells whether a context has live media, for a call whose negotiation was lost in a restart.
class RecoveredStreams {
 public:
  explicit RecoveredStreams(const v1::ContextAudit& context);

  // As those of interwork::Session.
  bool EndsMedia(const v1::Event& event);
  bool HasLiveMedia() const;

 private:
  struct Stream {
    uint32_t id = 0;
    uint32_t termination_id = 0;
    v1::Transport transport = v1::TRANSPORT_UNSPECIFIED;
    // The streams of a bundle have the same.
    uint32_t port = 0;
    bool ended = false;
    // By ICE, which may find another path.
    bool cut_off = false;
  };

  std::vector<Stream> streams_;
};

}  // namespace sluice::alg
