#pragma once

#include <charconv>
#include <optional>

#include "absl/strings/string_view.h"

namespace sluice::sdp {

// Decimal digits and nothing else, within the range of the unsigned type T.
template <typename T>
std::optional<T> ParseNumber(absl::string_view text) {
  T number = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, number);
  if (error != std::errc() || stop != end) return std::nullopt;
  return number;
}

}  // namespace sluice::sdp
