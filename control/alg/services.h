#pragma once

#include "control/alg/call_tally.h"
#include "control/alg/interception.h"
#include "control/alg/pool.h"
#include "control/alg/precedence.h"
#include "control/alg/timing.h"
#include "control/interwork/policy.h"

namespace sluice::alg {

// What all calls share.
struct Services {
  Scheduler& scheduler;
  ThrottledLog& log;
  CallTally& tally;
  Pool& pool;
  interwork::Policy policy;
  Timing timing;
  PrecedencePolicy precedence;
  InterceptionTargets interception;
};

}  // namespace sluice::alg
