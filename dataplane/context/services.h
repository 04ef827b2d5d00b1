#pragma once

#include <functional>
#include <memory>

#include "dataplane/base/offload.h"
#include "dataplane/base/runtime.h"
#include "dataplane/context/report.h"

namespace sluice::codec {
class Farm;
}
namespace sluice::sctp {
class Stack;
}
namespace sluice::tcp {
class Shared;
}

namespace sluice::context {

class ClosingStreams;

// What one worker's streams share. It outlives them.
struct Services {
  Runtime& runtime;
  Offload& offload;
  tcp::Shared& tcp;
  sctp::Stack& sctp;
  codec::Farm& farm;
  ClosingStreams& closing;
  std::shared_ptr<const tls::Identity> identity;
  std::function<void(Event)> report;
};

}  // namespace sluice::context
