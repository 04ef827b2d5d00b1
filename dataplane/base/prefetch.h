#pragma once

#include <cstddef>
#include <cstdint>

#include "dataplane/base/bytes.h"

namespace sluice {

// An object from its start to the end of one of its members.
template <typename Member>
ByteView BytesUpTo(const void* object, const Member& last) {
  return {static_cast<const uint8_t*>(object), reinterpret_cast<const uint8_t*>(&last + 1)};
}

// These start to fetch memory into the CPU's cache. They read nothing, so it may be gone.
inline void PrefetchLine(uintptr_t address) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): it is never dereferenced.
  __builtin_prefetch(reinterpret_cast<const void*>(address));
  // GCC takes a function that only prefetches for one without effect, and drops its calls.
  asm volatile("");
}

inline void Prefetch(ByteView bytes) {
  constexpr size_t kLine = 64;
  const auto start = reinterpret_cast<uintptr_t>(bytes.data());
  for (uintptr_t line = start - start % kLine; line < start + bytes.size(); line += kLine) {
    PrefetchLine(line);
  }
}

}  // namespace sluice
