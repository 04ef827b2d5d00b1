#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "control/common/log.h"
#include "sluice/v1/iq.pb.h"

namespace sluice::alg {

class Contexts;

// One call's hold on a context of a gateway.
struct Lease {
  LogSubject subject() const { return {call_id, context_id}; }

  std::string call_id;
  // The gateway that has the context, or is being asked for it.
  std::weak_ptr<Contexts> home;
  // 0 until a command has made the context.
  uint64_t context_id = 0;
  uint32_t termination_id = 0;
  // The gateway no longer has it, and may give the id to another call.
  bool lost = false;
  // Its call has ended, so no other gateway need be asked.
  bool unwanted = false;
  // Of the gateway that made the context. 0 if we were not watching then.
  uint64_t instance_id = 0;
  // A record of the call is on its way to the gateway, and `next_record` may wait behind it.
  bool storing = false;
  std::string next_record;
  // Either may be null.
  std::function<void(const v1::Event&)> on_event;
  std::function<void(const std::string& cause)> on_lost;
};

}  // namespace sluice::alg
