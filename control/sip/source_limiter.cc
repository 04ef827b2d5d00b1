#include "control/sip/source_limiter.h"

#include <algorithm>

namespace sluice::sip {
namespace {

constexpr Duration kBurst = 1s;

}  // namespace

IpAddress SourceOf(const IpAddress& address) {
  if (address.is_v4()) return address;
  std::array<uint8_t, 16> bytes = address.v6();
  std::fill(bytes.begin() + 8, bytes.end(), 0);
  return IpAddress::V6(bytes.data());
}

SourceLimiter::SourceLimiter(Scheduler& scheduler, size_t per_second)
    : scheduler_(scheduler),
      cost_(kBurst / static_cast<int64_t>(per_second)),
      sweep_(scheduler, [this] { ForgetIdle(); }) {}

bool SourceLimiter::Admit(const IpAddress& address) {
  IpAddress source = SourceOf(address);
  if (rested_at_.size() >= kMaxSources && !rested_at_.contains(source)) source = IpAddress::V4(0);
  if (!sweep_.running()) sweep_.Start(kBurst);
  Time& rested_at = rested_at_[source];
  const Time next = std::max(rested_at, scheduler_.now()) + cost_;
  if (next > scheduler_.now() + kBurst) return false;
  rested_at = next;
  return true;
}

void SourceLimiter::ForgetIdle() {
  absl::erase_if(rested_at_, [&](const auto& entry) { return entry.second <= scheduler_.now(); });
  if (!rested_at_.empty()) sweep_.Start(kBurst);
}

}  // namespace sluice::sip
