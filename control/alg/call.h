#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>

#include "control/alg/contexts.h"
#include "control/interwork/negotiation.h"
#include "control/interwork/session.h"
#include "control/sip/message.h"

namespace sluice::alg {

// One call's media: runs the steps of its session against the gateway, one task at a time.
class Call : public std::enable_shared_from_this<Call> {
 public:
  // The SDP for the other party, or why there is none.
  using Outcome = std::variant<std::string, sip::Refusal>;
  using Done = std::function<void(Outcome)>;

  Call(Contexts& contexts, ThrottledLog& log, const interwork::Policy& policy, std::string call_id,
       std::function<void()> on_end);

  // Runs `task` once the earlier tasks, and the offer or answer that they began, are done.
  void Enqueue(std::function<void()> task);

  // Only a task may call these three.
  void Offer(interwork::Party from, const std::string& sdp, const Done& done);
  void Answer(const std::string& sdp, const Done& done);
  void Rollback();

  // The context is released as soon as no command is under way.
  void End(const std::string& cause);
  bool ended() const { return ended_; }

  void LogRefusal(const sip::Refusal& refusal);

  // Of the core's dialog whose answer the media follows. Empty until there is one.
  const std::optional<std::string>& core_tag() const { return core_tag_; }
  void set_core_tag(std::string tag) { core_tag_ = std::move(tag); }

 private:
  void Drive(interwork::Step step, interwork::SdpType type, const Done& done);
  void RunTasks();

  Contexts& contexts_;
  ThrottledLog& log_;
  const std::string call_id_;
  std::function<void()> on_end_;
  interwork::Session session_;
  const std::shared_ptr<Lease> lease_ = std::make_shared<Lease>();
  std::optional<std::string> core_tag_;
  std::deque<std::function<void()>> tasks_;
  bool in_task_ = false;
  bool awaiting_gateway_ = false;
  bool ended_ = false;
};

}  // namespace sluice::alg
