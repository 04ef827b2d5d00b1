#include "dataplane/worker/kernel_link.h"

#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <filesystem>

// DPDK's AF_PACKET driver asks the kernel to reassemble IPv4 for it, and has no option not to.
// A datagram above 2 KB then arrives cut off at the end of a ring slot. This stands in for the C
// library's function in order to clear that one flag, so that fragments arrive as from a NIC.
extern "C" int setsockopt(int socket, int level, int name, const void* value,
                          socklen_t size) noexcept {
  uint32_t fanout = 0;
  if (level == SOL_PACKET && name == PACKET_FANOUT && size == sizeof fanout) {
    std::memcpy(&fanout, value, size);
    fanout &= ~(uint32_t{PACKET_FANOUT_FLAG_DEFRAG} << 16);
    value = &fanout;
  }
  return static_cast<int>(syscall(SYS_setsockopt, socket, level, name, value, size));
}

namespace sluice::worker {
namespace {

bool AskInterface(unsigned index, unsigned long question, ifreq& request) {
  if (if_indextoname(index, request.ifr_name) == nullptr) return false;
  const int descriptor = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (descriptor < 0) return false;
  const bool known = ioctl(descriptor, question, &request) == 0;
  close(descriptor);
  return known;
}

bool IsPacketSocketOn(int descriptor, unsigned index) {
  sockaddr_ll address{};
  socklen_t size = sizeof address;
  return getsockname(descriptor, reinterpret_cast<sockaddr*>(&address), &size) == 0 &&
         address.sll_family == AF_PACKET && address.sll_ifindex == static_cast<int>(index);
}

}  // namespace

// The driver does not tell its sockets.
KernelLink::KernelLink(unsigned index) : index_(index) {
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", error)) {
    const int descriptor = std::atoi(entry.path().filename().c_str());
    if (IsPacketSocketOn(descriptor, index)) driver_sockets_.push_back(descriptor);
  }
}

KernelLink::~KernelLink() {
  if (membership_ >= 0) close(membership_);
}

bool KernelLink::IsUp() const {
  ifreq request{};
  return AskInterface(index_, SIOCGIFFLAGS, request) && (request.ifr_flags & IFF_RUNNING) != 0;
}

uint32_t KernelLink::SpeedMbps() const {
  ethtool_cmd settings{.cmd = ETHTOOL_GSET};
  ifreq request{};
  request.ifr_data = reinterpret_cast<char*>(&settings);
  if (!AskInterface(index_, SIOCETHTOOL, request)) return 0;
  const uint32_t speed = ethtool_cmd_speed(&settings);
  return speed == static_cast<uint32_t>(SPEED_UNKNOWN) ? 0 : speed;
}

uint64_t KernelLink::Drops() const {
  for (const int descriptor : driver_sockets_) {
    tpacket_stats statistics{};
    socklen_t size = sizeof statistics;
    if (getsockopt(descriptor, SOL_PACKET, PACKET_STATISTICS, &statistics, &size) == 0) {
      drops_ += statistics.tp_drops;
    }
  }
  return drops_;
}

absl::Status KernelLink::Join(std::span<const MacAddress> groups) {
  // With protocol 0 it receives nothing.
  if (membership_ < 0) membership_ = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
  const auto join = [this](const MacAddress& group) {
    packet_mreq request{.mr_ifindex = static_cast<int>(index_),
                        .mr_type = PACKET_MR_MULTICAST,
                        .mr_alen = sizeof group};
    std::ranges::copy(group, request.mr_address);
    return setsockopt(membership_, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request) ==
           0;
  };
  if (membership_ >= 0 && std::ranges::all_of(groups, join)) return absl::OkStatus();
  return absl::UnavailableError(std::string("the interface refused IPv6's multicast groups: ") +
                                std::strerror(errno));
}

}  // namespace sluice::worker
