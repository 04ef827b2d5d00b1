#pragma once

#include <chrono>

namespace sluice::alg {

struct Timing {
  // The Session-Expires that we ask for, and the pause between probes of a call that has none.
  std::chrono::seconds session_interval{1800};
  // How long a call without live media may wait for a BYE or a new offer.
  std::chrono::milliseconds media_grace{5000};
};

}  // namespace sluice::alg
