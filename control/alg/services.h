#pragma once

#include "control/alg/contexts.h"
#include "control/alg/interception.h"
#include "control/alg/precedence.h"
#include "control/alg/timing.h"
#include "control/interwork/policy.h"

namespace sluice::alg {

// What all calls share.
struct Services {
  Scheduler& scheduler;
  ThrottledLog& log;
  Contexts& contexts;
  interwork::Policy policy;
  Timing timing;
  PrecedencePolicy precedence;
  InterceptionTargets interception;
};

}  // namespace sluice::alg
