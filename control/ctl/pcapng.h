#pragma once

// The blocks of a pcapng file (draft-ietf-opsawg-pcapng), in this machine's byte order. DPDK's
// writer takes mbufs and needs the EAL, and libpcap writes only the older format.

#include <cstdint>
#include <string>
#include <string_view>

namespace sluice::ctl::pcapng {

std::string SectionHeader(std::string_view application);
// An Ethernet interface with times in nanoseconds. A `snap_length` of 0 means no limit.
std::string InterfaceDescription(std::string_view name, uint32_t snap_length);

struct Packet {
  // Counted from 0 in the order of their descriptions.
  uint32_t interface = 0;
  uint64_t unix_nanoseconds = 0;
  bool outbound = false;
  uint32_t original_length = 0;
  std::string_view data;
  std::string_view comment;
};

std::string EnhancedPacket(const Packet& packet);

}  // namespace sluice::ctl::pcapng
