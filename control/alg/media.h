#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>

#include "control/alg/services.h"
#include "control/alg/task_queue.h"
#include "control/interwork/session.h"
#include "control/sip/message.h"

namespace sluice::alg {

using interwork::Party;

// A session with its context: runs the session's steps against the gateway. Only a task of the
// call's queue, or a `done` of this class, may start one. The queue is held until they end.
class Media : public std::enable_shared_from_this<Media> {
 public:
  // The SDP for the other party, or why there is none.
  using Outcome = std::variant<std::string, sip::Refusal>;
  using Done = std::function<void(Outcome)>;
  // Names one offer with its answers, so that a late message cannot settle a newer one.
  using Round = uint64_t;

  struct Observer {
    // The last live bearer has ended.
    std::function<void()> on_dead;
    // The gateway no longer holds what the parties have agreed.
    std::function<void(const std::string& cause)> on_lost;
  };

  Media(const Services& services, std::shared_ptr<TaskQueue> tasks, std::string call_id,
        interwork::Circumstances call, Observer observer);
  ~Media();

  // A refused offer leaves everything as it was. After a refused answer the call cannot go on.
  void Offer(Party from, const std::string& sdp, const Done& done);
  void OwnOffer(Party to, const Done& done);
  void Answer(const std::string& sdp, const Done& done);
  void AnswerFirstOffer(const std::string& sdp, const Done& done);
  void Commit(Round round);
  void Rollback(Round round);
  // A failure is only logged, as the call can go on without.
  void SetPriority(uint8_t priority);
  void NoteAnswered() { session_.NoteAnswered(); }

  // May be called at any time. The context goes as soon as no command is under way.
  void Release(const std::string& cause);

  Round round() const { return round_; }
  bool released() const { return released_; }
  bool awaits_answer() const { return awaits_answer_; }
  // Why `from` cannot make an offer now, if that is so.
  std::optional<sip::Refusal> CheckTurn(Party from) const;
  std::optional<Party> OfferNeeded() const { return session_.OfferNeeded(); }
  bool live() const { return session_.HasLiveMedia(); }
  // What the gateway said of the last bearer, if it has ended.
  const std::string& last_words() const { return last_words_; }

 private:
  void Open(interwork::Step step, std::optional<Party> offerer, const Done& done);
  void Settle(interwork::Step step, const std::function<void()>& then);
  void Drive(interwork::Step step, bool answer, const Done& done);
  void OnEvent(const v1::Event& event);

  const Services& services_;
  const std::shared_ptr<TaskQueue> tasks_;
  const std::string call_id_;
  const Observer observer_;
  interwork::Session session_;
  const std::shared_ptr<Lease> lease_ = std::make_shared<Lease>();
  Round round_ = 0;
  bool awaits_answer_ = false;
  // Empty for an offer of our own.
  std::optional<Party> offerer_;
  std::string last_words_;
  bool released_ = false;
};

sip::Refusal CallEnded();
// For an offer or an INVITE from `from` while one from `earlier` is open.
sip::Refusal Crossed(Party from, Party earlier);

}  // namespace sluice::alg
