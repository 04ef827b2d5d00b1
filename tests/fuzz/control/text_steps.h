#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/str_split.h"
#include "tests/fuzz/input.h"

// An input of steps that hold text. A mark parts them, as a length would not survive an insertion.
namespace sluice::fuzz {

inline constexpr uint8_t kStepMark = 0xfe;

// Each is an exact copy, to be read with Input.
inline std::vector<Bytes> SplitSteps(ByteView bytes, size_t most) {
  std::vector<Bytes> steps;
  while (steps.size() < most) {
    const size_t size = std::ranges::find(bytes, kStepMark) - bytes.begin();
    steps.push_back(ToBytes(bytes.first(size)));
    if (size == bytes.size()) break;
    bytes = bytes.subspan(size + 1);
  }
  return steps;
}

inline absl::string_view TextOf(const Bytes& bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// `edits` is "old|new|old|new...". An empty old text stands for the end.
inline std::string Edited(std::string text, absl::string_view edits) {
  constexpr size_t kMaxSize = 32 * 1024;
  const std::vector<std::string> parts = absl::StrSplit(edits, absl::MaxSplits('|', 31));
  for (size_t i = 0; i + 1 < parts.size(); i += 2) {
    const std::string& old = parts[i];
    if (old.empty()) text += parts[i + 1];
    for (size_t at = 0; !old.empty() && text.size() < kMaxSize; at += parts[i + 1].size()) {
      at = text.find(old, at);
      if (at == std::string::npos) break;
      text.replace(at, old.size(), parts[i + 1]);
    }
  }
  return text;
}

}  // namespace sluice::fuzz
