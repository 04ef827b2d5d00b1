#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "control/gateway/shared_throttle.h"
#include "dataplane/base/address.h"
#include "dataplane/base/clock.h"

namespace sluice::gateway {

// Accepts gRPC's connections on a thread of its own. gRPC's listener has no limit and stops for
// good once the process is out of descriptors. Nor can gRPC end a call, or stop, while a client
// that reads nothing blocks a write.
class Listener {
 public:
  struct Limits {
    size_t connections = 256;
    // Over TCP.
    size_t per_address = 64;
    // For which a client may leave a full socket unread.
    Duration stall = 15s;
  };

  // An error is the system's text. The socket, which replaces an old one, is for owner and group.
  static absl::StatusOr<std::unique_ptr<Listener>> OnSocket(const std::string& path);
  // A wildcard stands for both IP versions.
  static absl::StatusOr<std::unique_ptr<Listener>> OnTcp(const SocketAddress& address);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener() { Stop(); }

  // `serve` owns each descriptor that it gets, which does not block.
  void Start(const Limits& limits, std::function<void(int)> serve);
  void Stop();
  // After Stop: makes every read and write fail on the connections that are left.
  void CutAll();

 private:
  struct Connection {
    // Another file may have this number by now, which the inode tells.
    int descriptor;
    uint64_t inode;
    std::optional<IpAddress> peer;
    int unsent = 0;
    Time moved_at;
  };

  Listener(int descriptor, std::string path) : descriptor_(descriptor), path_(std::move(path)) {}
  void Run(const std::stop_token& stop);
  void Accept();
  void ForgetClosed();
  void CutStalled();
  static void Cut(const Connection& connection);

  int descriptor_;
  // Empty for TCP.
  const std::string path_;
  Limits limits_;
  std::function<void(int)> serve_;
  std::vector<Connection> connections_;
  SharedThrottle warnings_{LogLevel::kWarning};
  std::jthread thread_;
};

}  // namespace sluice::gateway
