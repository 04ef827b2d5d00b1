#pragma once

#include <charconv>
#include <optional>
#include <string_view>

#include "dataplane/base/address.h"

namespace sluice {

// "192.0.2.1:9480" or "[2001:db8::1]:9480", with a port other than 0.
inline std::optional<SocketAddress> ParseListenAddress(std::string_view text) {
  const size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  const std::optional<IpAddress> ip = IpAddress::Parse(host);
  uint16_t port = 0;
  const char* end = text.data() + text.size();
  const bool whole = std::from_chars(text.data() + colon + 1, end, port).ptr == end;
  if (!ip || ip->is_v4() == bracketed || !whole || port == 0) return std::nullopt;
  return SocketAddress{*ip, port};
}

}  // namespace sluice
