#pragma once

#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "dataplane/base/address.h"

// The operator's choices for the packets of one side. The defaults ask nothing of the gateway.
namespace sluice::interwork {

enum class IpVersion { kV4, kV6 };

inline IpVersion VersionOf(const IpAddress& ip) {
  return ip.is_v4() ? IpVersion::kV4 : IpVersion::kV6;
}

enum class Latching { kOff, kOnce, kAgain };
enum class EcnPolicy { kPass, kEndpoint, kOff };

struct FilterPolicy {
  bool address = false;
  // At most one of each IP version.
  std::vector<IpPrefix> masks;
  bool port = false;
  // The first and the last.
  std::optional<std::pair<uint16_t, uint16_t>> ports;
};

struct PolicingPolicy {
  bool enabled = false;
  // For a stream without "b=AS". 0 leaves it unpoliced.
  uint32_t default_kbps = 0;
  // Of the sustainable rate. 0 sets no peak rate.
  uint32_t peak_percent = 0;
  uint32_t tolerance_ms = 200;
  // The burst size, as a time at the sustainable rate.
  uint32_t burst_ms = 1000;
};

struct DscpPolicy {
  std::optional<uint8_t> audio;
  std::optional<uint8_t> video;
  std::optional<uint8_t> text;
  std::optional<uint8_t> data;
  // For a kind without a code point.
  bool copy = false;
  // These two come before the others.
  std::optional<uint8_t> emergency;
  std::optional<uint8_t> priority;
};

// A time of 0 does not watch.
struct InactivityPolicy {
  enum class Direction { kIn, kOut, kBoth };

  // For audio and video, the same on hold, and for all else.
  uint32_t seconds = 0;
  uint32_t hold_seconds = 0;
  uint32_t data_seconds = 0;
  Direction direction = Direction::kIn;
};

struct SidePolicy {
  Latching latching = Latching::kOff;
  FilterPolicy filter;
  PolicingPolicy policing;
  DscpPolicy dscp;
  EcnPolicy ecn = EcnPolicy::kPass;
  InactivityPolicy inactivity;
  // Asks only for the events that we act on.
  bool notify_needed = false;
  // 0 leaves the period to the gateway.
  uint32_t heartbeat_seconds = 0;
  // Reserves only the first of the agreed codecs.
  bool reserve_first = false;
  bool image_limits = false;
  // For a leg whose party's SDP has shown none.
  std::optional<IpVersion> ip_version;
};

// Towards clients.
struct IcePolicy {
  bool full = false;
  // Only with `full`.
  bool consent_freshness = true;
  bool tcp = false;
};

}  // namespace sluice::interwork
