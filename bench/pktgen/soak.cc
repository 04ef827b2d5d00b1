#include "bench/pktgen/soak.h"

#include <iostream>
#include <map>
#include <thread>

#include "absl/strings/str_cat.h"
#include "bench/pktgen/soak_call.h"
#include "control/common/printable.h"

namespace sluice::pktgen {
namespace {

// Bounds our memory and ports. Calls wait their turn beyond it.
constexpr size_t kMostCallsAtOnce = 500;
constexpr uint64_t kMostFailuresShown = 20;
// Steps that a stall of ours held back are made up for, so that tones keep their pace, up to this.
constexpr Duration kMostCatchUp = 100ms;
// Each round costs a few changes of thread, whatever it carries.
constexpr Duration kRound = 40ms;

// The calls that are under way. It lives on the worker.
class Crowd {
 public:
  // What the target is to be told.
  struct Orders {
    std::vector<SoakCall*> new_calls;
    std::vector<CallEnds> offers;
    std::vector<SoakCall*> ended_calls;
    std::vector<CallEnds> releases;
    std::string complaints;
    bool over = false;
  };

  Crowd(Site site, const RunOptions& options, const SoakOptions& soak)
      : site_(std::move(site)),
        runtime_(site_.worker.runtime()),
        soak_(soak),
        most_opening_(options.opening),
        total_(CallPlan::kLastingCalls + soak.rate * options.window / 1s),
        port_full_before_(runtime_.counters[Counter::kDropTxFull]),
        start_(runtime_.now()),
        stepped_until_(start_),
        junk_(site_),
        step_(runtime_.scheduler, [this] { Step(); }) {
    step_.Start(SoakCall::kStep);
  }

  Orders TakeOrders() {
    Orders orders{.complaints = std::exchange(complaints_, {}), .over = ending() && calls_.empty()};
    size_t opening = 0;
    for (auto& [number, call] : calls_) {
      opening += call.opening();
      if (!call.wants_release()) continue;
      orders.ended_calls.push_back(&call);
      orders.releases.push_back(call.BeginRelease());
    }
    const uint64_t by_now = CallPlan::kLastingCalls + soak_.rate * (runtime_.now() - start_) / 1s;
    for (; placed_ < std::min(by_now, total_) && opening < most_opening_ &&
           calls_.size() < kMostCallsAtOnce;
         ++placed_, ++opening) {
      const CallPlan plan = CallPlan::Draw(soak_.seed, placed_);
      SoakCall& call = calls_.try_emplace(placed_, site_, plan, junk_, tally_).first->second;
      orders.new_calls.push_back(&call);
      orders.offers.push_back(call.Offer());
    }
    return orders;
  }

  const SoakTally& ReadTally() {
    tally_.port_full = runtime_.counters[Counter::kDropTxFull] - port_full_before_;
    return tally_;
  }

 private:
  bool ending() const { return placed_ == total_; }

  void Step() {
    stepped_until_ = std::max(stepped_until_, runtime_.now() - kMostCatchUp);
    for (; stepped_until_ + SoakCall::kStep <= runtime_.now(); stepped_until_ += SoakCall::kStep) {
      for (auto entry = calls_.begin(); entry != calls_.end();) {
        auto& [number, call] = *entry;
        call.Step(ending());
        if (call.gone()) NoteFailure(number, call.failure());
        entry = call.gone() ? calls_.erase(entry) : std::next(entry);
      }
    }
    step_.Start(stepped_until_ + SoakCall::kStep - runtime_.now());
  }

  void NoteFailure(uint64_t number, const std::string& failure) {
    if (failure.empty() || tally_.calls_failed > kMostFailuresShown) return;
    absl::StrAppend(&complaints_, "call ", number, " failed, ", Printable(failure), "\n");
  }

  Site site_;
  Runtime& runtime_;
  const SoakOptions soak_;
  const size_t most_opening_;
  const uint64_t total_;
  // What was sent before the links came up.
  const uint64_t port_full_before_;
  const Time start_;
  Time stepped_until_;
  uint64_t placed_ = 0;
  SoakTally tally_;
  std::string complaints_;
  JunkSource junk_;
  std::map<uint64_t, SoakCall> calls_;
  Timer step_;
};

absl::Status Obey(Crowd::Orders& orders, worker::Worker& worker, Signalling& signalling) {
  if (orders.offers.empty() && orders.releases.empty()) return absl::OkStatus();
  if (absl::Status status = signalling.Release(orders.releases); !status.ok()) return status;
  if (absl::Status status = signalling.Place(orders.offers); !status.ok()) return status;
  worker.Call([&] {
    for (SoakCall* call : orders.ended_calls) call->OnReleased();
    for (size_t i = 0; i < orders.offers.size(); ++i) {
      orders.new_calls[i]->Connect(orders.offers[i]);
    }
  });
  return absl::OkStatus();
}

absl::Status Drive(Crowd& crowd, worker::Worker& worker, Signalling& signalling, bool progress) {
  for (Time next_line = worker::Now() + 1s;; std::this_thread::sleep_for(kRound)) {
    Crowd::Orders orders = worker.Call([&] { return crowd.TakeOrders(); });
    std::cerr << orders.complaints;
    if (orders.over) return absl::OkStatus();
    if (absl::Status status = Obey(orders, worker, signalling); !status.ok()) return status;
    if (!progress || worker::Now() < next_line) continue;
    next_line = worker::Now() + 1s;
    std::cerr << worker.Call([&] { return crowd.ReadTally().ToLine(); }) + "\n";
  }
}

}  // namespace

absl::StatusOr<SoakTally> Soak(const RunOptions& options, const SoakOptions& soak) {
  SoakTally tally;
  absl::Status status = WithTarget(options, [&](worker::Worker& worker, Signalling& signalling) {
    std::optional<Crowd> crowd;
    absl::Status outcome = worker.Call([&]() -> absl::Status {
      absl::StatusOr<Site> site = MakeSite(worker, true);
      if (!site.ok()) return site.status();
      crowd.emplace(*std::move(site), options, soak);
      return absl::OkStatus();
    });
    if (!outcome.ok()) return outcome;
    outcome = Drive(*crowd, worker, signalling, options.progress);
    worker.Call([&] {
      tally = crowd->ReadTally();
      crowd.reset();
    });
    return outcome;
  });
  if (!status.ok()) return status;
  return tally;
}

}  // namespace sluice::pktgen
