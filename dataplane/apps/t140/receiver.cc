#include "dataplane/apps/t140/receiver.h"

#include <algorithm>
#include <utility>

namespace sluice::t140 {
namespace {

// RFC 3550 appendix A.1.
constexpr int kMaxMisorder = 100;
constexpr int kMaxDropout = 3000;

}  // namespace

Receiver::Receiver(Runtime& runtime, Listener& listener)
    : runtime_(runtime), listener_(listener), wait_(runtime.scheduler, [this] { SkipGap(); }) {}

void Receiver::Receive(const TextPacket& packet, const Format& format) {
  const bool redundant = packet.payload_type == format.red_type;
  if (!redundant && packet.payload_type != format.text_type) {
    return runtime_.Count(Counter::kDropRtpPayloadType);
  }
  // An empty packet is a keep-alive, and still has its number.
  std::optional<Blocks> blocks = redundant && !packet.payload.empty()
                                     ? ParseRedundancy(packet.payload, format.text_type)
                                     : Blocks{{packet.payload}};
  if (!blocks) return runtime_.Count(Counter::kDropT140Malformed);
  if (!source_ || source_->ssrc != packet.ssrc) Follow(packet, blocks->size());
  const std::optional<int64_t> primary = Extend(packet.sequence);
  if (!primary) return runtime_.Count(Counter::kDropT140Late);
  if (redundant && !packet.payload.empty()) FillLevels(*blocks);

  bool useful = false;
  int64_t sequence = *primary - std::ssize(*blocks);
  for (const Block& block : *blocks) {
    if (!Insert(++sequence, block.text)) continue;
    useful = true;
    if (sequence != *primary && !block.text.empty()) runtime_.Count(Counter::kT140Recovered);
  }
  if (!useful) return runtime_.Count(Counter::kDropT140Late);
  PassOn();
  while (waiting_.size() > kMaxWaitingBlocks) SkipGap();
}

void Receiver::Flush() {
  while (!waiting_.empty()) SkipGap();
}

void Receiver::Follow(const TextPacket& packet, size_t blocks) {
  Flush();
  std::swap(source_, former_);
  if (source_ && source_->ssrc == packet.ssrc) return;
  // Without the marker its first packets were lost, and their text is in the redundancy.
  const int64_t missed = packet.marker ? 0 : static_cast<int64_t>(blocks) - 1;
  source_ = Source{.ssrc = packet.ssrc, .next = packet.sequence - missed};
}

// Empty for a jump, until the packet after it shows that it was no stray.
std::optional<int64_t> Receiver::Extend(uint16_t sequence) {
  const auto ahead = static_cast<int16_t>(sequence - static_cast<uint16_t>(source_->next));
  const bool confirmed = std::exchange(source_->restart, std::nullopt) == sequence;
  if (ahead >= -kMaxMisorder && ahead <= kMaxDropout) return source_->next + ahead;
  if (!confirmed) {
    source_->restart = static_cast<uint16_t>(sequence + 1);
    return std::nullopt;
  }
  Flush();
  source_->next = sequence - 1;
  return sequence;
}

// A sender leaves out only blocks that are empty and too old.
void Receiver::FillLevels(Blocks& blocks) {
  if (std::exchange(source_->latest_blocks, blocks.size()) == blocks.size()) {
    source_->usual_blocks = blocks.size();
  }
  if (blocks.size() < source_->usual_blocks) {
    blocks.insert(blocks.begin(), source_->usual_blocks - blocks.size(), Block());
  }
}

bool Receiver::Insert(int64_t sequence, ByteView text) {
  if (sequence < source_->next || waiting_.contains(sequence)) return false;
  waiting_[sequence] = {ToBytes(text), runtime_.now()};
  return true;
}

void Receiver::PassOn() {
  while (!waiting_.empty() && waiting_.begin()->first == source_->next) {
    ++source_->next;
    const Bytes text = std::move(waiting_.extract(waiting_.begin()).mapped().text);
    if (!text.empty()) listener_.OnText(text);
  }
  if (waiting_.empty()) return wait_.Stop();
  Time since = runtime_.now();
  for (const auto& [sequence, block] : waiting_) since = std::min(since, block.since);
  wait_.Start(std::max<Duration>(since + kReorderWait - runtime_.now(), 1ms));
}

void Receiver::SkipGap() {
  const int64_t resumed = waiting_.begin()->first;
  const int64_t lost = resumed - std::exchange(source_->next, resumed);
  runtime_.Count(Counter::kT140Gaps);
  for (int64_t i = 0; i < std::min(lost, kMaxMarksInGap); ++i) listener_.OnLostBlock();
  PassOn();
}

}  // namespace sluice::t140
