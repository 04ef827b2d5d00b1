#pragma once

#include <vector>

#include "control/interwork/session.h"

namespace sluice::alg {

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
