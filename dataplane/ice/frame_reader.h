#pragma once

#include <algorithm>
#include <optional>

#include "dataplane/base/bytes.h"

namespace sluice::ice {

// Cuts a stream into frames, each with its length in front (RFC 4571 section 2).
class FrameReader {
 public:
  static constexpr size_t kLengthSize = 2;

  explicit FrameReader(size_t max_size) : max_size_(max_size) {}

  // Takes the next frame off `data`, or else all of `data`. The frame is valid until the next call.
  // One that is too large is skipped, and given as an empty one.
  std::optional<ByteView> Next(ByteView& data) {
    if (length_read_ == 0) part_.clear();
    for (; length_read_ < kLengthSize; ++length_read_) {
      if (data.empty()) return std::nullopt;
      size_ = missing_ = static_cast<uint16_t>(size_ << 8 | data[0]);
      data = data.subspan(1);
    }
    const ByteView piece = data.first(std::min(missing_, data.size()));
    data = data.subspan(piece.size());
    missing_ -= piece.size();
    const bool whole = piece.size() == size_;
    const bool fits = size_ <= max_size_;
    if (fits && !whole) part_.insert(part_.end(), piece.begin(), piece.end());
    if (missing_ > 0) return std::nullopt;
    length_read_ = 0;
    return fits && whole ? piece : ByteView(part_);
  }

 private:
  const size_t max_size_;
  size_t length_read_ = 0;
  size_t size_ = 0;
  size_t missing_ = 0;
  // Of a frame that comes in pieces.
  Bytes part_;
};

}  // namespace sluice::ice
