#pragma once

#include <string>
#include <string_view>

namespace sluice {

// Text from a peer, made safe for a log line or a terminal: control characters, direction
// overrides and bytes that are not UTF-8 become "\xNN".
std::string Printable(std::string_view text);

}  // namespace sluice
