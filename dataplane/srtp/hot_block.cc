#include "dataplane/srtp/hot_block.h"

#include <cstdlib>
#include <cstring>
#include <iterator>

namespace sluice::srtp {
namespace {

thread_local HotBlock* current = nullptr;

// What libsrtp2 2.5 allocates for a session, in order. Another order would only be slower.
constexpr bool kIsHot[] = {
    true,   // the session
    true,   // its list of streams
    false,  // the template of streams
    false,  // its table of keys
    true,   // RTP's cipher
    true,   // RTP's authentication
    false,  // RTCP's cipher
    false,  // RTCP's authentication
    true,   // the key's usage count
    false,  // the template's replay window
    false,  // the cipher that derives the keys
    true,   // the first stream
    true,   // its table of keys
    true,   // its replay window
};

size_t RoundUp(size_t size, size_t alignment) { return (size + alignment - 1) & ~(alignment - 1); }

}  // namespace

HotBlock::Scope::Scope(HotBlock& block) { current = &block; }
HotBlock::Scope::~Scope() { current = nullptr; }

void* HotBlock::Allocate(size_t size, size_t alignment) {
  HotBlock* block = current;
  const bool listed = block != nullptr && block->allocations_ < std::size(kIsHot);
  const size_t index = listed ? block->allocations_++ : 0;
  if (listed && kIsHot[index]) {
    const size_t start = RoundUp(block->used_, alignment);
    if (start + size <= sizeof block->bytes_) {
      block->used_ = static_cast<uint16_t>(start + size);
      return &block->bytes_[start];
    }
  }
  void* object = std::aligned_alloc(alignment, RoundUp(size, alignment));
  return object == nullptr ? nullptr : std::memset(object, 0, size);
}

void HotBlock::Free(void* object) {
  if (current == nullptr || !current->Holds(object)) std::free(object);
}

}  // namespace sluice::srtp

// NOLINTBEGIN(readability-identifier-naming): the library's names.
extern "C" void* srtp_crypto_alloc(size_t size) {
  return size == 0 ? nullptr : sluice::srtp::HotBlock::Allocate(size, alignof(std::max_align_t));
}

extern "C" void srtp_crypto_free(void* object) { sluice::srtp::HotBlock::Free(object); }
// NOLINTEND(readability-identifier-naming)
