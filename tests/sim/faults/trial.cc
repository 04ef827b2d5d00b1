#include "tests/sim/faults/trial.h"

#include <algorithm>
#include <deque>

#include "absl/strings/str_cat.h"
#include "tests/sim/faults/call.h"
#include "tests/sim/faults/entropy.h"

namespace sluice::testing {
namespace {

// TCP's user timeout and its keep-alive, one after the other, and time for the files.
constexpr Duration kPatience = 400s;
// The longest that a released stream may keep its port, and a margin.
constexpr Duration kClosingTime = 31s;

class Trial {
 public:
  Trial(uint64_t seed, const Weather& weather) : weather_(weather), world_(seed) {}

  Outcome Run() {
    ChooseLink();
    for (size_t count = world_.Between(3, 5); count > 0; --count) AddCall();
    for (size_t count = world_.Between(3, 10); count > 0; --count) AddFault();
    AwaitDelivery();
    Outcome outcome = Tally();
    ReleaseAll();
    outcome.violations = world_.violations();
    outcome.story = world_.story();
    outcome.digest = world_.digest();
    return outcome;
  }

 private:
  double ShareOf(double most) { return most * static_cast<double>(world_.Between(0, 100)) / 100; }

  void ChooseLink() {
    Faults& faults = world_.network.link.faults;
    faults = {ShareOf(weather_.loss), ShareOf(weather_.duplication), ShareOf(weather_.reordering),
              world_.UpTo(40ms), world_.UpTo(15ms)};
    world_.Note(absl::StrCat("loss ", faults.loss, ", duplication ", faults.duplication,
                             ", reordering ", faults.reordering, ", delay ", faults.delay / 1ms,
                             " ms"));
  }

  std::vector<CallPlan::Message> Chatter(size_t most_messages, size_t largest) {
    std::vector<CallPlan::Message> messages(world_.Between(1, most_messages));
    for (CallPlan::Message& message : messages) {
      message = {world_.UpTo(weather_.span / messages.size()), world_.Between(1, largest)};
    }
    return messages;
  }

  // Now and then one that fills every buffer on its way.
  std::vector<CallPlan::Message> File() {
    std::vector<CallPlan::Message> chunks(world_.Chance(0.1) ? 20 : world_.Between(0, 2));
    for (CallPlan::Message& chunk : chunks)
      chunk = {1ms, world_.Between(1, CallPlan::kLargestMessage)};
    if (!chunks.empty()) chunks.front().pause = world_.UpTo(weather_.span / 2);
    return chunks;
  }

  CallPlan PlanCall() {
    constexpr uint64_t kMessageSizes[] = {1024, 16384, 65536, 262144};
    CallPlan plan{.number = calls_.size() + 1,
                  .access = static_cast<CallPlan::Access>(calls_.size() % 3),
                  .tls_client = world_.AnySide(),
                  .callee_is_lite = world_.Chance(0.5),
                  .consent = world_.Chance(0.5),
                  .max_message_size = kMessageSizes[world_.Between(0, 3)],
                  .sdes_suite = &kSrtpSuites[world_.Between(0, 3)],
                  .voice_interval = 100ms};
    // A simulated worker has one transcoder.
    if (calls_.empty() && world_.Chance(0.3)) plan.access_codec = {8, "PCMA", 8000};
    for (const Side side : kSides) {
      plan.party_listens[side] = world_.Chance(0.5);
      plan.messages[side] = {{CallPlan::kChat, Chatter(30, 3000)},
                             {CallPlan::kFile, File()},
                             {CallPlan::kFloor, Chatter(15, 1000)}};
    }
    return plan;
  }

  void AddCall() {
    SimulatedCall& call = calls_.emplace_back(world_, PlanCall(), weather_.calls_may_fail);
    world_.After(world_.UpTo(weather_.span / 4), [&call] { call.SetUp(); });
    if (!world_.Chance(0.3)) return;
    const Side side = world_.AnySide();
    const Duration when = world_.UpTo(weather_.span);
    world_.After(when, [&call, side] { call.Release(side); });
    if (world_.Chance(0.5)) return;
    world_.After(when + world_.UpTo(200ms), [&call, side] { call.Release(Opposite(side)); });
  }

  // Calls `begin` with the fault's length, which is more often short than long.
  void Schedule(const std::string& name, Duration longest, std::function<void(Duration)> begin) {
    const Duration start = world_.UpTo(weather_.span);
    const Duration length = world_.UpTo(world_.Chance(0.4) ? longest : longest / 8);
    calm_ = std::max(calm_, Time(start + length));
    world_.After(start, [=, this, begin = std::move(begin)] {
      world_.Note(absl::StrCat(name, " for ", length / 1ms, " ms"));
      begin(length);
    });
  }

  void AddFault() {
    const Side side = world_.AnySide();
    Site& site = world_.sites[side];
    const std::string where = side == kCaller ? "caller's " : "callee's ";
    switch (world_.Between(0, 6)) {
      case 0:
      case 1:
        return AddOutage(site, where);
      case 2:
        return Schedule(where + "workers stall", weather_.worker_stall,
                        [this, &site](Duration length) { site.StallUntil(world_.now() + length); });
      case 3:
        return Schedule(where + "crypto and codec threads stall", weather_.offload_stall,
                        [&site](Duration length) {
                          site.Post([&site, length] { site.gateway.offload.Stall(length); });
                        });
      case 4:
        return Schedule(where + "buffers run short", weather_.buffer_shortage,
                        [this, &site](Duration length) {
                          site.sim.packets.set_limit(world_.Between(0, 8));
                          world_.After(length, [&site] { site.sim.packets.set_limit(SIZE_MAX); });
                        });
      default:
        return AddReaderStall(side, where);
    }
  }

  void AddOutage(Site& site, const std::string& where) {
    constexpr const char* kDirections[] = {"sends nothing", "gets nothing", "is down"};
    const size_t device = world_.Between(0, 1);
    const size_t direction = world_.Between(0, 2);
    const MacAddress mac = site.gateway.machine.macs[device];
    Schedule(where + (device == 0 ? "access link " : "core link ") + kDirections[direction],
             weather_.outage, [=, this](Duration length) {
               world_.CutLink(mac, direction != 1, direction != 0, length);
             });
  }

  void AddReaderStall(Side side, const std::string& where) {
    SimulatedCall& call = calls_[world_.Between(0, calls_.size() - 1)];
    const context::StreamId stream =
        world_.Chance(0.5) ? CallPlan::kFile : CallPlan::kReliable[world_.Between(0, 2)];
    Schedule(absl::StrCat("call ", call.plan().number, ", ", where, "reader of stream ", stream,
                          " stalls"),
             weather_.reader_stall, [&call, side, stream](Duration length) {
               if (Party* party = call.party(side))
                 party->messages.at(stream).StopReadingFor(length);
             });
  }

  void AwaitDelivery() {
    for (const Side side : kSides) {
      world_.sites[side].gateway.on_event = [this, side](const context::Event& event) {
        calls_[event.context_id - 1].OnEvent(side, event);
      };
    }
    (void)world_.RunUntil([] { return false; }, calm_ - world_.now());
    double& loss = world_.network.link.faults.loss;
    loss = std::min(loss, kMild.loss);
    world_.Note("calm");
    const auto settled = [this](const SimulatedCall& call) { return call.Debts(calm_).empty(); };
    if (world_.RunUntil([&] { return std::ranges::all_of(calls_, settled); }, kPatience)) return;
    for (const SimulatedCall& call : calls_) {
      if (settled(call)) continue;
      world_.Violate(call.Debts(calm_));
      world_.Note(call.Describe());
    }
  }

  Outcome Tally() {
    const LossyLink& link = world_.network.link;
    Outcome outcome{.calls = calls_.size(), .frames = link.sent, .frames_lost = link.lost};
    for (SimulatedCall& call : calls_) {
      outcome.calls_failed += call.failed() ? 1 : 0;
      outcome.calls_cut_short += call.released() ? 1 : 0;
      for (const Side side : kSides) {
        if (call.party(side) == nullptr) continue;
        for (const auto& [id, end] : call.party(side)->messages) outcome.messages += end.received();
      }
    }
    return outcome;
  }

  void ReleaseAll() {
    for (SimulatedCall& call : calls_) {
      for (const Side side : kSides) call.Release(side);
    }
    const auto at_both_sites = [this](auto holds) {
      return [this, holds] { return std::ranges::all_of(world_.sites, holds); };
    };
    if (!world_.RunUntil(at_both_sites([](const Site& site) { return site.gateway.Empty(); }),
                         kClosingTime)) {
      world_.Violate("a context, a stream, a transcoder or a port outlives its release");
    }
    if (!world_.RunUntil(at_both_sites([](const Site& site) {
                           return site.sim.packets.in_use() + site.gateway.offload.pending() == 0;
                         }),
                         kClosingTime)) {
      world_.Violate("a packet or a job outlives its release");
    }
    for (const SimulatedCall& call : calls_) {
      if (const std::string faults = call.Faults(); !faults.empty()) world_.Violate(faults);
    }
  }

  const Weather& weather_;
  World world_;
  std::deque<SimulatedCall> calls_;
  // When the last fault ends.
  Time calm_{weather_.span};
};

}  // namespace

Outcome RunTrial(uint64_t seed, const Weather& weather) {
  Outcome outcome;
  WithSeededEntropy(seed, [&] { outcome = Trial(seed, weather).Run(); });
  return outcome;
}

}  // namespace sluice::testing
