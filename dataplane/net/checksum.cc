#include "dataplane/net/checksum.h"

#include <cstring>

namespace sluice::net {
namespace {

template <typename Word>
Word LoadWord(const uint8_t* data) {
  Word word;
  std::memcpy(&word, data, sizeof word);
  return word;
}

}  // namespace

Checksum& Checksum::Add(ByteView bytes) {
  const uint8_t* data = bytes.data();
  size_t size = bytes.size();
  // Two wide sums, so that the additions need not wait for each other's carries.
  unsigned __int128 even = 0;
  unsigned __int128 odd = 0;
  for (; size >= 32; size -= 32, data += 32) {
    even += LoadWord<uint64_t>(data);
    odd += LoadWord<uint64_t>(data + 8);
    even += LoadWord<uint64_t>(data + 16);
    odd += LoadWord<uint64_t>(data + 24);
  }
  for (; size >= 8; size -= 8, data += 8) even += LoadWord<uint64_t>(data);
  even += odd;
  const auto low = static_cast<uint64_t>(even);
  sum_ += (low & 0xffffffff) + (low >> 32) + static_cast<uint64_t>(even >> 64);
  if ((size & 4) != 0) sum_ += LoadWord<uint32_t>(data);
  if ((size & 2) != 0) sum_ += LoadWord<uint16_t>(data + (size & 4));
  if ((size & 1) != 0) sum_ += data[size - 1];
  return *this;
}

}  // namespace sluice::net
