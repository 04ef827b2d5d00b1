#include "control/gateway/call_log.h"

#include "absl/strings/str_cat.h"
#include "control/gateway/enums.h"

namespace sluice::gateway {
namespace {

LogLevel LevelOf(context::EventType type) {
  using enum context::EventType;
  const bool failure = type == kTlsEstablishmentFailure || type == kTcpEstablishmentFailure ||
                       type == kIceCheckFailure || type == kConsentFailure || type == kEcnFailure ||
                       type == kMediaInactivity;
  return failure ? LogLevel::kWarning : LogLevel::kDebug;
}

}  // namespace

bool CallLog::Shows(context::EventType type) { return LevelOf(type) >= CurrentLogLevel(); }

void CallLog::OnEvent(const context::Event& event, std::string call_id) {
  std::string line = "event " + ShortName(event.type);
  if (event.termination_id != 0) absl::StrAppend(&line, " on termination ", event.termination_id);
  if (event.stream_id != 0) absl::StrAppend(&line, ", stream ", event.stream_id);
  if (event.address) absl::StrAppend(&line, ", with ", event.address->ToString());
  if (!event.cause.empty()) absl::StrAppend(&line, ": ", event.cause);
  Add(LevelOf(event.type), std::move(line), {std::move(call_id), event.context_id});
}

void CallLog::OnCommand(const std::string& name, const absl::Status& outcome, LogSubject subject) {
  if (outcome.ok()) return Add(LogLevel::kDebug, name + " succeeded", std::move(subject));
  // A controller may well release what an operator has released before.
  const bool gone = absl::IsNotFound(outcome) && name.starts_with("Release");
  Add(gone ? LogLevel::kDebug : LogLevel::kWarning,
      absl::StrCat(name, " was refused: ", outcome.message()), std::move(subject));
}

void CallLog::Add(LogLevel level, std::string line, LogSubject subject) {
  if (level < CurrentLogLevel()) return;
  // A refused request may be far longer than a line, and the backlog would hold all of it.
  constexpr size_t kMostBytes = 1000;
  for (std::string* text : {&line, &subject.call_id}) {
    if (text->size() > kMostBytes) *text = text->substr(0, kMostBytes);
  }
  const bool taken =
      thread_.Post([this, level, line = std::move(line), subject = std::move(subject)]() mutable {
        Write(level, std::move(line), subject);
      });
  if (!taken) ++left_out_;
}

void CallLog::Write(LogLevel level, std::string line, const LogSubject& subject) {
  SharedThrottle& throttle = throttles_[static_cast<size_t>(level)];
  if (debugging()) return throttle.LogAlways(line, subject);
  if (!throttle.Log(std::move(line), subject)) ++left_out_;
}

}  // namespace sluice::gateway
