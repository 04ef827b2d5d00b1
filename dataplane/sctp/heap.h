#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "dataplane/base/prefetch.h"

namespace sluice::sctp {

// Where some blocks of a Heap begin. They may have been freed since.
class BlockStarts {
 public:
  static constexpr size_t kMaxBlocks = 6;

  // A block beyond the limit is left out.
  void Add(const void* start) {
    if (count_ < kMaxBlocks) starts_[count_++] = static_cast<const uint8_t*>(start);
  }
  void Clear() { count_ = 0; }
  void Prefetch() const {
    constexpr size_t kBytesInUse = 128;
    for (size_t i = 0; i < count_; ++i) sluice::Prefetch({starts_[i], kBytesInUse});
  }

 private:
  size_t count_ = 0;
  std::array<const uint8_t*, kMaxBlocks> starts_;
};

// usrsctp's malloc and free, for one thread. The library takes a dozen blocks for each packet, and
// gets those that were freed last, which are still in the CPU's cache. The heap also tells where a
// socket's state lies, since the library's structures are private.
class Heap {
 public:
  // The largest block that is kept for reuse: one of usrsctp's packet buffers.
  static constexpr size_t kLargestReused = 2048;
  static constexpr size_t kMaxSpareBytes = size_t{4} << 20;

  Heap() = default;
  Heap(const Heap&) = delete;
  Heap& operator=(const Heap&) = delete;
  ~Heap();

  void* Allocate(size_t size);
  void Free(void* memory);

  // Until EndNoting, adds each new block of at least that size to `starts`.
  void BeginNoting(BlockStarts& starts, size_t smallest) {
    noted_ = &starts;
    smallest_noted_ = smallest;
  }
  void EndNoting() { smallest_noted_ = SIZE_MAX; }

  // The structures that are made between these two calls lie side by side, and their memory is
  // returned when the last is freed. EndGroup says where they are.
  void BeginGroup();
  ByteView EndGroup();

  size_t spare_bytes() const { return spare_bytes_; }

 private:
  static constexpr size_t kGrain = alignof(std::max_align_t);
  struct Header;
  struct Group;

  Header* TakeFromGroup(size_t size);
  Header* TakeAlone(size_t size);
  static void Leave(Group* group);

  Group* group_ = nullptr;
  BlockStarts* noted_ = nullptr;
  size_t smallest_noted_ = SIZE_MAX;
  size_t spare_bytes_ = 0;
  // By size, in grains.
  std::array<Header*, kLargestReused / kGrain + 1> spare_{};
};

}  // namespace sluice::sctp
