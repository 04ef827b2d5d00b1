#include "control/gateway/replay_cache.h"

#include "dataplane/context/refusal.h"

namespace sluice::gateway {

absl::StatusOr<std::string> ReplayCache::Run(
    const std::string& id, size_t digest,
    const std::function<absl::StatusOr<std::string>()>& command) {
  std::unique_lock lock(mutex_);
  for (auto found = entries_.find(id); found != entries_.end(); found = entries_.find(id)) {
    if (found->second.digest != digest) {
      return context::Invalid("request_id", "was used for another command");
    }
    if (found->second.reply) return *found->second.reply;
    finished_.wait(lock);
  }
  entries_[id].digest = digest;

  lock.unlock();
  absl::StatusOr<std::string> reply = command();
  lock.lock();

  finished_.notify_all();
  if (!reply.ok()) {
    entries_.erase(id);
    return reply;
  }
  entries_[id].reply = *reply;
  oldest_first_.push_back(id);
  if (oldest_first_.size() > capacity_) {
    entries_.erase(oldest_first_.front());
    oldest_first_.pop_front();
  }
  return reply;
}

}  // namespace sluice::gateway
