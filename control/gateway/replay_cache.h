#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <optional>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"

namespace sluice::gateway {

// Makes commands repeatable: remembers the replies to the latest that succeeded, by request id.
class ReplayCache {
 public:
  explicit ReplayCache(size_t capacity = 16384) : capacity_(capacity) {}

  // Runs `command` unless `id` has a reply. A repeat that overtakes the first waits for it.
  // `digest` tells a repeat from another command under the same id.
  absl::StatusOr<std::string> Run(const std::string& id, size_t digest,
                                  const std::function<absl::StatusOr<std::string>()>& command);

 private:
  struct Entry {
    size_t digest = 0;
    std::optional<std::string> reply;
  };

  const size_t capacity_;
  std::mutex mutex_;
  std::condition_variable finished_;
  absl::flat_hash_map<std::string, Entry> entries_;
  std::deque<std::string> oldest_first_;
};

}  // namespace sluice::gateway
