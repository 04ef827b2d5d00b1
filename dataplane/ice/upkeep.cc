#include "dataplane/ice/upkeep.h"

#include <algorithm>

namespace sluice::ice {

Upkeep::Upkeep(Runtime& runtime, Owner& owner)
    : runtime_(runtime),
      owner_(owner),
      check_(runtime.scheduler, [this] { OnCheckTimer(); }),
      keep_alive_(runtime.scheduler,
                  [this] {
                    keep_alive_.Start(kKeepAlivePeriod);
                    owner_.SendKeepAlives();
                  }),
      expiry_(runtime.scheduler, [this] { Lose("no consent check was answered for 30 s"); }) {}

void Upkeep::Start(Time granted) {
  outstanding_.clear();
  heard_ = granted;
  ArmCheckTimer();
  keep_alive_.Start(kKeepAlivePeriod);
  if (required_) expiry_.Start(std::max<Duration>(granted + kConsentLifetime - runtime_.now(), 0s));
}

void Upkeep::Stop() {
  outstanding_.clear();
  check_.Stop();
  keep_alive_.Stop();
  expiry_.Stop();
}

void Upkeep::RequireConsent(bool required) {
  if (std::exchange(required_, required) == required) return;
  expiry_.Stop();
  if (required && check_.running()) expiry_.Start(kConsentLifetime);
}

void Upkeep::ArmCheckTimer() {
  const auto spread = static_cast<uint64_t>((kLongestPeriod - kShortestPeriod).count());
  check_.Start(kShortestPeriod + Duration(runtime_.random.Next() % spread));
}

void Upkeep::OnCheckTimer() {
  ArmCheckTimer();
  // A lite peer says nothing unasked, and would be taken for gone.
  if (!required_ && runtime_.now() - heard_ < kKeepAlivePeriod) return;
  if (std::ssize(outstanding_) == kConsentLifetime / kShortestPeriod) {
    outstanding_.erase(outstanding_.begin());
  }
  runtime_.random.Fill(outstanding_.emplace_back());
  owner_.SendConsentCheck(outstanding_.back());
}

bool Upkeep::Awaits(const TransactionId& transaction) const {
  return std::ranges::find(outstanding_, transaction) != outstanding_.end();
}

void Upkeep::OnResponse(const StunMessage& response) {
  std::erase(outstanding_, response.transaction);
  heard_ = runtime_.now();
  if (!required_) return;
  if (response.type == StunType::kSuccess) return expiry_.Start(kConsentLifetime);
  if (response.error_code == 403) Lose("the peer revoked its consent");
}

void Upkeep::Lose(std::string_view cause) {
  Stop();
  owner_.OnConsentLost(cause);
}

}  // namespace sluice::ice
