#include "dataplane/apps/msrp/framer.h"

#include <algorithm>

namespace sluice::msrp {
namespace {

constexpr size_t kMinStep = 2048;

}  // namespace

Chunk Framer::Read(std::string_view& input, size_t in_place_limit) {
  if (gathered_ == nullptr) {
    const Chunk chunk = Parse(input.substr(0, in_place_limit));
    if (chunk.whole() || chunk.error != nullptr || input.empty()) return chunk;
    gathered_ = std::make_unique<Gathered>();
  }
  Chunk& chunk = gathered_->chunk;
  if (chunk.whole() || chunk.error != nullptr) return chunk;

  // Steps grow with the chunk, so that little of the next one is copied in vain.
  const std::string_view step = input.substr(0, std::clamp(chunk.text.size(), kMinStep, kMaxStep));
  Gather(step);
  input.remove_prefix(step.size() - (gathered_->buffer.size() - chunk.text.size()));
  return chunk;
}

void Framer::Gather(std::string_view bytes) {
  auto& [buffer, chunk] = *gathered_;
  // One dropped byte stays, so that what follows it is not taken for the start of the body.
  size_t body_at = chunk.head.empty() ? 0 : chunk.body.data() - buffer.data();
  if (const size_t keep = chunk.head.size() + 1; body_at > keep) {
    buffer.erase(buffer.begin() + keep, buffer.begin() + body_at);
    body_at = keep;
  }
  const size_t size = buffer.size() + bytes.size();
  if (size > buffer.capacity())
    buffer.reserve(std::max(size + std::min(3 * size, 4 * kMaxStep), kMinStep));
  buffer.insert(buffer.end(), bytes.begin(), bytes.end());

  const std::string_view text(buffer.data(), buffer.size());
  if (chunk.head.empty()) {
    chunk = Parse(text);
    return;
  }
  chunk.text = text;
  chunk.head = text.substr(0, chunk.head.size());
  chunk.transaction_id = text.substr(kStartOfChunk.size(), chunk.transaction_id.size());
  chunk.body = text.substr(body_at, chunk.body.size());
  ParseMoreBody(chunk);
}

}  // namespace sluice::msrp
