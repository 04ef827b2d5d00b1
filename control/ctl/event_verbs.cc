#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "control/common/printable.h"
#include "control/ctl/contexts.h"
#include "control/ctl/text.h"

namespace sluice::ctl {
namespace {

constexpr Seconds kRewatchDelay{0.25};

std::string EventText(const v1::Event& event) {
  const std::string& type = v1::EventType_Name(event.type());
  std::string text = absl::StrCat("context ", event.context_id());
  if (event.termination_id() != 0) absl::StrAppend(&text, " termination ", event.termination_id());
  if (event.stream_id() != 0) absl::StrAppend(&text, " stream ", event.stream_id());
  absl::StrAppend(&text, "  ",
                  type.empty() ? absl::StrCat("event ", event.type())
                               : absl::AsciiStrToLower(absl::StripPrefix(type, "EVENT_TYPE_")));
  if (event.has_address()) absl::StrAppend(&text, " ", AddressText(event.address()));
  if (!event.cause().empty()) absl::StrAppend(&text, ": ", event.cause());
  return text;
}

// Follows the events over as many watches as it takes.
class EventFollower {
 public:
  // No `contexts` means all.
  EventFollower(const Invocation& call, std::set<uint64_t> contexts)
      : call_(call), contexts_(std::move(contexts)) {}

  absl::Status Run() {
    while (true) {
      v1::WatchEventsResponse response;
      const v1::WatchEventsRequest request = resume_;
      absl::Status ended = call_.gateway.Call(request, response, [&] { return Take(response); });
      if (!failure_.ok() || call_.CountReached(shown_)) return failure_;
      if (!resume_.has_after_sequence() || !IsOutage(ended)) return ended;
      if (std::exchange(watching_, false)) call_.Note("The gateway does not answer. Trying again.");
      if (!call_.pacer.SleepUntil(call_.pacer.Now() + kRewatchDelay)) return ended;
    }
  }

 private:
  bool Take(const v1::WatchEventsResponse& response) {
    if (!std::exchange(watching_, true)) call_.Note("Following events.");
    const bool restarted =
        resume_.has_after_sequence() && response.instance_id() != resume_.instance_id();
    resume_.set_instance_id(response.instance_id());
    resume_.set_after_sequence(response.sequence());

    const bool wanted = response.has_event() &&
                        (contexts_.empty() || contexts_.contains(response.event().context_id()));
    std::string text;
    const auto add = [&](const std::string& line) {
      text += FormatTime(std::time(nullptr)) + "  " + Printable(line) + '\n';
    };
    if (restarted) add("the gateway has restarted, and holds no context from before");
    if (response.events_missed() && !restarted) add("events were missed");
    if (wanted) add(EventText(response.event()));
    if (text.empty()) return true;

    v1::WatchEventsResponse shown = response;
    if (!wanted) shown.clear_event();
    failure_ = call_.Print(shown, text, JsonLayout::kOneLine);
    if (restarted && !contexts_.empty()) {
      failure_.Update(absl::NotFoundError("the context ended when the gateway restarted"));
    }
    shown_ += wanted ? 1 : 0;
    return failure_.ok() && !call_.CountReached(shown_);
  }

  const Invocation& call_;
  std::set<uint64_t> contexts_;
  v1::WatchEventsRequest resume_;
  bool watching_ = false;
  uint64_t shown_ = 0;
  absl::Status failure_;
};

absl::Status FollowEvents(const Invocation& call) {
  std::set<uint64_t> ids;
  if (call.Has("--context")) {
    const auto found = FindContexts(call, "--context");
    if (!found.ok()) return found.status();
    for (const v1::ContextStatus& context : *found) ids.insert(context.context_id());
  }
  return EventFollower(call, std::move(ids)).Run();
}

}  // namespace

std::vector<Command> EventVerbs() {
  return {{.name = "events",
           .summary = "Follow the events of all contexts, as their controllers get them",
           .examples = {"sluicectl events", "sluicectl events --context 42 --count 1 --json"},
           .parameters = {{"--context", "ID", "Only those of this context, by id or Call-ID"},
                          CallIdFlag(),
                          {"--count", "N", "Stop after this many events", Kind::kInteger, 1}},
           .run = FollowEvents,
           .interruptible = true}};
}

}  // namespace sluice::ctl
