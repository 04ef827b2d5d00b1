#include "dataplane/apps/t140/pace.h"

#include <algorithm>

namespace sluice::t140 {
namespace {

constexpr Duration kMeanInterval = 10s;
constexpr Duration kBurst = 1s;
constexpr Duration kGrain = 100ms;

}  // namespace

size_t Pace::Allowance(Time now) const {
  int64_t left = kMeanInterval / 1s * cps_;
  for (const Spent& spent : recent_) {
    if (now - spent.until < kMeanInterval) left -= static_cast<int64_t>(spent.characters);
  }
  const Duration ahead = std::max(even_, now) - now;
  return std::max<int64_t>(0, std::min<int64_t>(left, (kBurst - ahead) * cps_ / 1s));
}

void Pace::Spend(Time now, size_t characters) {
  if (characters == 0) return;
  even_ = std::max(even_, now) + Duration(1s) * static_cast<int64_t>(characters) / cps_;
  std::erase_if(recent_, [&](const Spent& spent) { return now - spent.until >= kMeanInterval; });
  if (recent_.empty() || recent_.back().until <= now) recent_.push_back({now + kGrain});
  recent_.back().characters += characters;
}

}  // namespace sluice::t140
