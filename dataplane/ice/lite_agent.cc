#include "dataplane/ice/lite_agent.h"

#include <algorithm>

namespace sluice::ice {

void LiteAgent::OnRemoteUfrag(bool /*replaced*/) {
  std::erase_if(pairs_, [&](const Pair& pair) { return pair.remote_ufrag != remote_ufrag(); });
  ReplaceLostSelection();
}

void LiteAgent::OnForget(const Remote& remote) {
  std::erase_if(pairs_, [&](const Pair& pair) { return pair.remote == remote; });
  ReplaceLostSelection();
}

void LiteAgent::ReplaceLostSelection() {
  if (!selected_ || Knows(*selected_)) return;
  Unselect();
  if (!pairs_.empty()) selected_ = pairs_.front().remote;
}

bool LiteAgent::Knows(const Remote& source) const {
  return std::ranges::find(pairs_, source, &Pair::remote) != pairs_.end();
}

void LiteAgent::Learn(const StunMessage& check, std::string_view ufrag, const Remote& source) {
  const Pair learnt{source, std::string(ufrag), check.priority.value_or(0), runtime_.now()};
  if (Pair* known = FindPair(source)) {
    *known = learnt;
  } else if (pairs_.size() < kMaxPairs) {
    pairs_.push_back(learnt);
  } else {
    *std::ranges::min_element(pairs_, {}, [&](const Pair& other) {
      return other.remote == selected_ ? Time::max() : other.last_check;
    }) = learnt;
  }

  if (!selected_) selected_ = source;
  if (!check.use_candidate) return;
  // Of several nominated pairs the best one wins (RFC 8445 section 8.1.1).
  const Pair& current = *FindPair(*selected_);
  if (!nominated() || learnt.priority >= current.priority ||
      runtime_.now() - current.last_check >= kStalePair) {
    Nominate(source);
  }
}

LiteAgent::Pair* LiteAgent::FindPair(const Remote& remote) {
  const auto found = std::ranges::find(pairs_, remote, &Pair::remote);
  return found == pairs_.end() ? nullptr : &*found;
}

}  // namespace sluice::ice
