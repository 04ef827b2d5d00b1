#include <sched.h>

#include <CLI/CLI.hpp>
#include <iostream>
#include <set>

#include "absl/strings/str_join.h"
#include "bench/workers/trial.h"

namespace sluice::saturation {
namespace {

// For each worker. Their frames take 512 bytes each, going in and coming out.
constexpr size_t kPacketsPerTrial = 400'000;

absl::Status Measure(const std::vector<int>& cpus, size_t calls, bool encrypted, size_t count) {
  const auto trials = Trials::Start(cpus, calls, encrypted);
  if (!trials.ok()) return trials.status();
  std::vector<double> seconds;
  while (seconds.size() < count) {
    const auto time = (*trials)->Run(kPacketsPerTrial);
    if (!time.ok()) return time.status();
    seconds.push_back(time->count());
  }
  std::cout << R"({"verified_per_trial":)" << kPacketsPerTrial * cpus.size() << R"(,"seconds":[)"
            << absl::StrJoin(seconds, ",") << "]}\n";
  return absl::OkStatus();
}

bool AreDistinctAndOurs(const std::vector<int>& cpus) {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  return std::set(cpus.begin(), cpus.end()).size() == cpus.size() &&
         std::ranges::all_of(cpus, [&](int cpu) { return CPU_ISSET(cpu, &allowed); });
}

int Main(int argc, char** argv) {
  std::string media;
  std::vector<int> cpus;
  size_t calls = 1000;
  size_t trials = 9;

  CLI::App app("Saturates the gateway's workers from packets built beforehand, and prints JSON.",
               "saturate-workers");
  app.option_defaults()->always_capture_default();
  app.add_option("media", media, "What the access side speaks")
      ->required()
      ->check(CLI::IsMember({"rtp", "srtp"}));
  app.add_option("--cpus", cpus, "A CPU for each worker, as in 2,3")
      ->required()
      ->delimiter(',')
      ->expected(1, 64)
      ->check(CLI::Range(0, CPU_SETSIZE - 1));
  app.add_option("--calls", calls, "Calls on each worker")->check(CLI::Range(1, 60000));
  app.add_option("--trials", trials, "How often to measure")->check(CLI::Range(1, 1000));
  try {
    app.parse(argc, argv);
    if (!AreDistinctAndOurs(cpus)) {
      throw CLI::ValidationError("--cpus", "name each CPU once, and only those that we may use");
    }
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  const absl::Status status = Measure(cpus, calls, media == "srtp", trials);
  if (status.ok()) return 0;
  std::cerr << "saturate-workers: " << status.message() << "\n";
  return 1;
}

}  // namespace
}  // namespace sluice::saturation

int main(int argc, char** argv) {
  try {
    return sluice::saturation::Main(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "saturate-workers: " << error.what() << "\n";
    return 1;
  }
}
