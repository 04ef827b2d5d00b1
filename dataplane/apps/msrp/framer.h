#pragma once

#include <cstddef>
#include <memory>
#include <string_view>
#include <vector>

#include "dataplane/apps/msrp/chunk.h"

namespace sluice::msrp {

// Finds the chunks in a byte stream, however it is split. A chunk that lies whole in one input is
// not copied; any other is gathered in a buffer that lasts until Pop.
//
//   while (!input.empty()) {
//     const Chunk chunk = framer.Read(input);
//     if (chunk.error) return Fail(chunk.error);
//     if (!chunk.whole()) continue;
//     Use(chunk);
//     framer.Pop(chunk, input);
//   }
//
// A Chunk is valid until the next call that is not const. The caller bounds the buffer, by
// DropBody or by giving up when `text` grows too large.
class Framer {
 public:
  // The most that one Read adds to the buffer.
  static constexpr size_t kMaxStep = size_t{32} * 1024;

  // Takes bytes off the front of `input`, and returns the chunk as it then stands. A chunk that
  // is whole within the first `in_place_limit` bytes stays in `input`, to be popped or left there.
  Chunk Read(std::string_view& input, size_t in_place_limit = SIZE_MAX);
  // Moves on from a whole chunk.
  void Pop(const Chunk& chunk, std::string_view& input) {
    if (gathered_ == nullptr) input.remove_prefix(chunk.text.size());
    Clear();
  }

  // The chunk in the buffer, or null.
  const Chunk* gathered() const { return gathered_ ? &gathered_->chunk : nullptr; }
  // Forgets the first bytes of that chunk's body. Its `text` is then no longer what was sent.
  void DropBody(size_t size) { gathered_->chunk.body.remove_prefix(size); }
  void Clear() { gathered_.reset(); }

 private:
  struct Gathered {
    std::vector<char> buffer;
    Chunk chunk;
  };

  void Gather(std::string_view bytes);

  std::unique_ptr<Gathered> gathered_;
};

}  // namespace sluice::msrp
