#pragma once

#include <chrono>
#include <string>
#include <string_view>

#include "dataplane/context/call_record.h"

namespace sluice::gateway {

enum class Releaser : uint8_t { kController, kOperator, kShutdown };

struct FinishedCall {
  context::CallRecord record;
  Releaser released_by{};
  std::chrono::system_clock::time_point end;
};

double LossPercent(const rtp::Quality& quality);
// One line of JSON with its newline, as docs/records.md describes it.
std::string JsonLine(const FinishedCall& call);
// The gist of it, for the log.
std::string Summary(const FinishedCall& call);

}  // namespace sluice::gateway
