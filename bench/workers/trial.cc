#include "bench/workers/trial.h"

#include <latch>

#include "absl/strings/str_cat.h"
#include "bench/workers/calls.h"
#include "bench/workers/fed_queue.h"
#include "dataplane/context/refusal.h"

namespace sluice::saturation {
namespace {

using Clock = std::chrono::steady_clock;

constexpr const char* kDevices[kSides] = {"net_null0", "net_null1"};
constexpr std::chrono::seconds kPatience(20);

worker::Options OptionsFor(const std::vector<int>& cpus) {
  constexpr const char* kRealms[kSides] = {"access", "core"};
  constexpr const char* kAddresses[kSides] = {"192.0.2.1/24", "198.51.100.1/24"};
  worker::Options options{.hugepages = false, .workers = cpus.size(), .cpus = cpus};
  for (size_t side = 0; side < kSides; ++side) {
    options.devices.push_back({kRealms[side], absl::StrCat(kDevices[side], ",no-rx=1")});
    options.interfaces.push_back({.realm = kRealms[side],
                                  .device = side,
                                  .address = *IpPrefix::Parse(kAddresses[side]),
                                  .ports = {1024, 65535}});
  }
  return options;
}

// Runs `function` on every worker at once, with the worker's index.
absl::Status OnEach(worker::Dataplane& dataplane,
                    const std::function<absl::Status(size_t)>& function) {
  std::vector<std::future<absl::Status>> results;
  for (const auto& worker : dataplane.workers()) {
    results.push_back(std::async(std::launch::async, [&, index = results.size()] {
      return worker->Call([&] { return function(index); });
    }));
  }
  absl::Status status;
  for (auto& result : results) status.Update(result.get());
  return status;
}

std::string Drops(const Counters& counters) {
  std::string text;
  for (const CounterInfo& counter : kCounters) {
    if (!counter.name.starts_with("drop_") || counters[counter.id] == 0) continue;
    absl::StrAppend(&text, "; ", std::string(counter.name), " ", counters[counter.id]);
  }
  return text;
}

}  // namespace

// All of it is used on the worker's thread.
struct Trials::Share {
  Share(worker::Worker& worker, uint16_t index)
      : runtime(worker.runtime()),
        queues{{kDevices[0], index, runtime.packets}, {kDevices[1], index, runtime.packets}},
        calls(worker) {}

  void Prepare(size_t packets) {
    for (size_t side = 0; side < kSides; ++side) {
      calls.Build(side, packets / kSides, queues[side].input());
      queues[side].Expect(packets / kSides);
    }
  }

  std::future<Clock::time_point> Start() {
    end = {};
    unfinished = kSides;
    start = Clock::now();
    for (FedQueue& queue : queues) {
      queue.Start([this] {
        if (--unfinished == 0) end.set_value(Clock::now());
      });
    }
    return end.get_future();
  }

  absl::Status Verify(size_t packets) {
    size_t verified = 0;
    for (size_t side = 0; side < kSides; ++side) {
      queues[side].Stop();
      for (const Frame& frame : queues[side].output()) verified += calls.Verify(side, frame);
    }
    if (verified == packets) return absl::OkStatus();
    return absl::DataLossError(absl::StrCat("a worker relayed ", verified, " of ", packets,
                                            " packets as it should", Drops(runtime.counters)));
  }

  Runtime& runtime;
  FedQueue queues[kSides];
  Calls calls;
  size_t unfinished = 0;
  Clock::time_point start;
  std::promise<Clock::time_point> end;
};

Trials::Trials() = default;

Trials::~Trials() {
  for (size_t index = 0; index < shares_.size(); ++index) {
    dataplane_->workers()[index]->Call([&] { shares_[index].reset(); });
  }
}

absl::StatusOr<std::unique_ptr<Trials>> Trials::Start(const std::vector<int>& cpus, size_t calls,
                                                      bool encrypted) {
  auto dataplane = worker::Dataplane::Start(OptionsFor(cpus));
  if (!dataplane.ok()) return dataplane.status();
  std::unique_ptr<Trials> self(new Trials);
  self->dataplane_ = *std::move(dataplane);
  for (const auto& worker : self->dataplane_->workers()) {
    SLUICE_RETURN_IF_REFUSED(worker->Call([&] {
      self->shares_.push_back(std::make_unique<Share>(*worker, self->shares_.size()));
      return self->shares_.back()->calls.Open(calls, encrypted);
    }));
  }
  // The workers learn their neighbours, and then each call sees its first packets.
  for (const size_t packets : {kSides, kSides * calls}) {
    SLUICE_RETURN_IF_REFUSED(self->Run(packets).status());
  }
  return self;
}

absl::StatusOr<std::chrono::duration<double>> Trials::Run(size_t packets) {
  std::latch prepared(static_cast<ptrdiff_t>(shares_.size()));
  std::vector<std::future<Clock::time_point>> ends(shares_.size());
  SLUICE_RETURN_IF_REFUSED(OnEach(*dataplane_, [&](size_t index) {
    shares_[index]->Prepare(packets);
    prepared.arrive_and_wait();
    ends[index] = shares_[index]->Start();
    return absl::OkStatus();
  }));
  const Clock::time_point deadline = Clock::now() + kPatience;
  for (const auto& end : ends) end.wait_until(deadline);
  SLUICE_RETURN_IF_REFUSED(
      OnEach(*dataplane_, [&](size_t index) { return shares_[index]->Verify(packets); }));

  Clock::time_point first = Clock::time_point::max();
  Clock::time_point last;
  for (size_t index = 0; index < shares_.size(); ++index) {
    first = std::min(first, shares_[index]->start);
    last = std::max(last, ends[index].get());
  }
  return last - first;
}

}  // namespace sluice::saturation
