#include "control/alg/call.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "control/sip/random.h"

namespace sluice::alg {
namespace {

using interwork::SdpType;

interwork::SessionIds DrawIds(const std::string& call_id) {
  // 56 bits, as a session id must fit a signed 64-bit number (RFC 3264 section 5).
  return {.call_id = call_id,
          .origin = std::stoull(sip::RandomHex(7), nullptr, 16),
          .tls_id = sip::RandomHex(16)};
}

sip::Refusal Ended() { return {487, "the call has ended"}; }

sip::Refusal SdpRefusal(const absl::Status& status, SdpType type) {
  const std::string reason(status.message());
  if (absl::IsInternal(status)) return {500, reason};
  // The response goes to the offerer, whose own request was not malformed.
  if (type == SdpType::kAnswer) return {488, "the answer is unusable: " + reason};
  if (absl::IsAborted(status)) return {491, reason};
  return {absl::IsInvalidArgument(status) ? 400 : 488, reason};
}

// The gateway's own words may tell of the operator's network, so they go to the log alone.
sip::Refusal GatewayRefusal(const absl::Status& status) {
  switch (status.code()) {
    case absl::StatusCode::kDeadlineExceeded:
    case absl::StatusCode::kUnavailable:
      return {503, "the media gateway is unavailable"};
    case absl::StatusCode::kResourceExhausted:
      return {503, "the media gateway is full"};
    case absl::StatusCode::kInvalidArgument:
    case absl::StatusCode::kUnimplemented:
      return {488, "the media gateway cannot serve this media"};
    default:
      return {500, "the media gateway failed"};
  }
}

}  // namespace

Call::Call(Contexts& contexts, ThrottledLog& log, const interwork::Policy& policy,
           std::string call_id, std::function<void()> on_end)
    : contexts_(contexts),
      log_(log),
      call_id_(std::move(call_id)),
      on_end_(std::move(on_end)),
      session_(policy, DrawIds(call_id_)) {}

void Call::Enqueue(std::function<void()> task) {
  tasks_.push_back(std::move(task));
  RunTasks();
}

void Call::RunTasks() {
  const std::shared_ptr<Call> self = shared_from_this();
  while (!in_task_ && !awaiting_gateway_ && !tasks_.empty()) {
    const std::function<void()> task = std::move(tasks_.front());
    tasks_.pop_front();
    in_task_ = true;
    task();
    in_task_ = false;
  }
}

void Call::Offer(interwork::Party from, const std::string& sdp, const Done& done) {
  if (ended_) return done(Ended());
  Drive(session_.Offer(from, sdp), SdpType::kOffer, done);
}

void Call::Answer(const std::string& sdp, const Done& done) {
  if (ended_) return done(Ended());
  Drive(session_.Answer(sdp), SdpType::kAnswer, done);
}

void Call::Rollback() {
  if (!ended_) Drive(session_.Rollback(), SdpType::kOffer, [](const Outcome&) {});
}

void Call::Drive(interwork::Step step, SdpType type, const Done& done) {
  if (!step.ok()) return done(SdpRefusal(step.status(), type));
  if (std::string* sdp = std::get_if<std::string>(&*step)) return done(std::move(*sdp));
  awaiting_gateway_ = true;
  auto on_reply = [this, self = shared_from_this(), type, done](const Gateway::Reply& reply) {
    awaiting_gateway_ = false;
    if (ended_) {
      done(Ended());
    } else if (reply.ok()) {
      Drive(session_.Resume(*reply), type, done);
    } else {
      log_.Warn(absl::StrCat("call ", call_id_, ": the gateway: ", reply.status().ToString()));
      session_.Rollback().IgnoreError();
      done(GatewayRefusal(reply.status()));
    }
    RunTasks();
  };
  contexts_.Execute(lease_, std::get<interwork::Command>(*std::move(step)), std::move(on_reply));
}

void Call::End(const std::string& cause) {
  if (std::exchange(ended_, true)) return;
  const std::shared_ptr<Call> self = shared_from_this();
  on_end_();
  Enqueue([this, cause] {
    if (lease_->context_id == 0) return;
    LogInfo(absl::StrCat("call ", call_id_, ": releasing context ", lease_->context_id, " after ",
                         cause));
    contexts_.Release(lease_);
  });
}

void Call::LogRefusal(const sip::Refusal& refusal) {
  log_.Warn(absl::StrCat("call ", call_id_, ": ", refusal.status, ", ", refusal.warning));
}

}  // namespace sluice::alg
