#include "bench/pktgen/soak_plan.h"

#include <random>

namespace sluice::pktgen {
namespace {

struct Share {
  std::string_view kind;
  uint64_t percent;
  Duration interval;
};

constexpr auto kMix = std::to_array<Share>({
    {"msrp-chat", 35, 60ms},
    {"msrp-file", 7, 200ms},
    {"rtp", 14, 20ms},
    {"srtp", 14, 20ms},
    {"srtp-gcm", 10, 20ms},
    {"dtls-srtp", 17, 20ms},
    {"transcode", 3, 20ms},
});
static_assert(CallPlan::kLastingCalls == 2 * kMix.size());

// With more, a handshake would now and then run out of retries by chance alone.
constexpr uint32_t kFaultsPerThousand = 20;
// A file sent this fast fills every buffer between the far ends before a stall is over.
constexpr Duration kFloodInterval = 20ms;
constexpr Duration kLongStall = 2500ms;
// Evenly spaced: each holds megabytes, and a chance overlap late in a run would look like a leak.
constexpr uint64_t kCallsPerFlood = 100;
constexpr const Share& kFiles = kMix[1];

const Share& ShareAt(uint64_t percent) {
  const Share* share = kMix.data();
  for (; percent >= share->percent; ++share) percent -= share->percent;
  return *share;
}

Trouble TroubleAt(uint64_t percent, Media media) {
  const bool shakes_hands = media == Media::kMsrp || media == Media::kDtlsSrtp;
  if (percent < 10) return Trouble::kOutage;
  if (percent < 15) return Trouble::kVanish;
  if (percent < 23) return shakes_hands ? Trouble::kBrokenHandshake : Trouble::kNone;
  return percent < 35 && media == Media::kMsrp ? Trouble::kStall : Trouble::kNone;
}

}  // namespace

CallPlan CallPlan::Draw(uint64_t seed, uint64_t number) {
  std::seed_seq seeds{seed, number};
  std::mt19937_64 dice(seeds);
  const auto between = [&](Duration least, Duration most) {
    return least + Duration(dice() % (most - least).count());
  };
  CallPlan plan{.lasting = number < kLastingCalls};
  const bool floods = number % kCallsPerFlood == kLastingCalls;
  const Share& drawn = floods ? kFiles : ShareAt(dice() % 100);
  const Share& share = plan.lasting ? kMix[number / 2] : drawn;
  const CallKind& kind = *FindCallKind(share.kind);
  plan.group = {.kind = kind, .calls = 1, .size = kind.usual_size};
  plan.group.stream_id = static_cast<uint16_t>(dice() % (kMaxStreamId + 1));
  plan.interval = share.interval;
  plan.trouble_for = between(100ms, 900ms);
  plan.seed = dice();
  if (plan.lasting) {
    const bool faulty = number % 2 == 1;
    plan.faults_per_thousand = faulty ? kFaultsPerThousand : 0;
    plan.junk = faulty;
    if (kind.media == Media::kMsrp) plan.trouble = Trouble::kStall;
    if (faulty) plan.trouble = Trouble::kOutage;
    plan.trouble_after = between(5s, 10s);
    return plan;
  }

  plan.talk = between(400ms, 1600ms);
  plan.faults_per_thousand = dice() % 100 < 40 ? kFaultsPerThousand : 0;
  plan.junk = dice() % 100 < 15;
  plan.trouble = TroubleAt(dice() % 100, kind.media);
  plan.trouble_after = between(0s, plan.talk - 100ms);
  plan.handshake_packets = dice() % 12;
  if (floods) {
    plan.trouble = Trouble::kStall;
    plan.interval = kFloodInterval;
    plan.trouble_for = kLongStall;
    plan.talk = plan.trouble_after + kLongStall;
    // So much data would take long to cross a lossy wire.
    plan.faults_per_thousand = 0;
  }
  return plan;
}

}  // namespace sluice::pktgen
