#pragma once

#include <functional>

#include "absl/container/flat_hash_set.h"
#include "control/alg/gateway.h"
#include "control/common/log.h"

namespace sluice::alg {

// Asks the gateway what it holds, again and again until it tells.
class Auditor {
 public:
  static constexpr Duration kRetryDelay = 2s;

  using ContextIds = absl::flat_hash_set<uint64_t>;
  struct Findings {
    std::function<void(const v1::ContextAudit&)> on_context;
    std::function<void(uint64_t context_id)> on_missing;
  };

  Auditor(Scheduler& scheduler, Gateway& gateway, ThrottledLog& log, Findings findings);

  // Goes through all contexts of this instance, in place of an audit that is under way. Those of
  // `expected` that the gateway does not list are missing.
  void AuditContexts(uint64_t instance_id, ContextIds expected);
  // Asks only once.
  void AuditContext(uint64_t context_id);

  // An audit of all contexts has come to its end.
  bool finished_once() const { return finished_once_; }

 private:
  void AskPage();
  void OnPage(const v1::AuditContextsResponse& page);
  void OnFailure(const absl::Status& status);

  Gateway& gateway_;
  ThrottledLog& log_;
  const Findings findings_;
  uint64_t instance_id_ = 0;
  // Tells the replies of the latest audit from those of earlier ones.
  uint64_t round_ = 0;
  v1::AuditContextsRequest page_;
  ContextIds unseen_;
  bool finished_once_ = false;
  Timer page_retry_;
};

}  // namespace sluice::alg
