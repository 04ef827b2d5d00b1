#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "control/gateway/config.h"
#include "control/gateway/event_log.h"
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
  absl::StatusOr<Page> ListContexts(size_t page_size, const std::string& page_token);
  static std::string TokenAfter(context::ContextId id) { return std::to_string(id); }

  // Releases every context, and waits up to `patience` for the bearers to close.
  void ReleaseEverything(std::chrono::milliseconds patience);

  const worker::Dataplane& dataplane() const { return *dataplane_; }
  const EventLog& events() const { return events_; }
  uint64_t instance_id() const { return instance_id_; }
  std::chrono::steady_clock::time_point started() const { return started_; }

 private:
  struct Shard {
    explicit Shard(worker::Worker& thread) : worker(thread) {}

    worker::Worker& worker;
    std::unique_ptr<context::Engine> engine;
    std::atomic<size_t> contexts = 0;
  };

  Gateway();
  void Publish(context::Event event);

  const std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  uint64_t instance_id_ = 0;
  std::atomic<uint64_t> next_context_ = 0;
  EventLog events_;
  // Takes the log's lock, so that no worker has to.
  worker::ServiceThread event_thread_{"events"};
  std::unique_ptr<worker::Dataplane> dataplane_;
  std::vector<std::unique_ptr<Shard>> shards_;
};

}  // namespace sluice::gateway
