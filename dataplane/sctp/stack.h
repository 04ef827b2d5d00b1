#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "dataplane/base/runtime.h"

namespace sluice::sctp {

class Library;
class Socket;

// A private copy of usrsctp, made and used on one thread. It outlives its associations.
class Stack {
 public:
  static absl::StatusOr<std::unique_ptr<Stack>> Create(Runtime& runtime);
  Stack(const Stack&) = delete;
  Stack& operator=(const Stack&) = delete;
  ~Stack();

  // Each association takes one, whatever port it shows on the wire.
  size_t free_ports() const { return kPorts - sockets_.size() + released_.size(); }
  Runtime& runtime() const { return runtime_; }

 private:
  friend class Socket;
  static constexpr uint16_t kFirstPort = 5000;
  static constexpr size_t kPorts = 65536 - kFirstPort;

  explicit Stack(Runtime& runtime);
  uint16_t TakePort(Socket& socket);
  void ReleasePort(uint16_t port);
  void Route(MutableByteView packet);

  Runtime& runtime_;
  // Its state is in the CPU's cache.
  const Socket* last_used_ = nullptr;
  // By port, from kFirstPort.
  std::vector<Socket*> sockets_;
  // Reused last and in order, so that usrsctp has long let go of them.
  std::deque<uint16_t> released_;
  // Where every socket reads to.
  Bytes read_buffer_;
  Bytes input_buffer_;
  std::unique_ptr<Library> library_;
};

}  // namespace sluice::sctp
