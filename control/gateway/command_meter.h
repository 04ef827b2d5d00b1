#pragma once

#include <chrono>
#include <string_view>

#include "absl/status/status.h"
#include "control/common/exposition.h"

// The process's tally of gRPC commands. Any thread may call these.
namespace sluice::gateway {

// `method` is a name from the API, never the text of a request.
void CountCommand(std::string_view method, absl::StatusCode code, std::chrono::nanoseconds took);
// Gives a method its series before its first command.
void DeclareCommand(std::string_view method);
void CollectCommands(Exposition& out);

template <typename Command>
absl::Status Metered(std::string_view method, Command command) {
  const auto start = std::chrono::steady_clock::now();
  absl::Status status = command();
  CountCommand(method, status.code(), std::chrono::steady_clock::now() - start);
  return status;
}

}  // namespace sluice::gateway
