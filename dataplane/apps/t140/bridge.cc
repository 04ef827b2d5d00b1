#include "dataplane/apps/t140/bridge.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"

namespace sluice::t140 {

Bridge::Bridge(Runtime& runtime, RtpOutput& output, std::function<void()> on_idle)
    : runtime_(runtime),
      output_(output),
      on_idle_(std::move(on_idle)),
      sender_(runtime, *this, [this] { deferred_.Post(); }),
      receiver_(runtime, *this),
      deferred_(runtime.scheduler, [this] { RunDeferred(); }),
      paced_(runtime.scheduler, [this] { deferred_.Post(); }) {}

void Bridge::Configure(const Settings& settings) {
  settings_ = settings;
  channel_pace_.set_cps(settings.channel_cps);
  if (std::optional<Format> format = settings.remote) {
    format->generations = generations();
    sender_.SetFormat(*format);
  }
  deferred_.Post();
}

// The fewer of what the two sides have declared.
size_t Bridge::generations() const {
  const size_t remote = settings_.remote->generations;
  return settings_.local.red_type ? std::min(remote, settings_.local.generations) : remote;
}

bool Bridge::Accept(const Message& message) {
  if (!settings_.sends) {
    runtime_.Count(Counter::kDropT140Mode);
    return true;
  }
  if (!settings_.remote || sender_.waiting() >= kMaxTowardsRtp) {
    refused_ = true;
    return false;
  }
  sender_.Write(message.data);
  return true;
}

void Bridge::Resume() {
  // It may be a new partner.
  finish_partner_ = true;
  deferred_.Post();
}

void Bridge::Drain() {
  drain_wanted_ = true;
  deferred_.Post();
}

void Bridge::Reopen() {
  if (std::exchange(drain_wanted_, false) && partner() != nullptr) partner()->Finish();
  input_ended_ = false;
}

bool Bridge::busy() const {
  return drain_wanted_ || (!sender_.idle() && CanSend()) ||
         (!for_channel_.empty() && paced_.running());
}

std::string Bridge::Detail() const {
  if (!settings_.remote) return "";
  return absl::StrCat(generations(), " redundant generations, ", settings_.remote->cps,
                      " cps to the peer, ", settings_.channel_cps, " cps to the channel");
}

bool Bridge::TakesText() {
  if (!settings_.receives || input_ended_) {
    runtime_.Count(Counter::kDropT140Mode);
    return false;
  }
  deferred_.Post();
  if (for_channel_.size() < kMaxTowardsChannel) {
    overflowed_ = false;
    return true;
  }
  runtime_.Count(Counter::kDropT140Overflow);
  if (!std::exchange(overflowed_, true)) for_channel_.MarkLoss();
  return false;
}

void Bridge::OnText(ByteView text) {
  if (TakesText()) for_channel_.Push(text);
}

void Bridge::OnLostBlock() {
  if (TakesText()) for_channel_.MarkLoss();
}

void Bridge::OfferRoom() {
  const bool room = settings_.remote && (!settings_.sends || sender_.waiting() < kMaxTowardsRtp);
  if (!settings_.remote) refused_ = true;
  if (room && std::exchange(refused_, false)) partner()->Resume();
}

void Bridge::PassOn() {
  const size_t limit = partner()->max_message_size();
  while (limit > 0 && !for_channel_.empty()) {
    const size_t allowed = channel_pace_.Allowance(runtime_.now());
    if (allowed == 0) return paced_.Start(Sender::kBufferingTime);
    const TextQueue::Front front = for_channel_.Peek(allowed, limit);
    if (front.characters == 0) {
      // The peer's max-message-size is less than this one character.
      runtime_.Count(Counter::kDropT140Overflow);
      for_channel_.Pop(for_channel_.Peek(1, SIZE_MAX));
      continue;
    }
    if (!partner()->Accept({front.text, MessageType::kText})) return;
    channel_pace_.Spend(runtime_.now(), front.characters);
    for_channel_.Pop(front);
  }
}

void Bridge::RunDeferred() {
  if (std::exchange(drain_wanted_, false)) {
    receiver_.Flush();
    input_ended_ = true;
  }
  if (partner() != nullptr) {
    OfferRoom();
    if (!paced_.running()) PassOn();
    if (input_ended_ && for_channel_.empty() && std::exchange(finish_partner_, false)) {
      partner()->Finish();
    }
  }
  on_idle_();
}

}  // namespace sluice::t140
