#include "dataplane/sctp/stack.h"

#include <cassert>
#include <utility>

#include "dataplane/sctp/library.h"
#include "dataplane/sctp/socket.h"

namespace sluice::sctp {

absl::StatusOr<std::unique_ptr<Stack>> Stack::Create(Runtime& runtime) {
  std::unique_ptr<Stack> stack(new Stack(runtime));
  auto library =
      Library::Load(runtime, [&self = *stack](MutableByteView packet) { self.Route(packet); });
  if (!library.ok()) return library.status();
  stack->library_ = std::move(*library);
  return stack;
}

Stack::Stack(Runtime& runtime) : runtime_(runtime), read_buffer_(Socket::kReceiveBuffer) {}

Stack::~Stack() = default;

uint16_t Stack::TakePort(Socket& socket) {
  assert(free_ports() > 0);
  if (sockets_.size() < kPorts) {
    sockets_.push_back(&socket);
    return kFirstPort + sockets_.size() - 1;
  }
  const uint16_t port = released_.front();
  released_.pop_front();
  sockets_[port - kFirstPort] = &socket;
  return port;
}

void Stack::ReleasePort(uint16_t port) {
  sockets_[port - kFirstPort] = nullptr;
  released_.push_back(port);
}

void Stack::Route(MutableByteView packet) {
  const size_t index = Load16(packet.data()) - kFirstPort;
  if (index < sockets_.size() && sockets_[index] != nullptr) {
    sockets_[index]->owner_.OnOutput(packet);
  }
}

}  // namespace sluice::sctp
