#include "dataplane/sctp/checksum.h"

#include <nmmintrin.h>

#include <array>
#include <cstring>

#include "dataplane/sctp/wire.h"

namespace sluice::sctp {
namespace {

constexpr std::array<uint32_t, 256> kTable = [] {
  constexpr uint32_t kReflectedPolynomial = 0x82f63b78;
  std::array<uint32_t, 256> table{};
  for (uint32_t byte = 0; byte < table.size(); ++byte) {
    uint32_t crc = byte;
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1 ? kReflectedPolynomial : 0);
    table[byte] = crc;
  }
  return table;
}();

[[gnu::target("sse4.2")]] uint32_t HardwareCrc32c(ByteView bytes) {
  uint64_t crc = UINT32_MAX;
  for (uint64_t word; bytes.size() >= sizeof word; bytes = bytes.subspan(sizeof word)) {
    std::memcpy(&word, bytes.data(), sizeof word);
    crc = _mm_crc32_u64(crc, word);
  }
  for (const uint8_t byte : bytes) crc = _mm_crc32_u8(crc, byte);
  return ~crc;
}

// As the field holds it: the one number in SCTP that is little-endian.
uint32_t ChecksumOf(MutableByteView packet) {
  Store32(&packet[kChecksumOffset], 0);
  return __builtin_bswap32(Crc32c(packet));
}

}  // namespace

uint32_t PortableCrc32c(ByteView bytes) {
  uint32_t crc = UINT32_MAX;
  for (const uint8_t byte : bytes) crc = crc >> 8 ^ kTable[(crc ^ byte) & 0xff];
  return ~crc;
}

uint32_t Crc32c(ByteView bytes) {
  return __builtin_cpu_supports("sse4.2") ? HardwareCrc32c(bytes) : PortableCrc32c(bytes);
}

const char* Crc32cPathName() { return __builtin_cpu_supports("sse4.2") ? "SSE4.2" : "table"; }

void SetChecksum(MutableByteView packet) { Store32(&packet[kChecksumOffset], ChecksumOf(packet)); }

bool VerifyChecksum(MutableByteView packet) {
  const uint32_t received = Load32(&packet[kChecksumOffset]);
  return received == ChecksumOf(packet);
}

}  // namespace sluice::sctp
