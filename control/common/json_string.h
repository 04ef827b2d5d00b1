#pragma once

#include <string>
#include <string_view>

#include "absl/strings/str_replace.h"
#include "control/common/printable.h"

namespace sluice {

// Any text as a JSON string, with its quotes. Printable text has no other character to escape.
inline std::string JsonString(std::string_view text) {
  return '"' + absl::StrReplaceAll(Printable(text), {{"\\", "\\\\"}, {"\"", "\\\""}}) + '"';
}

}  // namespace sluice
