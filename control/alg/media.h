#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>

#include "control/alg/last_sdp.h"
#include "control/alg/recovered_media.h"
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

  Media(const Services& services, std::shared_ptr<TaskQueue> tasks, const std::string& call_id,
        interwork::Circumstances call, Observer observer);
  ~Media();

  // Takes over the context of an earlier run. Its media can then be refreshed, but not changed.
  void Recover(std::shared_ptr<Lease> lease, LastSdps sdps, const v1::ContextAudit& context);
  // Has the gateway keep a record of the call, unless it has that one.
  void Store(std::string record);

  // A refused offer leaves everything as it was. After a refused answer the call cannot go on.
  void Offer(Party from, const std::string& sdp, const Done& done);
  // For an offer in a response, which cannot be refused without ending the call.
  void LateOffer(Party from, const std::string& sdp, const Done& done);
  void OwnOffer(Party to, const Done& done);
  void Answer(const std::string& sdp, const Done& done);
  void AnswerFirstOffer(const std::string& sdp, const Done& done);
  // The latest exchange was a repeat that nobody heard, and `party` still has `sdp`. If the repeat
  // gave other ports or keys, the party needs an offer.
  void NoteTold(Party party, const std::string& sdp);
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
  std::optional<Party> OfferNeeded() const;
  bool live() const { return recovered_ ? recovered_->HasLiveMedia() : session_.HasLiveMedia(); }
  LogSubject subject() const { return lease_->subject(); }
  const LastSdps& sdps() const { return sdps_; }
  // What the gateway said of the last bearer, if it has ended.
  const std::string& last_words() const { return last_words_; }

 private:
  void Hold(std::shared_ptr<Lease> lease);
  // `offer` is null for one of our own.
  void Open(interwork::Step step, Party to, const std::string* offer, const Done& done);
  void Close(interwork::Step step, const std::string& answer, const Done& done);
  void Settle(interwork::Step step, const std::function<void()>& then);
  void Drive(interwork::Step step, bool answer, const Done& done);
  void OnEvent(const v1::Event& event);

  const Services& services_;
  const std::shared_ptr<TaskQueue> tasks_;
  const Observer observer_;
  interwork::Session session_;
  std::shared_ptr<Lease> lease_;
  // Set in place of a session that was lost in a restart.
  std::optional<RecoveredStreams> recovered_;
  LastSdps sdps_;
  // What a rollback returns to.
  std::optional<LastSdps> agreed_sdps_;
  // The round that left the party with SDP that no longer holds, or 0.
  interwork::PerParty<Round> outdated_{};
  size_t stored_hash_ = 0;
  Round round_ = 0;
  bool awaits_answer_ = false;
  // Empty for an offer of our own.
  std::optional<Party> offerer_;
  Party answerer_ = Party::kCore;
  Party first_answerer_ = Party::kCore;
  std::string last_words_;
  bool released_ = false;
};

sip::Refusal CallEnded();
// For an offer or an INVITE from `from` while one from `earlier` is open.
sip::Refusal Crossed(Party from, Party earlier);

}  // namespace sluice::alg
