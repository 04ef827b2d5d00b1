#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "dataplane/base/bytes.h"

namespace sluice {

using MacAddress = std::array<uint8_t, 6>;
std::string ToString(const MacAddress& mac);

// IPv4 or IPv6. IPv4 is held in its mapped form (RFC 4291 section 2.5.5.2), so that both compare
// and hash alike. The default is "::".
class IpAddress {
 public:
  IpAddress() = default;
  static IpAddress V4(uint32_t value) { return {0, kV4Prefix | value}; }
  static IpAddress V6(const uint8_t* bytes) { return {Load64(bytes), Load64(bytes + 8)}; }
  static std::optional<IpAddress> Parse(std::string_view text);

  bool is_v4() const { return high_ == 0 && low_ >> 32 == kV4Prefix >> 32; }
  uint32_t v4() const { return static_cast<uint32_t>(low_); }
  std::array<uint8_t, 16> v6() const;
  // Neither unspecified, loopback, multicast nor the limited broadcast address.
  bool is_unicast() const {
    if (!is_v4()) return (high_ != 0 || low_ > 1) && high_ >> 56 != 0xff;
    const uint32_t first = v4() >> 24;
    return first != 0 && first != 127 && first < 224;
  }
  // `length` counts the bits of this address's own family.
  bool SharesPrefix(const IpAddress& other, int length) const;
  std::string ToString() const;

  friend bool operator==(const IpAddress&, const IpAddress&) = default;
  template <typename H>
  friend H AbslHashValue(H hash, const IpAddress& address) {
    return H::combine(std::move(hash), address.high_, address.low_);
  }

 private:
  static constexpr uint64_t kV4Prefix = uint64_t{0xffff} << 32;
  IpAddress(uint64_t high, uint64_t low) : high_(high), low_(low) {}

  uint64_t high_ = 0;
  uint64_t low_ = 0;
};

struct SocketAddress {
  IpAddress ip;
  uint16_t port = 0;

  // "192.0.2.1:5060" or "[2001:db8::1]:5060".
  std::string ToString() const;

  friend bool operator==(const SocketAddress&, const SocketAddress&) = default;
  template <typename H>
  friend H AbslHashValue(H hash, const SocketAddress& address) {
    return H::combine(std::move(hash), address.ip, address.port);
  }
};

// An interface's address together with the length of its network, as in "192.0.2.1/24".
struct IpPrefix {
  IpAddress ip;
  int length = 0;

  static std::optional<IpPrefix> Parse(std::string_view text);
  bool Contains(const IpAddress& other) const { return ip.SharesPrefix(other, length); }
  std::string ToString() const;
};

}  // namespace sluice
