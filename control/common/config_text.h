#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace sluice {

// A TOML file as an editor or a web page may have left it, as plain UTF-8 with the same lines:
// without byte-order marks, comments, foreign line ends, or unusual spaces outside strings.
// Nothing if it is neither UTF-8 nor UTF-16.
std::optional<std::string> PlainToml(std::string_view bytes);

}  // namespace sluice
