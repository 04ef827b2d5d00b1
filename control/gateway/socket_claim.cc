#include "control/gateway/socket_claim.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <filesystem>
#include <system_error>

namespace sluice::gateway {

absl::StatusOr<std::unique_ptr<SocketClaim>> SocketClaim::Take(const std::string& path) {
  std::error_code ignored;  // open says what is wrong
  std::filesystem::create_directories(std::filesystem::path(path).parent_path(), ignored);
  const int descriptor = open((path + ".lock").c_str(), O_CREAT | O_RDWR | O_CLOEXEC, 0600);
  if (descriptor < 0) {
    return absl::UnavailableError("cannot create " + path + " (" +
                                  std::system_category().message(errno) +
                                  "); set socket in [control] to a path that we may write");
  }
  std::unique_ptr<SocketClaim> claim(new SocketClaim(descriptor));
  if (flock(descriptor, LOCK_EX | LOCK_NB) == 0) return claim;
  return absl::UnavailableError("another sluiced serves " + path +
                                "; stop it, or set another socket in [control]");
}

SocketClaim::~SocketClaim() { close(descriptor_); }

}  // namespace sluice::gateway
