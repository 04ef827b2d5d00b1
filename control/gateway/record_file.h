#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "control/gateway/errand_thread.h"
#include "control/gateway/record_text.h"

namespace sluice::gateway {

// Appends call records to whichever file has a path. Any thread may add one, and none waits.
class RecordFile {
 public:
  static constexpr size_t kMaxBacklog = 16384;

  static absl::StatusOr<std::unique_ptr<RecordFile>> Open(const std::string& path);

  void Add(FinishedCall call);
  void AwaitIdle(std::chrono::steady_clock::time_point deadline) { thread_.AwaitIdle(deadline); }

  uint64_t written() const { return written_; }
  uint64_t lost() const { return lost_; }

 private:
  struct Descriptor {
    ~Descriptor() { Reset(-1); }
    void Reset(int other);

    int number = -1;
  };

  explicit RecordFile(std::string path) : path_(std::move(path)) {}

  // These two leave the cause of a failure in errno.
  bool FollowPath();
  bool WriteRest();
  void Write(std::string line);

  const std::string path_;
  Descriptor file_;
  // What the file has yet to take of a line that it has begun.
  std::string rest_;
  bool failing_ = false;
  std::atomic<uint64_t> written_ = 0;
  std::atomic<uint64_t> lost_ = 0;
  ErrandThread thread_{"records", kMaxBacklog};
};

}  // namespace sluice::gateway
