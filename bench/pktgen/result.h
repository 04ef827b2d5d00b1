#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bench/pktgen/cpu_meter.h"
#include "bench/pktgen/histogram.h"
#include "bench/pktgen/load.h"
#include "bench/pktgen/signalling.h"
#include "bench/pktgen/tally.h"

namespace sluice::pktgen {

struct SetupResult {
  double seconds = 0;
  // Of a metered target: before, and after each tenth of the calls.
  std::vector<ProcessUse> process;
  std::optional<Passes> passes;
};

// One spell of load.
struct Trial {
  uint64_t rate = 0;
  uint64_t sent = 0;
  uint64_t lost = 0;
  // Empty if it passed, else "loss", "generator" or "backlog".
  std::string limit;
  std::optional<Passes> passes;

  // The rest is of the measured window.
  double seconds = 0;
  uint64_t offered = 0;
  uint64_t relayed = 0;
  uint64_t packets = 0;
  // Frames for which a port had no room.
  uint64_t port_full = 0;
  // The share of its time for which our own worker worked.
  double generator_busy = 0;
  // For each group.
  std::vector<Histogram> latency;
  std::optional<CpuUse> cpu;
};

struct RunResult {
  SetupResult setup;
  // For each group, of the whole run.
  std::vector<Tally> tallies;
  std::vector<Trial> trials;
  // The only trial, or a search's best.
  size_t shown = 0;
  std::optional<uint64_t> zero_loss_rate;
};

std::string ToJson(const Load& load, const RunResult& result);

}  // namespace sluice::pktgen
