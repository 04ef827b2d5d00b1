#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <string>

#include "bench/pktgen/histogram.h"
#include "dataplane/base/bytes.h"
#include "dataplane/base/clock.h"

namespace sluice::pktgen {

// MSRP chunks of one size, each a whole message that asks for no response (RFC 4975 section
// 7.1.2). A chunk's id names it, and picks its body from a run of random letters.
class ChunkFormat {
 public:
  // From 256.
  explicit ChunkFormat(size_t size);

  size_t size() const { return chunk_.size(); }
  // Valid until the next call.
  ByteView Make(uint64_t id);
  // `piece` must end within the chunk.
  bool Matches(uint64_t id, size_t offset, ByteView piece);

 private:
  void Name(uint64_t id);
  const char* Body(uint64_t id) const;

  std::string chunk_;
  std::string letters_;
  std::array<size_t, 3> name_offsets_{};
  size_t body_start_;
  size_t body_end_;
};

// One direction of one MSRP session. A chunk follows from the flow's id and its own number, so the
// receiver knows every byte that is due, and a lost, repeated, late or misrouted chunk shows.
class ChunkFlow {
 public:
  ChunkFlow(ChunkFormat& format, uint32_t id) : format_(format), id_(id) {}

  // The same one until OnSent.
  ByteView Next() { return format_.Make(IdOf(verified_ + sent_at_.size())); }
  void OnSent(Time now) { sent_at_.push_back(now); }

  // Takes the stream in pieces of any size. False if it is not what was sent.
  bool Verify(ByteView piece, Time now, Histogram& latency);
  uint64_t verified() const { return verified_; }

 private:
  uint64_t IdOf(uint32_t number) const { return uint64_t{id_} << 32 | number; }

  ChunkFormat& format_;
  uint32_t id_;
  uint32_t offset_ = 0;
  uint64_t verified_ = 0;
  // Of the chunks under way.
  std::deque<Time> sent_at_;
};

}  // namespace sluice::pktgen
