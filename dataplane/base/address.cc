#include "dataplane/base/address.h"

#include <arpa/inet.h>

#include <algorithm>
#include <charconv>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace sluice {

std::string ToString(const MacAddress& mac) {
  return absl::StrFormat("%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2], mac[3], mac[4],
                         mac[5]);
}

std::optional<IpAddress> IpAddress::Parse(std::string_view text) {
  if (text.find('\0') != std::string_view::npos) return std::nullopt;
  const std::string terminated(text);
  uint8_t bytes[16];
  if (inet_pton(AF_INET, terminated.c_str(), bytes) == 1) return V4(Load32(bytes));
  if (inet_pton(AF_INET6, terminated.c_str(), bytes) == 1) return V6(bytes);
  return std::nullopt;
}

std::array<uint8_t, 16> IpAddress::v6() const {
  std::array<uint8_t, 16> bytes;
  Store64(bytes.data(), high_);
  Store64(bytes.data() + 8, low_);
  return bytes;
}

bool IpAddress::SharesPrefix(const IpAddress& other, int length) const {
  if (is_v4() != other.is_v4()) return false;
  if (is_v4()) length += 96;
  const auto same = [](uint64_t a, uint64_t b, int bits) {
    return bits <= 0 || (a ^ b) >> (64 - std::min(bits, 64)) == 0;
  };
  return same(high_, other.high_, length) && same(low_, other.low_, length - 64);
}

std::string IpAddress::ToString() const {
  const std::array<uint8_t, 16> bytes = v6();
  char text[INET6_ADDRSTRLEN];
  return is_v4() ? inet_ntop(AF_INET, bytes.data() + 12, text, sizeof text)
                 : inet_ntop(AF_INET6, bytes.data(), text, sizeof text);
}

std::string SocketAddress::ToString() const {
  return ip.is_v4() ? absl::StrCat(ip.ToString(), ":", port)
                    : absl::StrCat("[", ip.ToString(), "]:", port);
}

std::optional<IpPrefix> IpPrefix::Parse(std::string_view text) {
  const size_t slash = text.find('/');
  if (slash == std::string_view::npos) return std::nullopt;
  const std::optional<IpAddress> ip = IpAddress::Parse(text.substr(0, slash));
  int length = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data() + slash + 1, end, length);
  if (!ip || error != std::errc() || stop != end) return std::nullopt;
  if (length < 0 || length > (ip->is_v4() ? 32 : 128)) return std::nullopt;
  return IpPrefix{*ip, length};
}

std::string IpPrefix::ToString() const { return absl::StrCat(ip.ToString(), "/", length); }

}  // namespace sluice
