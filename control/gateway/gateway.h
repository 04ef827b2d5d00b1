#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "absl/status/statusor.h"
#include "control/gateway/call_log.h"
#include "control/gateway/config.h"
#include "control/gateway/credentials.h"
#include "control/gateway/event_feed.h"
#include "control/gateway/recent_load.h"
#include "control/gateway/record_file.h"
#include "control/gateway/settings.h"
#include "control/gateway/sliding_limit.h"
#include "dataplane/context/engine.h"
#include "dataplane/worker/dataplane.h"
#include "dataplane/worker/service_thread.h"

namespace sluice::gateway {

// The running data plane with an engine on each worker. Any thread may call it.
class Gateway {
 public:
  static absl::StatusOr<std::unique_ptr<Gateway>> Start(const Config& config);
  ~Gateway();

  // On the worker with the fewest contexts that has the resources.
  absl::StatusOr<context::ConnectionPoint> ReserveInNewContext(
      const context::ContextSpec& attributes, const context::TerminationSpec& spec);

  // Without a termination, releases all. Returns whether the context has ended.
  absl::StatusOr<bool> Release(context::ContextId id,
                               std::optional<context::TerminationId> termination, Releaser by,
                               const std::string& cause);

  Settings settings() const;
  // Once it returns, every worker follows the change.
  Settings Update(const SettingsChange& change);
  // Calls `observer` now and after each change, until another or null takes its place.
  void ObserveDraining(std::function<void(bool)> observer);
  bool draining() const { return draining_; }
  size_t contexts() const;

  struct Tally {
    std::string_view name;
    std::string_view help;
    uint64_t value = 0;
  };
  // The counters that no worker keeps.
  std::vector<Tally> Tallies() const;
  // On that worker's thread only.
  double LoadOf(size_t worker) const { return shards_[worker]->load->share(); }

  // Runs `function(engine)` on a worker, and waits for its result.
  template <typename Function>
  auto OnWorker(size_t index, Function function) {
    Shard& shard = *shards_[index];
    return shard.worker.Call([&] {
      auto result = function(*shard.engine);
      shard.contexts = shard.engine->contexts();
      return result;
    });
  }
  // A context's id names its worker.
  size_t WorkerOf(context::ContextId id) const { return id % shards_.size(); }
  size_t workers() const { return shards_.size(); }

  struct Page {
    // By rising id.
    std::vector<context::ContextId> ids;
    // Empty on the last page.
    std::string next_token;
  };
  // A size of 0 means the most.
  absl::StatusOr<Page> ListContexts(size_t page_size, const std::string& page_token,
                                    const context::Filter& filter = {},
                                    std::optional<size_t> only_worker = std::nullopt);
  static std::string TokenAfter(context::ContextId id) { return std::to_string(id); }

  // Releases every context, and waits up to `patience` for the bearers to close.
  void ReleaseEverything(std::chrono::milliseconds patience);

  // Puts the certificates and client names of `config` in force for what is new, all or none.
  absl::Status Rotate(const Config& config);

  const Credentials& credentials() const { return credentials_; }
  const worker::Dataplane& dataplane() const { return *dataplane_; }
  const EventLog& events() const { return events_; }
  CallLog& log() { return log_; }
  uint64_t instance_id() const { return instance_id_; }
  std::chrono::steady_clock::time_point started() const { return started_; }

 private:
  struct Shard {
    explicit Shard(worker::Worker& thread) : worker(thread) {}

    worker::Worker& worker;
    std::unique_ptr<context::Engine> engine;
    std::unique_ptr<RecentLoad> load;
    std::atomic<size_t> contexts = 0;
  };

  Gateway();
  void OnEvent(const Shard& shard, context::Event event);
  void Publish(context::Event event, std::string call_id);
  absl::Status Admit(const context::ContextSpec& attributes);
  absl::Status RefuseAsDraining();
  void ShareOutContexts();
  void Record(context::CallRecord record, Releaser by);
  void ReleaseAllOf(size_t worker, std::chrono::steady_clock::time_point deadline);

  const std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  uint64_t instance_id_ = 0;
  std::atomic<uint64_t> next_context_ = 0;
  // Held for the whole of a change.
  mutable std::mutex settings_mutex_;
  std::atomic<bool> draining_ = false;
  std::atomic<uint32_t> max_contexts_ = 0;
  std::atomic<uint32_t> max_contexts_per_second_ = 0;
  std::function<void(bool)> on_draining_;
  std::mutex rate_mutex_;
  SlidingLimit rate_;
  std::atomic<uint64_t> refused_draining_ = 0;
  std::atomic<uint64_t> refused_rate_ = 0;
  std::atomic<uint64_t> calls_ended_ = 0;
  CallLog log_;
  // Null without a file.
  std::unique_ptr<RecordFile> records_;
  Credentials credentials_;
  EventLog events_;
  EventFeed feed_{events_};
  std::unique_ptr<worker::Dataplane> dataplane_;
  std::vector<std::unique_ptr<Shard>> shards_;
};

}  // namespace sluice::gateway
