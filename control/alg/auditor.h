#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "control/alg/gateway.h"
#include "control/common/log.h"
#include "control/interwork/side_policy.h"

namespace sluice::alg {

// Asks the gateway what it holds and what addresses it has, again and again until it tells.
class Auditor {
 public:
  static constexpr Duration kRetryDelay = 2s;

  using ContextIds = absl::flat_hash_set<uint64_t>;
  struct Findings {
    std::function<void(const v1::ContextAudit&)> on_context;
    std::function<void(uint64_t context_id)> on_missing;
  };

  Auditor(Scheduler& scheduler, Gateway& gateway, ThrottledLog& log, Findings findings);

  // Forgets all about an earlier gateway.
  void Meet(uint64_t instance_id);
  // Goes through all contexts, in place of an audit that is under way. Those of `expected` that
  // the gateway does not list are missing.
  void AuditContexts(ContextIds expected);

  // Empty if they are not known.
  std::vector<interwork::IpVersion> VersionsOf(const std::string& realm) const;

 private:
  void AskCapacity();
  void AskPage();
  void OnPage(const v1::AuditContextsResponse& page);
  // False if the audit has failed. `retry` then starts, unless the gateway has no such audit.
  bool Succeeded(const absl::Status& status, Timer& retry);

  Gateway& gateway_;
  ThrottledLog& log_;
  const Findings findings_;
  uint64_t instance_id_ = 0;
  std::map<std::string, std::vector<interwork::IpVersion>> versions_;
  // Tells the replies of the latest audit from those of earlier ones.
  uint64_t round_ = 0;
  v1::AuditContextsRequest page_;
  ContextIds unseen_;
  Timer capacity_retry_;
  Timer page_retry_;
};

}  // namespace sluice::alg
