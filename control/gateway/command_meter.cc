#include "control/gateway/command_meter.h"

#include <algorithm>
#include <array>
#include <map>
#include <mutex>
#include <string>

namespace sluice::gateway {
namespace {

using absl::StatusCode;

constexpr std::array kCommandBounds = {0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005,
                                       0.01,   0.025,   0.05,   0.1,   0.25,   1.0};

struct MethodTally {
  // A rate misses the first rise of a series that did not start at zero.
  std::map<StatusCode, uint64_t> codes = {
      {StatusCode::kOk, 0},
      {StatusCode::kInvalidArgument, 0},
      {StatusCode::kNotFound, 0},

      {StatusCode::kResourceExhausted, 0},
      {StatusCode::kFailedPrecondition, 0},
      {StatusCode::kUnavailable, 0},
  };
  std::array<uint64_t, kCommandBounds.size() + 1> durations{};
  double seconds = 0;
};

std::mutex tallies_mutex;
std::map<std::string, MethodTally, std::less<>> tallies;

MethodTally& TallyOf(std::string_view method) {
  const auto found = tallies.find(method);
  return found != tallies.end() ? found->second : tallies[std::string(method)];
}

}  // namespace

void CountCommand(std::string_view method, StatusCode code, std::chrono::nanoseconds took) {
  const double seconds = std::chrono::duration<double>(took).count();
  const std::scoped_lock lock(tallies_mutex);
  MethodTally& tally = TallyOf(method);
  ++tally.codes[code];
  ++tally.durations[std::ranges::lower_bound(kCommandBounds, seconds) - kCommandBounds.begin()];
  tally.seconds += seconds;
}

void DeclareCommand(std::string_view method) {
  const std::scoped_lock lock(tallies_mutex);
  TallyOf(method);
}

void CollectCommands(Exposition& out) {
  std::unique_lock lock(tallies_mutex);
  const auto snapshot = tallies;
  lock.unlock();
  for (const auto& [method, tally] : snapshot) {
    for (const auto& [code, count] : tally.codes) {
      out.Counter("sluice_gateway_commands_total", "gRPC commands answered", count,
                  {{"method", method}, {"code", absl::StatusCodeToString(code)}});
    }
    out.Histogram("sluice_gateway_command_duration_seconds", "Time to carry out a gRPC command",
                  kCommandBounds, tally.durations, tally.seconds, {{"method", method}});
  }
}

}  // namespace sluice::gateway
