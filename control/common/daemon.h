#pragma once

#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "control/common/findings.h"

namespace sluice {

struct CheckRequest {
  std::string config_path;
  // False for the config alone, as on a machine that will not run it.
  bool host = true;
  // Holds the sys, proc and dev to judge. Empty for this machine's.
  std::string sysroot;
};

struct Daemon {
  std::string_view name;
  // One sentence, for --help.
  std::string_view summary;
  // Returns when the daemon is told to stop.
  absl::Status (*serve)(const std::string& config_path);
  void (*check)(const CheckRequest& request, Findings& findings);
  bool takes_sysroot = false;
};

// The command line and the exit code that both daemons share: 1 for a failure, 2 for bad usage.
int RunDaemon(const Daemon& daemon, int argc, char** argv);

}  // namespace sluice
