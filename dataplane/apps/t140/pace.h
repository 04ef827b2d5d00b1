#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "dataplane/apps/t140/format.h"
#include "dataplane/base/clock.h"

namespace sluice::t140 {

// Keeps to a receiver's "cps": a mean over any ten seconds (RFC 4103 section 6). A long text goes
// out evenly after its first second's worth, and not in one burst every ten seconds.
class Pace {
 public:
  void set_cps(uint32_t cps) { cps_ = cps; }

  // How many characters may go now.
  size_t Allowance(Time now) const;
  void Spend(Time now, size_t characters);

 private:
  struct Spent {
    Time until;
    size_t characters = 0;
  };

  uint32_t cps_ = kDefaultCps;
  // When all that was sent would have gone at an even rate.
  Time even_;
  // Of the last ten seconds, by tenths of a second.
  std::vector<Spent> recent_;
};

}  // namespace sluice::t140
