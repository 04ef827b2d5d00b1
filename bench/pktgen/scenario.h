#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "bench/pktgen/faulty_wire.h"
#include "bench/pktgen/histogram.h"
#include "bench/pktgen/load.h"
#include "bench/pktgen/signalling.h"
#include "bench/pktgen/tally.h"
#include "dataplane/tls/identity.h"
#include "dataplane/worker/worker.h"

namespace sluice::pktgen {

struct MsrpStacks;
class Tones;

// What all calls of a run share; in a soak each has a copy. It belongs to the worker.
struct Site {
  void Fail(std::string_view why) {
    if (failure.empty()) failure = why;
  }
  // `cause` is empty for an orderly close.
  void OnEnded(std::string_view layer, std::string_view cause = {}) {
    if (released) return;
    Fail(std::string(layer) +
         " ended: " + std::string(cause.empty() ? "the target closed it" : cause));
  }

  worker::Worker& worker;
  net::Interface& access;
  net::Interface& core;
  std::shared_ptr<const tls::Identity> identity;
  std::shared_ptr<MsrpStacks> msrp;
  std::shared_ptr<Tones> tones;
  // Null for a perfect one.
  FaultyWire* wire = nullptr;
  // From now on the target is right to close.
  bool released = false;
  uint32_t flows = 0;
  size_t open_calls = 0;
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

// The calls of one group, and their traffic. It is used on the worker only.
class Scenario {
 public:
  Scenario(Site& at, const CallGroup& of) : site(at), group(of), dice_(at.flows) {}
  virtual ~Scenario() = default;

  // Adds a call. It counts in Site::open_calls once it is connected and all its legs are up.
  virtual CallEnds Offer() = 0;
  virtual void Connect(size_t call, const CallEnds& target) = 0;
  // Each unit goes on the flow whose turn it is.
  virtual void Send(uint64_t units) = 0;

  // These three are for a soak, and concern the first call.
  // As it is, from the client's port.
  virtual void SendAsClient(Packet datagram) = 0;
  // Of both far ends.
  virtual void SetReading(bool /*reading*/) {}
  // Resets the connections that are left.
  virtual void Abort() {}

  // Whether the group's loss takes this packet. Every run draws the same numbers.
  bool DropsPacket() {
    if (group.loss_per_million == 0) return false;
    dice_ = dice_ * 6364136223846793005U + 1442695040888963407U;
    const bool drops = (dice_ >> 32) % 1'000'000 < group.loss_per_million;
    tally.dropped += drops;
    return drops;
  }

  Site& site;
  const CallGroup group;
  Tally tally;
  // In microseconds.
  Histogram latency;

 private:
  uint64_t dice_;
};

// On the worker, which has the realms "access" and "core".
absl::StatusOr<Site> MakeSite(worker::Worker& worker, bool with_msrp);
absl::StatusOr<std::shared_ptr<MsrpStacks>> MakeMsrpStacks(Runtime& runtime);

// MSRP chunks, both ways, between data channels and TCP connections.
std::unique_ptr<Scenario> MakeMsrpCalls(Site& site, const CallGroup& group);
// RTP packets, both ways. The core side is plain RTP.
std::unique_ptr<Scenario> MakeRtpCalls(Site& site, const CallGroup& group);

inline std::unique_ptr<Scenario> MakeCalls(Site& site, const CallGroup& group) {
  return group.kind.media == Media::kMsrp ? MakeMsrpCalls(site, group) : MakeRtpCalls(site, group);
}

}  // namespace sluice::pktgen
