#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "control/alg/call_record.h"
#include "control/alg/fork.h"
#include "control/alg/own_offers.h"
#include "control/alg/session_timer.h"

namespace sluice::alg {

// One INVITE through the ALG, with its dialogs and their media, and the timers that end it if its
// parties do not.
class Call : public std::enable_shared_from_this<Call> {
 public:
  static constexpr size_t kMaxForks = 16;
  // The callee's own wait, after which it should send BYE, and time for that to arrive.
  static constexpr Duration kAckTimeout = sip::kTransactionTimeout + sip::kT4;
  // A longer session timer is treated as none.
  static constexpr std::chrono::seconds kMaxSessionInterval{86'400};

  Call(const Services& services, std::string call_id, Party caller,
       interwork::Precedence precedence, std::function<void(const Call&)> on_end);

  // Runs `task` once the earlier tasks, and the commands that they began, are done.
  void Enqueue(std::function<void()> task) { tasks_->Enqueue(std::move(task)); }

  // Takes the initial INVITE. Returns the media for its offer, or null if it has none.
  std::shared_ptr<Media> Begin(sip::Passage passage, const sip::Message& invite, bool has_offer);
  // In place of Begin: takes over an answered call of an earlier run. Its parties are asked after
  // `probe_delay` whether they still know it.
  void Recover(const sip::Stack& stack, const CallRecord& record, std::shared_ptr<Lease> lease,
               const v1::ContextAudit& context, Duration probe_delay);
  // The dialog of a response to that INVITE, new if need be. Null if there can be no more.
  std::shared_ptr<Fork> ForkOf(const sip::Message& response);
  std::shared_ptr<Fork> FindFork(absl::string_view tag) const;
  // Gives the shared media to an early dialog that has answered. `then` gets a refusal if that
  // fails. `fresh` says that the answer is a new one.
  void Follow(const std::shared_ptr<Fork>& fork, bool fresh,
              const std::function<void(std::optional<sip::Refusal>)>& then);
  // The first 2xx wins, and the other dialogs are forgotten.
  void Confirm(const std::shared_ptr<Fork>& fork, const sip::Message& response);
  // Ends the call if the dialog is the confirmed one.
  void EndFork(Fork& fork, const std::string& cause, Ending ending);

  // Takes the Resource-Priority of a message from `from`, if it has one that counts.
  void NotePriority(const sip::Message& message, Party from);

  // A 2xx to an INVITE or UPDATE from `requester` has passed.
  void OnRefresh(Party requester, std::optional<SessionTimer> timer);
  void AwaitAck() { ack_timer_.Start(kAckTimeout); }
  // An exchange is over, so that an offer of our own may be due, or no media be left.
  void OnQuiet();

  // Releases the media, and leaves the signalling to the parties.
  void End(const std::string& cause, Ending ending);
  // Also sends BYE, but not to `spared`, or fails the INVITE of a call that is not confirmed.
  void HangUp(const std::string& cause, Ending ending = Ending::kFailure,
              std::optional<Party> spared = std::nullopt);

  void LogRefusal(const sip::Refusal& refusal) const;

  LogSubject subject() const;
  const Services& services() const { return services_; }
  Party caller() const { return caller_; }
  bool ended() const { return ended_; }
  const std::shared_ptr<Fork>& confirmed() const { return confirmed_; }
  // The session timer, as a request to `to` must state it.
  std::optional<SessionTimer> TimerTowards(Party to) const;

 private:
  std::shared_ptr<Media> MakeMedia();
  Media::Observer MediaObserver();
  void StoreRecord();
  void WatchMedia();
  void OnGraceOver();
  void OnAckTimeout();
  void OnSessionTimeout();
  void OnRecoveryProbe();
  // Unless `strict`, a party that cannot be reached is not taken for gone.
  void Probe(Party party, bool strict);
  // For a timer's callback, which may end the call.
  std::function<void()> AsTask(void (Call::*method)());

  const Services& services_;
  const std::string call_id_;
  const Party caller_;
  interwork::Precedence precedence_;
  const std::function<void(const Call&)> on_end_;
  const std::shared_ptr<TaskQueue> tasks_ = std::make_shared<TaskQueue>();
  interwork::Subscriber subscriber_;
  sip::Passage passage_;
  // Without its body, and only until the call is confirmed.
  sip::Message invite_;
  bool intercepted_ = false;
  std::shared_ptr<Media> offered_media_;
  std::map<std::string, std::shared_ptr<Fork>> forks_;
  // The fork whose answer `offered_media_` has.
  std::weak_ptr<Fork> followed_;
  std::shared_ptr<Fork> confirmed_;
  // As a request from the caller would state it.
  std::optional<SessionTimer> session_timer_;
  bool ended_ = false;
  Timer session_expiry_;
  Timer ack_timer_;
  Timer grace_;
  Timer recovery_probe_;
  OwnOffers own_offers_;
};

}  // namespace sluice::alg
