#include "dataplane/base/byte_queue.h"

#include <algorithm>
#include <cassert>
#include <utility>

#include "absl/base/config.h"

namespace sluice {
namespace {

constexpr size_t kBlockSize = 2032;

}  // namespace

struct ByteQueue::Block {
  Block* next;
  uint8_t bytes[kBlockSize];
};

class ByteQueue::BlockCache {
 public:
  static BlockCache& OfThisThread() {
    thread_local BlockCache cache;
    return cache;
  }
  ~BlockCache() {
    while (count_ > 0) delete Take();
  }

  Block* Take() {
    if (count_ == 0) return new Block;
    --count_;
    return std::exchange(top_, top_->next);
  }
  void Give(Block* block) {
    if (count_ == kMaxBlocks) {
      delete block;
      return;
    }
    ++count_;
    block->next = std::exchange(top_, block);
  }

 private:
#ifdef ABSL_HAVE_ADDRESS_SANITIZER
  static constexpr size_t kMaxBlocks = 0;  // a cached block would hide its use after release
#else
  static constexpr size_t kMaxBlocks = 2048;
#endif

  Block* top_ = nullptr;
  size_t count_ = 0;
};

void ByteQueue::Append(ByteView bytes) {
  assert(bytes.size() <= UINT32_MAX - size_);
  while (!bytes.empty()) {
    const size_t used = (size_t{consumed_} + size_) % kBlockSize;
    if (used == 0) {
      Block* block = BlockCache::OfThisThread().Take();
      (empty() ? head_ : tail_->next) = block;
      tail_ = block;
    }
    const size_t count = std::min(bytes.size(), kBlockSize - used);
    CopyTo(tail_->bytes + used, bytes.first(count));
    size_ += count;
    bytes = bytes.subspan(count);
  }
}

ByteView ByteQueue::Front() const {
  if (empty()) return {};
  return {head_->bytes + consumed_, std::min<size_t>(size_, kBlockSize - consumed_)};
}

void ByteQueue::CopyOut(size_t offset, MutableByteView to) {
  assert(offset + to.size() <= size_);
  size_t at = consumed_ + offset;
  if (cursor_ == nullptr || at / kBlockSize < cursor_index_) {
    cursor_ = head_;
    cursor_index_ = 0;
  }
  while (!to.empty()) {
    for (; cursor_index_ < at / kBlockSize; ++cursor_index_) cursor_ = cursor_->next;
    const size_t count = std::min(to.size(), kBlockSize - at % kBlockSize);
    CopyTo(to.data(), {cursor_->bytes + at % kBlockSize, count});
    at += count;
    to = to.subspan(count);
  }
}

void ByteQueue::Consume(size_t count) {
  assert(count <= size_);
  if (count == 0) return;
  size_ -= count;
  const size_t end = consumed_ + count;
  const size_t blocks = (empty() ? end + kBlockSize - 1 : end) / kBlockSize;
  consumed_ = empty() ? 0 : end % kBlockSize;
  for (size_t i = 0; i < blocks; ++i) {
    Block* block = head_;
    head_ = block == tail_ ? nullptr : block->next;
    BlockCache::OfThisThread().Give(block);
  }
  if (cursor_index_ < blocks) {
    cursor_ = nullptr;
  } else {
    cursor_index_ -= blocks;
  }
}

}  // namespace sluice
