#include "control/gateway/record_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "control/common/log.h"

namespace sluice::gateway {
namespace {

std::string LastSystemError() { return std::generic_category().message(errno); }

}  // namespace

void RecordFile::Descriptor::Reset(int other) {
  if (number >= 0) close(number);
  number = other;
}

absl::StatusOr<std::unique_ptr<RecordFile>> RecordFile::Open(const std::string& path) {
  std::unique_ptr<RecordFile> self(new RecordFile(path));
  if (self->FollowPath()) return self;
  const std::string cause = LastSystemError();
  return absl::UnavailableError("records.file: cannot open " + path + ": " + cause +
                                "; name a file in a folder that sluiced may write to");
}

void RecordFile::Add(FinishedCall call) {
  if (!thread_.Post([this, call = std::move(call)] { Write(JsonLine(call)); })) ++lost_;
}

bool RecordFile::FollowPath() {
  struct stat named = {};
  struct stat held = {};
  if (stat(path_.c_str(), &named) == 0 && fstat(file_.number, &held) == 0 &&
      named.st_dev == held.st_dev && named.st_ino == held.st_ino) {
    return true;
  }
  if (!WriteRest()) ++lost_;
  rest_.clear();
  // A pipe that nobody reads must not hold the thread for good.
  const int opened =
      open(path_.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK, 0640);
  if (opened >= 0) file_.Reset(opened);
  return opened >= 0;
}

bool RecordFile::WriteRest() {
  if (rest_.empty()) return true;
  while (!rest_.empty()) {
    const ssize_t taken = write(file_.number, rest_.data(), rest_.size());
    if (taken <= 0) return false;
    rest_.erase(0, taken);
  }
  ++written_;
  return true;
}

void RecordFile::Write(std::string line) {
  const size_t size = line.size();
  const bool begins = FollowPath() && WriteRest();
  if (begins) rest_ = std::move(line);
  if (begins && WriteRest()) {
    if (std::exchange(failing_, false)) LogInfo("call records reach " + path_ + " again");
    return;
  }
  const std::string cause = LastSystemError();
  const bool untouched = begins && rest_.size() == size;
  if (untouched) rest_.clear();
  if (untouched || !begins) ++lost_;
  if (!std::exchange(failing_, true)) {
    LogError("call records are being lost: cannot write to " + path_ + ": " + cause);
  }
}

}  // namespace sluice::gateway
