#pragma once

#include <functional>
#include <memory>

#include "dataplane/base/offload.h"
#include "dataplane/base/runtime.h"
#include "dataplane/context/admission.h"
#include "dataplane/context/report.h"

namespace sluice::codec {
class Farm;
}
namespace sluice::net {
class Host;
}
namespace sluice::sctp {
class Stack;
}
namespace sluice::tcp {
class Shared;
}

namespace sluice::context {

class ClosingStreams;
class MemoryBudget;

// What one worker's streams share. It outlives them.
struct Services {
  Runtime& runtime;
  net::Host& host;
  Offload& offload;
  tcp::Shared& tcp;
  sctp::Stack& sctp;
  codec::Farm& farm;
  ClosingStreams& closing;
  MemoryBudget& memory;
  std::shared_ptr<const tls::Identity> identity;
  std::function<void(Event)> report;
  Admission admission;
  // For a termination that was given no period.
  Duration heartbeat{};
};

}  // namespace sluice::context
