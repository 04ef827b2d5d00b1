#include "bench/pktgen/run.h"

#include <algorithm>
#include <thread>

#include "dataplane/worker/dataplane.h"

namespace sluice::pktgen {
namespace {

using Clock = std::chrono::steady_clock;

constexpr Duration kPatience = 10s;
constexpr std::string_view kNgScheme = "ng:";
constexpr size_t kMaxOpeningCalls = 16;

bool Eventually(const std::function<bool()>& done) {
  for (const auto deadline = Clock::now() + kPatience; !done(); std::this_thread::sleep_for(1ms)) {
    if (Clock::now() > deadline) return false;
  }
  return true;
}

// Open loop: each tick sends what the rate has made due.
class Pacer {
 public:
  Pacer(Scheduler& scheduler, Scenario& scenario, uint64_t rate)
      : timer_(scheduler, [this, &scheduler, &scenario, rate, start = scheduler.now()] {
          const uint64_t due = (scheduler.now() - start) * rate / 1s;
          for (; sent_ < due; ++sent_) scenario.SendNext();
          timer_.Start(1us);
        }) {
    timer_.Start(1us);
  }

 private:
  uint64_t sent_ = 0;
  Timer timer_;
};

class Runner {
 public:
  Runner(const RunOptions& options, worker::Worker& worker) : options_(options), worker_(worker) {}
  ~Runner() {
    worker_.Call([&] {
      pacer_.reset();
      scenario_.reset();
    });
  }

  absl::StatusOr<RunResult> Run(Signalling& signalling) {
    auto scenario = worker_.Call([&] { return options_.scenario(worker_, tally_); });
    if (!scenario.ok()) return scenario.status();
    scenario_ = *std::move(scenario);
    if (absl::Status status = OpenCalls(signalling); !status.ok()) return status;

    worker_.Call([&] { pacer_.emplace(worker_.runtime().scheduler, *scenario_, options_.rate); });
    std::this_thread::sleep_for(options_.warm_up);
    absl::StatusOr<RunResult> result = MeasureWindow();
    worker_.Call([&] { pacer_.reset(); });
    if (!result.ok()) return result;

    const auto all_arrived = [](const Tally& tally) {
      return tally.verified + tally.excused >= tally.sent;
    };
    if (absl::Status status = Await("some data was lost", all_arrived); !status.ok()) return status;
    const Tally last = Read();
    result->sent = last.sent;
    result->verified = last.verified;
    return result;
  }

 private:
  Tally Read() {
    return worker_.Call([&] { return tally_; });
  }
  uint64_t Packets() {
    return worker_.Call([&] {
      const Counters& counters = worker_.runtime().counters;
      return counters[Counter::kRxPackets] + counters[Counter::kTxPackets];
    });
  }

  absl::Status Await(const std::string& otherwise, const std::function<bool(const Tally&)>& done) {
    Tally tally;
    const bool in_time = Eventually([&] {
      tally = Read();
      return !tally.failure.empty() || done(tally);
    });
    if (in_time && tally.failure.empty()) return absl::OkStatus();
    return absl::DataLossError((in_time ? tally.failure : otherwise) + " (" +
                               std::to_string(tally.open_calls) + " calls open, " +
                               std::to_string(tally.sent) + " sent, " +
                               std::to_string(tally.verified) + " verified)");
  }

  absl::Status OpenCalls(Signalling& signalling) {
    absl::Status status;
    for (size_t placed = 1; placed <= options_.calls && status.ok(); ++placed) {
      status = scenario_->AddCall(signalling);
      if (!status.ok()) break;
      const size_t may_be_opening = placed < options_.calls ? kMaxOpeningCalls : 0;
      status = Await("a call did not come up", [&](const Tally& tally) {
        return tally.open_calls + may_be_opening >= placed;
      });
    }
    return status;
  }

  absl::StatusOr<RunResult> MeasureWindow() {
    RunResult result;
    const uint64_t packets_before = Packets();
    const uint64_t verified_before = Read().verified;
    const auto start = Clock::now();
    if (options_.meter_pid == 0) {
      std::this_thread::sleep_for(options_.window);
    } else {
      const auto use = MeterCpu(options_.meter_cpu, options_.meter_pid, options_.window);
      if (!use.ok()) return use.status();
      result.cpu = *use;
    }
    result.relayed = Read().verified - verified_before;
    result.seconds = std::chrono::duration<double>(Clock::now() - start).count();
    result.packets = Packets() - packets_before;
    return result;
  }

  const RunOptions& options_;
  worker::Worker& worker_;
  Tally tally_;
  std::unique_ptr<Scenario> scenario_;
  std::optional<Pacer> pacer_;
};

}  // namespace

absl::StatusOr<RunResult> Run(const RunOptions& options) {
  const auto dataplane = worker::Dataplane::Start(options.dataplane);
  if (!dataplane.ok()) return dataplane.status();
  const auto links_up = [&] {
    return std::ranges::all_of((*dataplane)->Devices(), &worker::DeviceStatus::link_up);
  };
  if (!Eventually(links_up)) return absl::UnavailableError("a port's link did not come up");

  const auto signalling = options.target.starts_with(kNgScheme)
                              ? Signalling::OverNg(options.target.substr(kNgScheme.size()))
                              : Signalling::OverIq(options.target);
  if (!signalling.ok()) return signalling.status();
  Runner runner(options, *(*dataplane)->workers().front());
  absl::StatusOr<RunResult> result = runner.Run(**signalling);
  absl::Status released = (*signalling)->ReleaseAll();
  if (result.ok() && !released.ok()) return released;
  return result;
}

}  // namespace sluice::pktgen
