#pragma once

#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace sluice {

struct Daemon {
  std::string_view name;
  // One sentence, for --help.
  std::string_view summary;
  // Returns when the daemon is told to stop.
  absl::Status (*serve)(const std::string& config_path);
};

// The command line and the exit code that both daemons share: 1 for a failure, 2 for bad usage.
int RunDaemon(const Daemon& daemon, int argc, char** argv);

}  // namespace sluice
