#include "bench/pktgen/run.h"

#include <algorithm>
#include <condition_variable>
#include <iostream>
#include <thread>

#include "absl/strings/str_cat.h"
#include "bench/pktgen/pacer.h"
#include "bench/pktgen/rate_search.h"
#include "dataplane/srtp/session.h"
#include "dataplane/worker/dataplane.h"

namespace sluice::pktgen {
namespace {

constexpr Duration kPoll = 1ms;
constexpr Duration kPatience = 10s;
// RFC 2544 section 23.
constexpr Duration kWaitForStragglers = 2s;
constexpr Duration kWarmUp = 1s;
constexpr Duration kWarmUpInSearch = 250ms;
// Of what was due, and of what was sent. Buffers would otherwise hide an overload for a while.
constexpr double kLeastShareSent = 0.98;
constexpr double kLeastShareRelayed = 0.95;
constexpr std::string_view kNgScheme = "ng:";

// Each far end faces the other.
class NoSignalling final : public Signalling {
 public:
  absl::Status Place(std::vector<CallEnds>& calls) override {
    for (CallEnds& call : calls) std::swap(call.access, call.core);
    return absl::OkStatus();
  }
  absl::Status ReleaseAll() override { return absl::OkStatus(); }
};

// Of all groups, at one moment.
struct Reading {
  std::string Text() const {
    return absl::StrCat(open_calls, " calls open, ", sent, " sent, ", verified, " verified");
  }

  Time time;
  size_t open_calls = 0;
  uint64_t sent = 0;
  uint64_t verified = 0;
  uint64_t refused = 0;
  uint64_t missing = 0;
  // Of the missing, those that TCP and SCTP still have to deliver.
  uint64_t owed = 0;
  uint64_t packets = 0;
  uint64_t port_full = 0;
  Duration idle{};
  std::string failure;
};

double SecondsOf(Duration duration) { return std::chrono::duration<double>(duration).count(); }

std::optional<Passes> Rise(const std::optional<Passes>& before, std::optional<Passes> after) {
  if (!before || !after) return std::nullopt;
  for (const auto& [bound, count] : *before) (*after)[bound] -= count;
  std::erase_if(*after, [](const auto& bucket) { return bucket.second == 0; });
  return after;
}

std::string LimitOf(const Trial& trial) {
  const auto offered = static_cast<double>(trial.offered);
  if (trial.lost > 0) return "loss";
  if (offered + 1 < kLeastShareSent * static_cast<double>(trial.rate) * trial.seconds) {
    return "generator";
  }
  return static_cast<double>(trial.relayed + 1) < kLeastShareRelayed * offered ? "backlog" : "";
}

class Runner {
 public:
  Runner(const RunOptions& options, worker::Worker& worker, Signalling& signalling)
      : options_(options), worker_(worker), signalling_(signalling) {}
  ~Runner() {
    worker_.Call([&] {
      pacer_.reset();
      scenarios_.clear();
      site_.reset();
    });
  }

  absl::StatusOr<RunResult> Run() {
    if (absl::Status status = worker_.Call([&] { return Build(); }); !status.ok()) return status;
    std::jthread progress;
    if (options_.progress) progress = std::jthread(std::bind_front(&Runner::ShowProgress, this));
    RunResult result;
    if (absl::Status status = SetUp(result.setup); !status.ok()) return status;
    if (options_.zero_loss) {
      if (absl::Status status = Search(result); !status.ok()) return status;
    } else {
      absl::StatusOr<Trial> trial = Try(options_.load, kWarmUp);
      if (!trial.ok()) return trial.status();
      result.trials.push_back(*std::move(trial));
    }
    worker_.Call([&] {
      for (const auto& scenario : scenarios_) result.tallies.push_back(scenario->tally);
    });
    return result;
  }

 private:
  absl::Status Build() {
    absl::StatusOr<Site> site = MakeSite(worker_, options_.load.Has(Media::kMsrp));
    if (!site.ok()) return site.status();
    site_.emplace(*std::move(site));
    for (const CallGroup& group : options_.load.groups) {
      scenarios_.push_back(MakeCalls(*site_, group));
    }
    return absl::OkStatus();
  }

  Reading Read() {
    return worker_.Call([&] {
      const Counters& counters = worker_.runtime().counters;
      Reading reading{.time = worker_.runtime().now(),
                      .open_calls = site_->open_calls,
                      .packets = counters[Counter::kRxPackets] + counters[Counter::kTxPackets],
                      .port_full = counters[Counter::kDropTxFull],
                      .idle = worker_.load().elapsed() - worker_.load().busy(),
                      .failure = site_->failure};
      for (const auto& scenario : scenarios_) {
        const Tally& tally = scenario->tally;
        reading.sent += tally.sent;
        reading.verified += tally.verified;
        reading.refused += tally.refused;
        reading.missing += tally.missing();
        if (scenario->group.kind.media == Media::kMsrp) {
          reading.owed += tally.missing() - tally.refused;
        }
      }
      return reading;
    });
  }

  void ShowProgress(const std::stop_token& stop) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any stopped;
    const Reading first = Read();
    for (Reading last = first;;) {
      if (stopped.wait_for(lock, stop, 1s, [&] { return stop.stop_requested(); })) return;
      const Reading now = Read();
      const uint64_t rate = (now.verified - last.verified) * 1s / (now.time - last.time);
      std::cerr << absl::StrCat((now.time - first.time) / 1s, " s: ", now.Text(), ", ", rate,
                                " a second\n");
      last = now;
    }
  }

  // Polls until `done`, which is also told for how long no call has opened and no unit has come.
  // That time is counted in polls, so that a stall of this machine does not use it up.
  absl::StatusOr<Reading> Await(const std::function<bool(const Reading&, Duration)>& done) {
    uint64_t last = 0;
    for (Duration quiet{};; quiet += kPoll, std::this_thread::sleep_for(kPoll)) {
      Reading now = Read();
      if (!now.failure.empty()) return absl::DataLossError(now.failure + " (" + now.Text() + ")");
      const uint64_t events = now.open_calls + now.verified;
      if (std::exchange(last, events) != events) quiet = {};
      if (done(now, quiet)) return now;
    }
  }

  absl::StatusOr<size_t> AwaitOpenCalls(size_t least) {
    const auto last = Await([&](const Reading& now, Duration quiet) {
      return now.open_calls >= least || quiet > kPatience;
    });
    if (!last.ok()) return last.status();
    if (last->open_calls >= least) return last->open_calls;
    return absl::UnavailableError("a call did not come up (" + last->Text() + ")");
  }

  // Numbers the calls through all groups.
  std::pair<Scenario&, size_t> Locate(size_t call) {
    auto scenario = scenarios_.begin();
    for (; call >= (*scenario)->group.calls; ++scenario) call -= (*scenario)->group.calls;
    return {**scenario, call};
  }

  // In batches, since a change of thread costs more than a call's own set-up.
  absl::Status OpenCalls(size_t placed, size_t end) {
    const size_t batch = (options_.opening + 1) / 2;
    while (placed < end) {
      const auto open = AwaitOpenCalls(placed + batch - std::min(placed + batch, options_.opening));
      if (!open.ok()) return open.status();
      std::vector<CallEnds> calls(std::min(batch, end - placed));
      worker_.Call([&] {
        for (size_t i = 0; i < calls.size(); ++i) calls[i] = Locate(placed + i).first.Offer();
      });
      if (absl::Status status = signalling_.Place(calls); !status.ok()) return status;
      worker_.Call([&] {
        for (const CallEnds& target : calls) {
          const auto [scenario, index] = Locate(placed++);
          scenario.Connect(index, target);
        }
      });
    }
    return AwaitOpenCalls(end).status();
  }

  absl::Status SetUp(SetupResult& result) {
    const std::optional<Passes> passes = signalling_.ReadPasses();
    const Time start = worker::Now();
    const size_t calls = options_.load.calls();
    for (size_t tenth = 0, placed = 0; tenth <= 10; ++tenth) {
      const size_t end = calls * tenth / 10;
      absl::Status status = OpenCalls(std::exchange(placed, end), end);
      if (!status.ok()) return status;
      if (options_.meter_pid == 0) continue;
      const absl::StatusOr<ProcessUse> use = ReadProcessUse(options_.meter_pid);
      if (!use.ok()) return use.status();
      result.process.push_back(*use);
    }
    result.seconds = SecondsOf(worker::Now() - start);
    result.passes = Rise(passes, signalling_.ReadPasses());
    return absl::OkStatus();
  }

  absl::Status MeasureWindow(Trial& trial) {
    worker_.Call([&] {
      for (const auto& scenario : scenarios_) scenario->latency = {};
    });
    const Reading before = Read();
    if (options_.meter_pid == 0) {
      std::this_thread::sleep_for(options_.window);
    } else {
      const auto use = MeterCpu(options_.meter_cpu, options_.meter_pid, options_.window);
      if (!use.ok()) return use.status();
      trial.cpu = *use;
    }
    const Reading after = Read();
    trial.seconds = SecondsOf(after.time - before.time);
    trial.offered = after.sent - before.sent;
    trial.relayed = after.verified - before.verified;
    trial.packets = after.packets - before.packets;
    trial.port_full = after.port_full - before.port_full;
    trial.generator_busy = 1 - SecondsOf(after.idle - before.idle) / trial.seconds;
    return absl::OkStatus();
  }

  absl::StatusOr<Trial> Try(const Load& load, Duration warm_up) {
    Trial trial{.rate = load.rate()};
    // Not under load: the answer takes the target's CPU for long enough to overflow a ring.
    const std::optional<Passes> passes = signalling_.ReadPasses();
    const Reading before = Read();
    worker_.Call([&] { pacer_.emplace(worker_.runtime().scheduler, scenarios_, load); });
    std::this_thread::sleep_for(warm_up);
    absl::Status measured = MeasureWindow(trial);
    worker_.Call([&] { pacer_.reset(); });
    if (!measured.ok()) return measured;

    const auto after = Await([&](const Reading& now, Duration quiet) {
      return now.missing - now.refused <= before.missing - before.refused ||
             quiet > (now.owed > 0 ? kPatience : kWaitForStragglers);
    });
    if (!after.ok()) return after.status();
    // Only now, so that the slowest units count too.
    worker_.Call([&] {
      for (const auto& scenario : scenarios_) trial.latency.push_back(scenario->latency);
    });
    trial.passes = Rise(passes, signalling_.ReadPasses());
    trial.sent = after->sent - before.sent;
    trial.lost = after->missing - std::min(after->missing, before.missing);
    trial.limit = LimitOf(trial);
    return trial;
  }

  absl::Status Search(RunResult& result) {
    RateSearch search(options_.load.rate());
    while (const std::optional<uint64_t> rate = search.next()) {
      absl::StatusOr<Trial> trial = Try(options_.load.AtRate(*rate), kWarmUpInSearch);
      if (!trial.ok()) return trial.status();
      const bool passed = trial->limit.empty();
      if (options_.progress) {
        std::cerr << absl::StrCat("trial at ", *rate, " a second: ", trial->lost, " lost, ",
                                  passed ? "passed" : "failed by " + trial->limit, "\n");
      }
      search.Record(passed);
      if (passed) result.shown = result.trials.size();
      result.trials.push_back(*std::move(trial));
    }
    result.zero_loss_rate = search.best();
    return absl::OkStatus();
  }

  const RunOptions& options_;
  worker::Worker& worker_;
  Signalling& signalling_;
  std::optional<Site> site_;
  std::vector<std::unique_ptr<Scenario>> scenarios_;
  std::optional<Pacer> pacer_;
};

absl::StatusOr<std::unique_ptr<Signalling>> Reach(const RunOptions& options) {
  if (options.target.empty()) return std::make_unique<NoSignalling>();
  return options.target.starts_with(kNgScheme)
             ? Signalling::OverNg(options.target.substr(kNgScheme.size()))
             : Signalling::OverIq(options.target, options.tls);
}

}  // namespace

absl::Status WithTarget(const RunOptions& options,
                        const std::function<absl::Status(worker::Worker&, Signalling&)>& load) {
  srtp::Initialize();
  const auto dataplane = worker::Dataplane::Start(options.dataplane);
  if (!dataplane.ok()) return dataplane.status();
  for (Duration waited{};
       !std::ranges::all_of((*dataplane)->Devices(), &worker::DeviceStatus::link_up);
       waited += kPoll, std::this_thread::sleep_for(kPoll)) {
    if (waited > kPatience) return absl::UnavailableError("a port's link did not come up");
  }

  const auto signalling = Reach(options);
  if (!signalling.ok()) return signalling.status();
  absl::Status status = load(*(*dataplane)->workers().front(), **signalling);
  status.Update((*signalling)->ReleaseAll());
  return status;
}

absl::StatusOr<RunResult> Run(const RunOptions& options) {
  absl::StatusOr<RunResult> result;
  absl::Status status = WithTarget(options, [&](worker::Worker& worker, Signalling& signalling) {
    result = Runner(options, worker, signalling).Run();
    return result.status();
  });
  if (!status.ok()) return status;
  return result;
}

}  // namespace sluice::pktgen
