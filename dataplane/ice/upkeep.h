#pragma once

#include <string_view>
#include <vector>

#include "dataplane/base/runtime.h"
#include "dataplane/ice/stun.h"

namespace sluice::ice {

// Times the keep-alives (RFC 8445 section 11) and the consent checks (RFC 7675) of the pair in use.
class Upkeep {
 public:
  class Owner {
   public:
    virtual ~Owner() = default;
    virtual void SendConsentCheck(const TransactionId& transaction) = 0;
    virtual void SendKeepAlives() = 0;
    virtual void OnConsentLost(std::string_view cause) = 0;
  };

  static constexpr Duration kShortestPeriod = 4s;
  static constexpr Duration kLongestPeriod = 6s;
  static constexpr Duration kConsentLifetime = 30s;
  static constexpr Duration kKeepAlivePeriod = 15s;

  Upkeep(Runtime& runtime, Owner& owner);

  // For another pair, whose latest answer came at `granted`.
  void Start(Time granted);
  void Stop();
  void RequireConsent(bool required);
  bool requires_consent() const { return required_; }

  void NoteCheckFromPeer() { heard_ = runtime_.now(); }
  bool Awaits(const TransactionId& transaction) const;
  // An authenticated one, from the pair in use, that it awaits.
  void OnResponse(const StunMessage& response);

 private:
  void OnCheckTimer();
  void ArmCheckTimer();
  void Lose(std::string_view cause);

  Runtime& runtime_;
  Owner& owner_;
  bool required_ = false;
  Time heard_;
  // The newest is last.
  std::vector<TransactionId> outstanding_;
  Timer check_;
  Timer keep_alive_;
  Timer expiry_;
};

}  // namespace sluice::ice
