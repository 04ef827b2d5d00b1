#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "bench/pktgen/signalling.h"
#include "dataplane/worker/worker.h"

namespace sluice::pktgen {

// In the scenario's units of work, such as chunks.
struct Tally {
  void Fail(std::string_view why) {
    if (failure.empty()) failure = why;
  }

  size_t open_calls = 0;
  uint64_t sent = 0;
  uint64_t verified = 0;
  // How many of those sent may stay unverified.
  uint64_t excused = 0;
  // The first thing that went wrong.
  std::string failure;
};

// Who sends the next unit. The directions alternate, and a call's two ends speak half a round
// apart.
struct Turn {
  Turn(uint64_t sent, size_t calls)
      : to_core(sent % 2 == 0), call((sent + (to_core ? 0 : calls)) / 2 % calls) {}

  bool to_core;
  size_t call;
};

// One kind of call, and its traffic. It is made and destroyed on the worker.
class Scenario {
 public:
  virtual ~Scenario() = default;

  // Not on the worker. The call counts in Tally::open_calls once all its legs are up.
  virtual absl::Status AddCall(Signalling& signalling) = 0;
  // On the worker. Sends one unit, on the flow whose turn it is.
  virtual void SendNext() = 0;
};

using ScenarioFactory = absl::StatusOr<std::unique_ptr<Scenario>> (*)(worker::Worker&, Tally&);

// 256-byte MSRP chunks, both ways, between data channels and TCP connections.
absl::StatusOr<std::unique_ptr<Scenario>> MakeMsrpChat(worker::Worker& worker, Tally& tally);
// 172-byte RTP packets, both ways: plain on both sides, or as SRTP on the access side.
absl::StatusOr<std::unique_ptr<Scenario>> MakeRtp(worker::Worker& worker, Tally& tally);
absl::StatusOr<std::unique_ptr<Scenario>> MakeSrtp(worker::Worker& worker, Tally& tally);
// Tones, both ways, between Opus on the access side and G.711 in the core. The rate must be 100 a
// call.
absl::StatusOr<std::unique_ptr<Scenario>> MakeTranscode(worker::Worker& worker, Tally& tally);

}  // namespace sluice::pktgen
