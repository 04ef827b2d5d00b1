#pragma once

#include <cstddef>

#include "dataplane/base/bytes.h"

// BFCP over a reliable transport (RFC 8855 section 5.1). Only the common header is read.
namespace sluice::bfcp {

inline constexpr size_t kHeaderSize = 12;

// Whether `bytes` are exactly one message of version 1.
bool IsMessage(ByteView bytes);

// Finds the messages of a byte stream. It holds one, of at most 262,152 bytes.
class Framer {
 public:
  // Moves bytes from `input` until a message is whole, and returns it until Pop. Empty if it needs
  // more, or is broken.
  ByteView Read(ByteView& input);
  void Pop() { gathered_ = Bytes(); }

  // A message began with another version, so nothing says where the next one begins.
  bool broken() const;
  bool empty() const { return gathered_.empty(); }
  size_t size() const { return gathered_.size(); }
  bool midway() const { return !empty() && !IsMessage(gathered_); }

 private:
  Bytes gathered_;
};

}  // namespace sluice::bfcp
