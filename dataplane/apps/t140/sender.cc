#include "dataplane/apps/t140/sender.h"

#include <algorithm>

#include "dataplane/apps/t140/redundancy.h"

namespace sluice::t140 {
namespace {

size_t LargestBlock(const Format& format) {
  return Sender::kMaxTextInPacket / (format.generations + 1);
}

}  // namespace

Sender::Sender(Runtime& runtime, RtpOutput& output, std::function<void()> on_tick)
    : runtime_(runtime),
      output_(output),
      on_tick_(std::move(on_tick)),
      first_timestamp_(static_cast<uint32_t>(runtime.random.Next())),
      tick_(runtime.scheduler, [this] { Tick(); }) {}

void Sender::SetFormat(const Format& format) {
  format_ = format;
  pace_.set_cps(format.cps);
}

void Sender::Write(ByteView text) {
  queue_.Push(text);
  // At once after an idle period, but never with the timestamp of the packet before.
  if (idle() && !queue_.empty()) tick_.Start(1ms);
}

void Sender::Tick() {
  if (output_.CanSend()) {
    const TextQueue::Front front =
        queue_.Peek(pace_.Allowance(runtime_.now()), LargestBlock(format_));
    if (front.characters > 0 || owed_ > 0) SendBlock(front.text);
    pace_.Spend(runtime_.now(), front.characters);
    queue_.Pop(front);
  }
  if (owed_ > 0 || !queue_.empty()) tick_.Start(kBufferingTime);
  on_tick_();
}

void Sender::SendBlock(ByteView text) {
  const Time now = runtime_.now();
  const bool marker = owed_ == 0;
  const uint32_t timestamp = first_timestamp_ + static_cast<uint32_t>(now.time_since_epoch() / 1ms);
  if (format_.red_type) {
    output_.Send(*format_.red_type, marker, timestamp, WithRedundancy(text));
  } else {
    output_.Send(format_.text_type, marker, timestamp, text);
  }
  // Even without redundancy an empty block follows, which shows the receiver a loss before it.
  owed_ = text.empty() ? owed_ - 1 : std::max<size_t>(format_.generations, 1);
  history_.erase(history_.begin());
  history_.push_back({ToBytes(text), now});
}

Bytes Sender::WithRedundancy(ByteView text) const {
  const int64_t now = runtime_.now().time_since_epoch() / 1ms;
  Blocks blocks;
  for (const Sent& sent : std::span(history_).last(format_.generations)) {
    const int64_t age = now - sent.time.time_since_epoch() / 1ms;
    // One that is too old for its header, or was never sent, is there as an empty block.
    // So is one that was cut for fewer generations, and would take the packet beyond its size.
    const bool fits =
        sent.time != Time() && age <= Block::kMaxAge && sent.text.size() <= LargestBlock(format_);
    blocks.push_back(fits ? Block{sent.text, static_cast<uint32_t>(age)} : Block());
  }
  blocks.push_back({text});
  return WriteRedundancy(blocks, format_.text_type);
}

}  // namespace sluice::t140
