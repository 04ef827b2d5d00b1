#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/ice/agent.h"
#include "dataplane/ice/check_list.h"
#include "dataplane/ice/upkeep.h"

namespace sluice::ice {

// Full ICE (RFC 8445) with host candidates. It selects a pair only once the peer has answered a
// check on it.
class FullAgent final : public Agent, private Upkeep::Owner {
 public:
  // None of these may destroy the agent.
  class Observer {
   public:
    virtual ~Observer() = default;
    // That of our candidate which pairs with `remote`. Empty if no check may go there.
    virtual std::optional<uint32_t> LocalPriorityFor(const Remote& remote) const = 0;
    virtual void OnSelectionChanged() = 0;
    virtual void OnChecksSucceeded(const Remote& selected) = 0;
    virtual void OnChecksFailed(std::string_view cause) = 0;
    virtual void OnPeerReflexive(const Remote& remote) = 0;
    virtual void OnConsentFailure(const Remote& remote, std::string_view cause) = 0;
  };

  // Ta (RFC 8445 section 14.2). It also paces repeats.
  static constexpr Duration kPace = 50ms;
  // Checks that may go unanswered for each Start or CheckAgain.
  static constexpr int kMaxUnanswered = 400;
  // How long a peer has to show itself, even if there is nothing to check (RFC 8863).
  static constexpr Duration kPatience = 39500ms;
  // How long a valid pair waits for a better one before it is nominated.
  static constexpr Duration kNominationDelay = 500ms;
  // A pair must have answered this recently to be taken into use.
  static constexpr Duration kFresh = 15s;
  // When controlling: after this silence, another pair that the peer checks is nominated.
  static constexpr Duration kFailover = 8s;

  FullAgent(Runtime& runtime, PacketSender& udp, PacketSender* tcp, Observer& observer);

  void SetRemotePassword(const std::string& password);
  bool has_remote_password() const { return !remote_password_.empty(); }
  bool HasRoomFor(const std::vector<Candidate>& more) const { return list_.HasRoomFor(more); }
  // They wait for Start or CheckAgain, or for the peer's own check.
  void AddCandidates(const std::vector<Candidate>& candidates);
  // Needs the remote ufrag and password. Repeating it does not undo a settled role conflict.
  void Start(Role role);
  // After Start: checks the new candidates and the pairs that failed, and gives a result again.
  void CheckAgain();
  void RequireConsent(bool required) { upkeep_.RequireConsent(required); }

  bool started() const { return asked_role_.has_value(); }
  Role role() const { return list_.role(); }
  bool failed() const { return result_ == Result::kFailure; }
  // Until a pair works again after a restart.
  bool consent_lost() const { return consent_lost_; }
  bool needs_restart() const { return credentials_spent_; }

 private:
  enum class Result : uint8_t { kOpen, kSuccess, kFailure };
  // What our checks are signed with.
  struct Session {
    std::string username;
    crypto::HmacSha1 key;
  };
  struct InUse {
    Remote remote;
    uint32_t local_priority;
    std::shared_ptr<const Session> session;
  };

  bool Knows(const Remote& source) const override;
  bool MayAnswer() const override { return !credentials_spent_; }
  bool AcceptRole(const StunMessage& check) override;
  void Learn(const StunMessage& check, std::string_view ufrag, const Remote& source) override;
  bool OnResponse(const StunMessage& response, const Remote& source) override;
  void OnRemoteUfrag(bool replaced) override;
  void OnRestart() override;
  void OnForget(const Remote& remote) override;
  void SendConsentCheck(const TransactionId& transaction) override;
  void SendKeepAlives() override;
  void OnConsentLost(std::string_view cause) override;

  bool controlling() const { return role() == Role::kControlling; }
  bool IsFresh(const CandidatePair& pair) const { return pair.answered >= runtime_.now() - kFresh; }
  void RenewSession();
  void OpenResult();
  void SwitchRole(Role role);
  void OnSuccess(CandidatePair& pair);
  void ConsiderPeersNomination(CandidatePair& pair);
  void ConsiderFailover(CandidatePair& pair);
  void Complete(const CandidatePair& pair);

  void Wake();
  void OnTick();
  void BeginNomination(CandidatePair& pair);
  void NominateIfReady();
  void Transmit(CandidatePair& pair);
  void SendCheck(const InUse& route, const TransactionId& transaction, bool nominating);
  void Reselect();
  void FollowSelection();
  void Conclude();

  Observer& observer_;
  CheckList list_;
  Upkeep upkeep_;
  Timer tick_;
  uint64_t tie_breaker_;
  std::string remote_password_;
  std::optional<Role> asked_role_;
  std::shared_ptr<const Session> session_;
  std::optional<InUse> in_use_;
  Time next_transmission_;
  Time give_up_at_;
  Time nominate_at_;
  int allowance_ = 0;
  Result result_ = Result::kOpen;
  bool checking_again_ = false;
  bool consent_lost_ = false;
  // Consent was lost under the present ones (RFC 7675 section 5.1).
  bool credentials_spent_ = false;
};

}  // namespace sluice::ice
