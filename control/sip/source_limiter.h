#pragma once

#include <cstddef>

#include "absl/container/flat_hash_map.h"
#include "dataplane/base/address.h"
#include "dataplane/base/scheduler.h"

namespace sluice::sip {

// What a limit for each source counts by: an IPv4 address, or the /64 that an IPv6 host can fill.
IpAddress SourceOf(const IpAddress& address);

// Admits `per_second` events from each source, in bursts of as many.
class SourceLimiter {
 public:
  // Further sources share one allowance until some have been idle for a second.
  static constexpr size_t kMaxSources = 100'000;

  SourceLimiter(Scheduler& scheduler, size_t per_second);

  bool Admit(const IpAddress& address);

 private:
  void ForgetIdle();

  Scheduler& scheduler_;
  Duration cost_;
  // When each source has its whole burst again.
  absl::flat_hash_map<IpAddress, Time> rested_at_;
  Timer sweep_;
};

}  // namespace sluice::sip
