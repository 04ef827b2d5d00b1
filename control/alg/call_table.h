#pragma once

#include <memory>
#include <string>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "control/alg/call.h"
#include "control/sip/interceptor.h"

namespace sluice::alg {

// Finds the call that a request belongs to.
class CallTable final : public sip::Interceptor {
 public:
  CallTable(Scheduler& scheduler, Gateway& gateway, interwork::Policy policy, size_t max_calls);

  std::shared_ptr<sip::Exchange> Intercept(const sip::Message& request, sip::Side from) override;
  void OnDiscard(const sip::Flow& from, const std::string& reason) override;

  size_t size() const { return calls_.size(); }

 private:
  // The Call-ID and the client's tag.
  using Key = std::pair<std::string, std::string>;

  std::shared_ptr<sip::Exchange> StartCall(const Key& key, interwork::Party from);
  std::shared_ptr<sip::Exchange> Refuse(const Key& key, sip::Refusal refusal);

  ThrottledLog log_;
  Contexts contexts_;
  const interwork::Policy policy_;
  const size_t max_calls_;
  absl::flat_hash_map<Key, std::shared_ptr<Call>> calls_;
};

}  // namespace sluice::alg
