#pragma once

#include <cstddef>
#include <cstdint>

#include "dataplane/base/bytes.h"

namespace sluice {

// A FIFO of up to 4 GB that holds no memory when empty. Its blocks come from a small cache of the
// calling thread, so the one taken is usually still in the CPU's cache.
class ByteQueue {
 public:
  ByteQueue() = default;
  ByteQueue(const ByteQueue&) = delete;
  ByteQueue& operator=(const ByteQueue&) = delete;
  ~ByteQueue() { Clear(); }

  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }

  void Append(ByteView bytes);
  // The oldest bytes that lie side by side; empty only if the queue is. Valid until they are
  // consumed.
  ByteView Front() const;
  // Copies the bytes at `offset` and keeps them. Takes constant time when reading onwards.
  void CopyOut(size_t offset, MutableByteView to);
  void Consume(size_t count);
  void Clear() { Consume(size_); }

 private:
  struct Block;
  class BlockCache;

  // Every block but the last is full.
  Block* head_ = nullptr;
  Block* tail_ = nullptr;
  uint32_t size_ = 0;
  uint32_t consumed_ = 0;
  // The block in which CopyOut last read, and its place in the chain.
  Block* cursor_ = nullptr;
  uint32_t cursor_index_ = 0;
};

}  // namespace sluice
