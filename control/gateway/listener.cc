#include "control/gateway/listener.h"

#include <fcntl.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "dataplane/worker/mailbox.h"

namespace sluice::gateway {
namespace {

constexpr int kSocketFlags = SOCK_NONBLOCK | SOCK_CLOEXEC;
constexpr Duration kStallCheckInterval = 1s;
constexpr Duration kAcceptRetryInterval = 100ms;

void SetSocketOption(int descriptor, int level, int name, int value) {
  setsockopt(descriptor, level, name, &value, sizeof value);
}

// 0 for what is no socket.
uint64_t InodeOf(int descriptor) {
  struct stat file{};
  return fstat(descriptor, &file) == 0 && S_ISSOCK(file.st_mode) ? file.st_ino : 0;
}

template <typename Address>
absl::StatusOr<int> ListenAt(int family, const Address& address) {
  const int descriptor = socket(family, SOCK_STREAM | kSocketFlags, 0);
  if (descriptor < 0) return absl::UnavailableError(std::system_category().message(errno));
  SetSocketOption(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
  if (family == AF_INET6) SetSocketOption(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  if (bind(descriptor, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 &&
      listen(descriptor, SOMAXCONN) == 0) {
    return descriptor;
  }
  const std::string problem = std::system_category().message(errno);
  close(descriptor);
  return absl::UnavailableError(problem);
}

absl::StatusOr<int> ListenOnIp(const IpAddress& ip, uint16_t port) {
  if (ip.is_v4()) return ListenAt(AF_INET, sockaddr_in{AF_INET, htons(port), {htonl(ip.v4())}});
  sockaddr_in6 address{.sin6_family = AF_INET6, .sin6_port = htons(port)};
  std::ranges::copy(ip.v6(), address.sin6_addr.s6_addr);
  return ListenAt(AF_INET6, address);
}

std::optional<IpAddress> IpOfPeer(const sockaddr_storage& peer) {
  if (peer.ss_family == AF_INET) {
    return IpAddress::V4(ntohl(reinterpret_cast<const sockaddr_in&>(peer).sin_addr.s_addr));
  }
  if (peer.ss_family != AF_INET6) return std::nullopt;
  return IpAddress::V6(reinterpret_cast<const sockaddr_in6&>(peer).sin6_addr.s6_addr);
}

std::string ConnectionLabel(const std::optional<IpAddress>& peer) {
  return "a gRPC connection " + (peer ? "from " + peer->ToString() : "on the socket");
}

}  // namespace

absl::StatusOr<std::unique_ptr<Listener>> Listener::OnSocket(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.size() >= sizeof address.sun_path) return absl::UnavailableError("the path is too long");
  std::ranges::copy(path, address.sun_path);
  struct stat old{};
  if (stat(path.c_str(), &old) == 0 && S_ISSOCK(old.st_mode)) unlink(path.c_str());
  // So that it is closed to others from its first moment.
  const mode_t mask = umask(0117);
  const absl::StatusOr<int> descriptor = ListenAt(AF_UNIX, address);
  umask(mask);
  if (!descriptor.ok()) return descriptor.status();
  return std::unique_ptr<Listener>(new Listener(*descriptor, path));
}

absl::StatusOr<std::unique_ptr<Listener>> Listener::OnTcp(const SocketAddress& address) {
  const bool wildcard = address.ip == IpAddress() || address.ip == IpAddress::V4(0);
  absl::StatusOr<int> descriptor = ListenOnIp(wildcard ? IpAddress() : address.ip, address.port);
  if (wildcard && !descriptor.ok()) descriptor = ListenOnIp(IpAddress::V4(0), address.port);
  if (!descriptor.ok()) return descriptor.status();
  return std::unique_ptr<Listener>(new Listener(*descriptor, ""));
}

void Listener::Start(const Limits& limits, std::function<void(int)> serve) {
  limits_ = limits;
  serve_ = std::move(serve);
  thread_ = std::jthread([this](const std::stop_token& stop) { Run(stop); });
  pthread_setname_np(thread_.native_handle(), "listener");
}

void Listener::Stop() {
  if (descriptor_ < 0) return;
  thread_.request_stop();
  // This ends the thread's wait.
  shutdown(descriptor_, SHUT_RDWR);
  if (thread_.joinable()) thread_.join();
  close(std::exchange(descriptor_, -1));
  if (!path_.empty()) unlink(path_.c_str());
}

void Listener::CutAll() { std::ranges::for_each(connections_, Cut); }

void Listener::Run(const std::stop_token& stop) {
  Time checked_at = worker::Now();
  while (true) {
    pollfd wanted{.fd = descriptor_, .events = POLLIN};
    const bool called = poll(&wanted, 1, kStallCheckInterval / 1ms) > 0;
    if (stop.stop_requested()) return;
    if (called) Accept();
    if (worker::Now() - checked_at < kStallCheckInterval) continue;
    checked_at = worker::Now();
    CutStalled();
  }
}

void Listener::Accept() {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
  const int descriptor =
      accept4(descriptor_, reinterpret_cast<sockaddr*>(&address), &size, kSocketFlags);
  if (descriptor < 0) {
    // EINVAL comes with Stop.
    if (errno == EAGAIN || errno == ECONNABORTED || errno == EINVAL) return;
    warnings_.Log("a gRPC connection has to wait: " + std::system_category().message(errno));
    return std::this_thread::sleep_for(kAcceptRetryInterval);
  }
  ForgetClosed();
  const std::optional<IpAddress> peer = IpOfPeer(address);
  const size_t alike = peer ? std::ranges::count(connections_, peer, &Connection::peer) : 0;
  const bool full = connections_.size() >= limits_.connections;
  if (full || alike >= limits_.per_address) {
    warnings_.Log(absl::StrCat(ConnectionLabel(peer),
                               " is refused: ", full ? connections_.size() : alike,
                               full ? " are open" : " are open from there"));
    close(descriptor);
    return;
  }
  if (peer) SetSocketOption(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
  connections_.push_back({descriptor, InodeOf(descriptor), peer, 0, worker::Now()});
  serve_(descriptor);
}

void Listener::ForgetClosed() {
  std::erase_if(connections_, [](const Connection& connection) {
    return InodeOf(connection.descriptor) != connection.inode;
  });
}

void Listener::CutStalled() {
  ForgetClosed();
  const Time now = worker::Now();
  for (Connection& connection : connections_) {
    int unsent = 0;
    pollfd room{.fd = connection.descriptor, .events = POLLOUT};
    if (poll(&room, 1, 0) == 0) ioctl(connection.descriptor, SIOCOUTQ, &unsent);
    if (std::exchange(connection.unsent, unsent) != unsent || unsent == 0) {
      connection.moved_at = now;
    } else if (now - connection.moved_at >= limits_.stall) {
      warnings_.Log(absl::StrCat(ConnectionLabel(connection.peer),
                                 " is closed: its client read nothing for ", limits_.stall / 1s,
                                 " s"));
      Cut(connection);
    }
  }
}

// Through a copy, since the descriptor's owner may close it at any moment.
void Listener::Cut(const Connection& connection) {
  const int copy = fcntl(connection.descriptor, F_DUPFD_CLOEXEC, 0);
  if (copy < 0) return;
  if (InodeOf(copy) == connection.inode) shutdown(copy, SHUT_RDWR);
  close(copy);
}

}  // namespace sluice::gateway
