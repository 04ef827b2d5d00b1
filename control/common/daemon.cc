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

std::string UsualConfig(const Daemon& daemon) {
  return "/etc/sluice/" + std::string(daemon.name) + ".toml";
}

void PrintUsage(const Daemon& daemon, std::ostream& out) {
  out << "Usage: " << daemon.name << " --config FILE\n"
      << "       " << daemon.name << " --check [--config FILE] [OPTION...]\n"
      << daemon.summary << "\n\n"
      << "  --config FILE  The TOML config. For --check, " << UsualConfig(daemon) << " by default\n"
      << "  --check        Judge the config and this host, print remedies, and start nothing.\n"
         "                 It exits with 1 for an error, and with 0 for mere warnings\n"
         "    --json         Print the findings as JSON\n"
         "    --no-host      Judge the config alone\n"
      << (daemon.takes_sysroot ? "    --sysroot DIR  Judge the sys, proc and dev under DIR\n" : "")
      << "  --help         Print this text\n"
         "  --version      Print the version\n";
}

int RunCheck(const Daemon& daemon, CheckRequest request, bool json) {
  if (request.config_path.empty()) request.config_path = UsualConfig(daemon);
  Findings findings;
  try {
    daemon.check(request, findings);
  } catch (const std::exception& error) {
    findings.Error("host", error.what(), "correct that, and check again");
  }
  std::cout << (json ? findings.Json() : findings.Text()) << std::flush;
  return findings.failed() || !std::cout ? kFailed : 0;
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
  const option options[] = {
      {"config", required_argument, nullptr, 'c'},  {"check", no_argument, nullptr, 'k'},
      {"json", no_argument, nullptr, 'j'},          {"no-host", no_argument, nullptr, 'n'},
      {"sysroot", required_argument, nullptr, 's'}, {"help", no_argument, nullptr, 'h'},
      {"version", no_argument, nullptr, 'v'},       {}};
  CheckRequest request;
  const std::string& config_path = request.config_path;
  bool check = false;
  bool json = false;
  int letter = 0;
  while ((letter = getopt_long(argc, argv, "h", options, nullptr)) != -1) {
    if (letter == 'c') {
      request.config_path = optarg;
    } else if (letter == 'k') {
      check = true;
    } else if (letter == 'j') {
      json = true;
    } else if (letter == 'n') {
      request.host = false;
    } else if (letter == 's' && daemon.takes_sysroot) {
      request.sysroot = optarg;
    } else {
      break;
    }
  }
  if (letter == 'h') PrintUsage(daemon, std::cout);
  if (letter == 'v') std::cout << daemon.name << " " SLUICE_VERSION "\n";
  if (letter == 'h' || letter == 'v') return 0;
  const bool may_serve = !config_path.empty() && !json && request.host && request.sysroot.empty();
  if (letter != -1 || optind != argc || !(check || may_serve)) {
    PrintUsage(daemon, std::cerr);
    return kBadUsage;
  }
  if (check) return RunCheck(daemon, request, json);

  std::signal(SIGPIPE, SIG_IGN);
  // Debian's Abseil tracks the order of gRPC's every lock, as a debug build would.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  const absl::Status status = Serve(daemon, config_path);
  if (status.ok()) return 0;
  std::cerr << daemon.name << ": " << Printable(std::string(status.message())) << '\n';
  return kFailed;
}

}  // namespace sluice
