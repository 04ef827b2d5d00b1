#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "dataplane/base/bytes.h"

namespace sluice::pktgen {

// One direction of one MSRP session. A chunk follows from the flow's id and its own number, so the
// receiver knows every byte that is due, and a lost, repeated, late or misrouted chunk shows.
class ChunkFlow {
 public:
  static constexpr size_t kChunkSize = 256;
  using Chunk = std::array<uint8_t, kChunkSize>;

  explicit ChunkFlow(uint32_t id) : id_(id) {}

  Chunk Next() { return Make(sent_++); }

  // Takes the stream in pieces of any size. False if it is not what was sent.
  bool Verify(ByteView piece) {
    while (!piece.empty()) {
      if (verified() == sent_) return false;
      const size_t offset = verified_bytes_ % kChunkSize;
      const size_t size = std::min(piece.size(), kChunkSize - offset);
      if (std::memcmp(piece.data(), Make(verified()).data() + offset, size) != 0) return false;
      verified_bytes_ += size;
      piece = piece.subspan(size);
    }
    return true;
  }
  uint64_t verified() const { return verified_bytes_ / kChunkSize; }

 private:
  Chunk Make(uint32_t number) const {
    // A whole message that asks for no response (RFC 4975 section 7.1.2). Each run of '#' becomes
    // the chunk's id, and each '*' a letter that depends on it.
    static constexpr std::string_view kPattern =
        "MSRP ########## SEND\r\n"
        "To-Path: msrp://b.test:9/b;tcp\r\n"
        "From-Path: msrp://a.test:9/a;tcp\r\n"
        "Message-ID: ##########\r\n"
        "Byte-Range: 1-53/53\r\n"
        "Failure-Report: no\r\n"
        "Content-Type: text/plain\r\n\r\n"
        "*****************************************************"
        "\r\n-------##########$\r\n";
    static_assert(kPattern.size() == kChunkSize);
    constexpr std::string_view kDigits = "abcdefghijklmnopqrstuvwxyz234567";
    const uint64_t chunk_id = uint64_t{id_} << 32 | number;
    uint64_t noise = chunk_id;
    Chunk chunk;
    for (size_t i = 0, digit = 0; i < kChunkSize; ++i) {
      char letter = kPattern[i];
      if (letter == '#') {
        letter = kDigits[chunk_id >> 5 * (digit++ % 10) & 31];
      } else if (letter == '*') {
        noise = noise * 6364136223846793005U + 1;
        letter = kDigits[noise >> 59];
      }
      chunk[i] = static_cast<uint8_t>(letter);
    }
    return chunk;
  }

  uint32_t id_;
  uint32_t sent_ = 0;
  uint64_t verified_bytes_ = 0;
};

}  // namespace sluice::pktgen
