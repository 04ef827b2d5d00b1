#pragma once

#include <algorithm>
#include <cstdint>
#include <string_view>

#include "dataplane/base/bytes.h"

namespace sluice::fuzz {

// Reads any bytes as a run of numbers and blobs. Past the end, numbers are 0 and blobs are empty.
class Input {
 public:
  explicit Input(ByteView bytes) : rest_(bytes) {}

  bool empty() const { return rest_.empty(); }

  uint8_t U8() { return rest_.empty() ? 0 : Take(1)[0]; }
  uint16_t U16() {
    const uint8_t high = U8();
    return static_cast<uint16_t>(high << 8 | U8());
  }
  uint32_t U32() {
    const uint32_t high = U16();
    return high << 16 | U16();
  }
  bool Bool() { return (U8() & 1) != 0; }
  // One of an enum's values, of which `last` is the highest.
  template <typename Enum>
  Enum Choice(Enum last) {
    return static_cast<Enum>(U8() % (static_cast<int>(last) + 1));
  }
  // These are copies of the exact size, so that ASan sees a read past the end.
  Bytes Blob() { return ToBytes(Take(U16())); }
  Bytes Rest() { return ToBytes(Take(rest_.size())); }

 private:
  ByteView Take(size_t size) {
    const ByteView taken = rest_.first(std::min(size, rest_.size()));
    rest_ = rest_.subspan(taken.size());
    return taken;
  }

  ByteView rest_;
};

// Writes what Input reads.
class Seed {
 public:
  Seed& U8(uint8_t value) {
    bytes_.push_back(value);
    return *this;
  }
  Seed& U16(uint16_t value) { return U8(value >> 8).U8(value & 0xff); }
  Seed& U32(uint32_t value) { return U16(value >> 16).U16(value & 0xffff); }
  Seed& Bool(bool value) { return U8(value ? 1 : 0); }
  template <typename Enum>
  Seed& Choice(Enum value) {
    return U8(static_cast<uint8_t>(value));
  }
  Seed& Blob(ByteView blob) { return U16(static_cast<uint16_t>(blob.size())).Rest(blob); }
  Seed& Blob(std::string_view text) { return Blob(AsBytes(text)); }
  Seed& Rest(ByteView rest) {
    Append(bytes_, rest);
    return *this;
  }
  Seed& Rest(std::string_view text) { return Rest(AsBytes(text)); }

  const Bytes& bytes() const { return bytes_; }

 private:
  Bytes bytes_;
};

}  // namespace sluice::fuzz
