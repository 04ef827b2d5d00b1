#include "dataplane/apps/msrp/splitter.h"

#include <algorithm>

namespace sluice::msrp {
namespace {

// A larger body must be interruptible, which a range-end of "*" says (RFC 4975 section 7.1.1).
constexpr size_t kMaxUninterruptibleBody = 2048;

}  // namespace

std::optional<Splitter> Splitter::For(const Chunk& send) {
  if (send.kind != Kind::kSend || !send.has_body) return std::nullopt;
  const std::string_view message_id = send.Header("Message-ID").value_or("");
  if (message_id.empty()) return std::nullopt;

  const std::string_view head = send.head;
  const size_t from = kStartOfChunk.size() + send.transaction_id.size();
  Splitter splitter;
  if (const auto value = send.Header("Byte-Range")) {
    const auto range = ByteRange::Parse(*value);
    if (!range) return std::nullopt;
    splitter.range_ = *range;
    const size_t at = value->data() - head.data();
    splitter.before_range_ = head.substr(from, at - from);
    splitter.after_range_ = head.substr(at + value->size());
  } else {
    // Behind the Message-ID it comes after the paths and before Content-Type, as it must.
    const size_t at = message_id.data() + message_id.size() - head.data();
    splitter.before_range_.append(head.substr(from, at - from)).append("\r\nByte-Range: ");
    splitter.after_range_ = head.substr(at);
  }
  return splitter;
}

size_t Splitter::Room(size_t piece_size, size_t transaction_id_size) const {
  const size_t longest_range = RangeOf(std::min(piece_size, kMaxUninterruptibleBody)).size();
  const size_t overhead = kStartOfChunk.size() + transaction_id_size + before_range_.size() +
                          longest_range + after_range_.size() + TrailerSize(transaction_id_size);
  return piece_size - std::min(piece_size, overhead);
}

std::string_view Splitter::Write(std::string_view transaction_id, std::string_view body,
                                 Flag flag) {
  piece_.assign(kStartOfChunk).append(transaction_id);
  piece_.append(before_range_).append(RangeOf(body.size())).append(after_range_);
  piece_.reserve(piece_.size() + body.size() + TrailerSize(transaction_id.size()));
  AppendEndLine(piece_.append(body).append(kCrlf), transaction_id, flag);
  return piece_;
}

void Splitter::Readdress(const Chunk& send) {
  if (std::optional<Splitter> fresh = For(send)) {
    before_range_ = std::move(fresh->before_range_);
    after_range_ = std::move(fresh->after_range_);
  }
}

std::string Splitter::RangeOf(size_t body_size) const {
  ByteRange range{.start = range_.start, .total = range_.total};
  // An empty piece has no last byte to name.
  if (body_size > 0 && body_size <= kMaxUninterruptibleBody)
    range.end = range.start + body_size - 1;
  return range.ToString();
}

bool ExpectedToFit(const Chunk& chunk, size_t size) {
  const auto value = chunk.Header("Byte-Range");
  const auto range = value ? ByteRange::Parse(*value) : std::nullopt;
  if (!range) return chunk.body.size() <= kMaxUninterruptibleBody;
  const std::optional<uint64_t> last = range->end ? range->end : range->total;
  if (!last || *last < range->start) return false;
  const uint64_t body_size = *last - range->start + 1;
  return body_size >= chunk.body.size() &&
         chunk.head.size() + body_size + TrailerSize(chunk.transaction_id.size()) <= size;
}

}  // namespace sluice::msrp
