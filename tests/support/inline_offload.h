#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "dataplane/base/offload.h"
#include "tests/support/simulation.h"

namespace sluice::testing {

// Runs lent jobs on the simulation's own thread, a little later in virtual time.
class InlineOffload final : public Offload {
 public:
  explicit InlineOffload(Simulation& simulation)
      : timer_(simulation.scheduler, [this] { RunJobs(); }) {}

  void Lend(std::unique_ptr<Job> job) override {
    jobs_.push_back(std::move(job));
    if (!timer_.running()) timer_.Start(delay);
  }

  // Runs no job for this long.
  void Stall(Duration length) { timer_.Start(length); }

  size_t pending() const { return jobs_.size(); }

  Duration delay = 1ms;

 private:
  void RunJobs() {
    for (const std::unique_ptr<Job>& job : std::exchange(jobs_, {})) {
      job->Run();
      job->Complete();
    }
  }

  std::vector<std::unique_ptr<Job>> jobs_;
  Timer timer_;
};

}  // namespace sluice::testing
