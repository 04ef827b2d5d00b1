#include "control/common/daemon.h"

#include <getopt.h>

#include <csignal>
#include <iostream>

#include "absl/synchronization/mutex.h"
#include "control/common/printable.h"

namespace sluice {
namespace {

constexpr int kFailed = 1;
constexpr int kBadUsage = 2;

void PrintUsage(const Daemon& daemon, std::ostream& out) {
  out << "Usage: " << daemon.name << " --config FILE\n"
      << daemon.summary << "\n\n"
      << "  --config FILE  The TOML config\n"
         "  --help         Print this text\n"
         "  --version      Print the version\n";
}

absl::Status Serve(const Daemon& daemon, const std::string& config_path) {
  try {
    return daemon.serve(config_path);
  } catch (const std::exception& error) {
    return absl::InternalError(error.what());
  }
}

}  // namespace

int RunDaemon(const Daemon& daemon, int argc, char** argv) {
  const option options[] = {{"config", required_argument, nullptr, 'c'},
                            {"help", no_argument, nullptr, 'h'},
                            {"version", no_argument, nullptr, 'v'},
                            {}};
  std::string config_path;
  int letter = 0;
  while ((letter = getopt_long(argc, argv, "h", options, nullptr)) == 'c') config_path = optarg;
  if (letter == 'h') PrintUsage(daemon, std::cout);
  if (letter == 'v') std::cout << daemon.name << " " SLUICE_VERSION "\n";
  if (letter == 'h' || letter == 'v') return 0;
  if (letter != -1 || optind != argc || config_path.empty()) {
    PrintUsage(daemon, std::cerr);
    return kBadUsage;
  }

  std::signal(SIGPIPE, SIG_IGN);
  // Debian's Abseil tracks the order of gRPC's every lock, as a debug build would.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  const absl::Status status = Serve(daemon, config_path);
  if (status.ok()) return 0;
  std::cerr << daemon.name << ": " << Printable(std::string(status.message())) << '\n';
  return kFailed;
}

}  // namespace sluice
