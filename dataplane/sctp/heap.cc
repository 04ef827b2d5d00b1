#include "dataplane/sctp/heap.h"

#include <cstdlib>
#include <new>
#include <utility>

#include "absl/base/config.h"

namespace sluice::sctp {
namespace {

#ifdef ABSL_HAVE_ADDRESS_SANITIZER
constexpr bool kSharesBlocks = false;  // that would hide a use after release
#else
constexpr bool kSharesBlocks = true;
#endif

constexpr size_t kMbufSize = 256;
// usrsctp 0.9.5 needs about 5,600 bytes. What does not fit gets a block of its own.
constexpr size_t kGroupSize = 6144;
// Of a larger one, which is an array of streams, only the start is in use.
constexpr size_t kLargestGrouped = 4096;

}  // namespace

struct alignas(std::max_align_t) Heap::Header {
  union {
    // Null for a block of its own.
    Group* group;
    Header* next_spare;
  };
  size_t size;
};

struct Heap::Group {
  // Its blocks, and the heap until EndGroup.
  size_t users = 1;
  size_t used = 0;
  alignas(kGrain) uint8_t bytes[kGroupSize];
};

Heap::~Heap() {
  for (Header* header : spare_) {
    while (header != nullptr) std::free(std::exchange(header, header->next_spare));
  }
}

void* Heap::Allocate(size_t size) {
  if (size > PTRDIFF_MAX) return nullptr;
  if (kSharesBlocks) size = (size + kGrain - 1) / kGrain * kGrain;
  if (group_ != nullptr) [[unlikely]] {
    if (Header* header = TakeFromGroup(size)) return header + 1;
  }
  Header* header = TakeAlone(size);
  if (header == nullptr) return nullptr;
  *header = {{nullptr}, size};
  if (size >= smallest_noted_) noted_->Add(header);
  return header + 1;
}

Heap::Header* Heap::TakeAlone(size_t size) {
  if (size > kLargestReused || spare_[size / kGrain] == nullptr) {
    return static_cast<Header*>(std::malloc(sizeof(Header) + size));
  }
  Header*& top = spare_[size / kGrain];
  spare_bytes_ -= sizeof(Header) + size;
  // Blocks of one size are taken in runs.
  __builtin_prefetch(top->next_spare);
  return std::exchange(top, top->next_spare);
}

Heap::Header* Heap::TakeFromGroup(size_t size) {
  const bool is_packet = size == kMbufSize || size == kLargestReused;
  const size_t end = group_->used + sizeof(Header) + size;
  if (is_packet || size > kLargestGrouped || end > kGroupSize) return nullptr;
  ++group_->users;
  return new (group_->bytes + std::exchange(group_->used, end)) Header{{group_}, size};
}

void Heap::Free(void* memory) {
  if (memory == nullptr) return;
  Header* header = static_cast<Header*>(memory) - 1;
  if (header->group != nullptr) return Leave(header->group);
  const size_t spare_bytes = spare_bytes_ + sizeof(Header) + header->size;
  if (!kSharesBlocks || header->size > kLargestReused || spare_bytes > kMaxSpareBytes) {
    return std::free(header);
  }
  spare_bytes_ = spare_bytes;
  header->next_spare = std::exchange(spare_[header->size / kGrain], header);
}

void Heap::BeginGroup() {
  if (kSharesBlocks) group_ = new Group;
}

ByteView Heap::EndGroup() {
  if (group_ == nullptr) return {};
  const ByteView used(group_->bytes, group_->used);
  Leave(std::exchange(group_, nullptr));
  return used;
}

void Heap::Leave(Group* group) {
  if (--group->users == 0) delete group;
}

}  // namespace sluice::sctp
