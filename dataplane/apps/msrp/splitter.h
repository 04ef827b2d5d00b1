#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "dataplane/apps/msrp/chunk.h"

namespace sluice::msrp {

// Writes the pieces of one SEND. Each repeats its headers, with a Byte-Range of its own.
class Splitter {
 public:
  // Nothing, unless `send` is a SEND with a body, a Message-ID, and a usable Byte-Range or none.
  static std::optional<Splitter> For(const Chunk& send);

  // How much body the next piece can carry if it is to have at most `piece_size` bytes.
  size_t Room(size_t piece_size, size_t transaction_id_size) const;
  // The next piece, valid until the next call.
  std::string_view Write(std::string_view transaction_id, std::string_view body, Flag flag);
  // That piece was sent.
  void Advance(size_t body_size) { range_.start += body_size; }
  // Later pieces repeat the headers of `send`, which is the same SEND with other paths.
  void Readdress(const Chunk& send);

 private:
  Splitter() = default;
  std::string RangeOf(size_t body_size) const;

  // The head, from behind the transaction id to the Byte-Range's value, and from behind that on.
  std::string before_range_;
  std::string after_range_;
  ByteRange range_;
  std::string piece_;
};

// Whether the head of a chunk that is not whole yet leads one to expect at most `size` bytes.
bool ExpectedToFit(const Chunk& chunk, size_t size);

}  // namespace sluice::msrp
