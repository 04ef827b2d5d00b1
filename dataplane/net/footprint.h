#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include "dataplane/base/prefetch.h"

namespace sluice::net {

// The memory that a packet for one socket is expected to touch. With thousands of calls each
// object on its way is a cache miss that waits for the last; from a list they can be fetched all at
// once, and ahead of the packet. Nothing is read through it, so a stale entry only wastes a fetch.
class Footprint {
 public:
  static constexpr size_t kLine = 64;
  static constexpr size_t kMaxRegions = 8;

  // A region beyond the limit is left out.
  Footprint& Add(const void* start, size_t size) {
    if (size == 0 || regions_.back() != 0) return *this;
    const auto first = reinterpret_cast<uintptr_t>(start) / kLine;
    const auto last = (reinterpret_cast<uintptr_t>(start) + size - 1) / kLine;
    size_t free = 0;
    while (regions_[free] != 0) ++free;
    regions_[free] = first * kLine + std::min(last - first + 1, kLine - 1);
    return *this;
  }
  Footprint& Add(ByteView bytes) { return Add(bytes.data(), bytes.size()); }
  // An object from its start to the end of one of its members.
  template <typename Member>
  Footprint& AddUpTo(const void* object, const Member& last) {
    return Add(BytesUpTo(object, last));
  }

  template <typename Visitor>
  void ForEachLine(Visitor visit) const {
    for (const uintptr_t region : regions_) {
      uintptr_t line = region - region % kLine;
      for (size_t left = region % kLine; left > 0; --left, line += kLine) visit(line);
    }
  }
  void Prefetch() const { ForEachLine(PrefetchLine); }

 private:
  // The address of a region's first line, plus the number of its lines.
  std::array<uintptr_t, kMaxRegions> regions_{};
};

}  // namespace sluice::net
