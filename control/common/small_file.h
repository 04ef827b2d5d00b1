#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace sluice {

// A file of at most 1 MiB. The error gives the reason without the path.
absl::StatusOr<std::string> ReadSmallFile(const std::string& path);

}  // namespace sluice
