#include "control/gateway/gateway.h"

#include <algorithm>
#include <thread>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "dataplane/context/refusal.h"
#include "dataplane/crypto/random.h"

namespace sluice::gateway {

Gateway::Gateway() {
  crypto::SecureRandom random;
  // Within 53 bits, which JSON tools keep exactly.
  instance_id_ = (random.Next() >> 11) | 1;
  // A controller that missed a restart should not hit somebody else's context with an old id.
  next_context_ = (1 + random.Next() % 9999) * 100000;
}

absl::StatusOr<std::unique_ptr<Gateway>> Gateway::Start(const Config& config) {
  std::unique_ptr<Gateway> self(new Gateway);
  SLUICE_RETURN_IF_REFUSED(self->credentials_.Take(config));
  const auto identity = self->credentials_.current()->media;
  absl::StatusOr<std::unique_ptr<RecordFile>> records = nullptr;
  if (!config.records_file.empty()) records = RecordFile::Open(config.records_file);
  if (!records.ok()) return records.status();
  auto dataplane = worker::Dataplane::Start(config.dataplane);
  if (!dataplane.ok()) return dataplane.status();

  self->records_ = *std::move(records);
  self->max_contexts_ = config.max_contexts;
  self->max_contexts_per_second_ = config.max_contexts_per_second;
  self->dataplane_ = *std::move(dataplane);
  for (const auto& worker : self->dataplane_->workers()) {
    Shard& shard = *self->shards_.emplace_back(std::make_unique<Shard>(*worker));
    auto engine = worker->Call([&] {
      shard.load = std::make_unique<RecentLoad>(worker->runtime().scheduler, worker->load());
      return context::Engine::Create(
          {worker->runtime(), worker->host(), worker->offload(), worker->codec_offload(),
           config.admission, identity,
           std::bind_front(&Gateway::OnEvent, self.get(), std::cref(shard)), config.heartbeat});
    });
    if (!engine.ok()) return engine.status();
    shard.engine = *std::move(engine);
  }
  self->ShareOutContexts();
  return self;
}

Gateway::~Gateway() {
  for (const auto& shard : shards_) {
    shard->worker.Call([&] {
      shard->engine.reset();
      shard->load.reset();
    });
  }
}

absl::Status Gateway::Rotate(const Config& config) {
  SLUICE_RETURN_IF_REFUSED(credentials_.Take(config));
  const auto identity = credentials_.current()->media;
  for (const auto& shard : shards_) {
    shard->worker.Call([&] { shard->engine->SetIdentity(identity); });
  }
  return absl::OkStatus();
}

void Gateway::OnEvent(const Shard& shard, context::Event event) {
  const bool named = shard.engine && CallLog::Shows(event.type);
  std::string call_id = named ? shard.engine->CallId(event.context_id) : "";
  Publish(std::move(event), std::move(call_id));
}

void Gateway::Publish(context::Event event, std::string call_id) {
  if (CallLog::Shows(event.type)) log_.OnEvent(event, std::move(call_id));
  feed_.Post(std::move(event));
}

Settings Gateway::settings() const {
  const std::scoped_lock lock(settings_mutex_);
  return {draining_, max_contexts_, max_contexts_per_second_, CurrentLogLevel()};
}

Settings Gateway::Update(const SettingsChange& change) {
  const std::scoped_lock lock(settings_mutex_);
  const auto set = [](const char* name, std::atomic<uint32_t>& setting, uint32_t value) {
    const uint32_t earlier = setting.exchange(value);
    if (earlier != value) LogInfo(absl::StrCat(name, " changes from ", earlier, " to ", value));
  };
  if (const LogLevel earlier = CurrentLogLevel(); change.log_level.value_or(earlier) != earlier) {
    // Whichever the two levels are, this line shows.
    SetLogLevel(std::min({earlier, *change.log_level, LogLevel::kInfo}));
    LogInfo("log_level changes from " + std::string(NameOf(earlier)) + " to " +
            std::string(NameOf(*change.log_level)));
    SetLogLevel(*change.log_level);
  }
  if (change.max_contexts) set("max_contexts", max_contexts_, *change.max_contexts);
  if (change.max_contexts_per_second) {
    set("max_contexts_per_second", max_contexts_per_second_, *change.max_contexts_per_second);
  }
  if (change.draining && draining_.exchange(*change.draining) != *change.draining) {
    LogInfo(draining_ ? "draining: no new context is made" : "resumed: new contexts are made");
    if (on_draining_) on_draining_(draining_);
  }
  // This also waits for each reservation that a worker had let in before.
  ShareOutContexts();
  return {draining_, max_contexts_, max_contexts_per_second_, CurrentLogLevel()};
}

void Gateway::ShareOutContexts() {
  for (size_t worker = 0; worker < workers(); ++worker) {
    OnWorker(worker, [&](context::Engine& engine) {
      engine.LimitContexts((max_contexts_ + workers() - 1 - worker) / workers());
      return true;
    });
  }
}

void Gateway::ObserveDraining(std::function<void(bool)> observer) {
  const std::scoped_lock lock(settings_mutex_);
  on_draining_ = std::move(observer);
  if (on_draining_) on_draining_(draining_);
}

size_t Gateway::contexts() const {
  size_t sum = 0;
  for (const auto& shard : shards_) sum += shard->contexts;
  return sum;
}

std::vector<Gateway::Tally> Gateway::Tallies() const {
  return {
      {"calls_ended", "Contexts that were released", calls_ended_},
      {"draining_refusals", "New contexts that were refused while draining", refused_draining_},
      {"rate_refusals", "New contexts that were refused for their rate", refused_rate_},
      {"call_records_written", "Call records that reached the file",
       records_ ? records_->written() : 0},
      {"call_records_lost", "Call records that the file did not take, or not in time",
       records_ ? records_->lost() : 0},
      {"events_lost", "Events that came too fast to be kept for the watchers", feed_.lost()},
      {"log_lines_left_out", "Log lines about calls that came too fast", log_.left_out()},
  };
}

absl::Status Gateway::RefuseAsDraining() {
  ++refused_draining_;
  return context::TooLate("context_id", "the gateway is draining, and makes no new context");
}

absl::Status Gateway::Admit(const context::ContextSpec& attributes) {
  if (draining_) return RefuseAsDraining();
  // After the limit was lowered, one worker may have room though the sum is above it.
  if (contexts() >= max_contexts_) {
    worker::Worker& worker = shards_.front()->worker;
    worker.Call([&] { worker.runtime().Count(Counter::kAdmissionRefusals); });
    return context::Exhausted("context_id", "the gateway holds as many contexts as it may");
  }
  const uint32_t rate = max_contexts_per_second_;
  if (rate == 0 || attributes.emergency) return absl::OkStatus();
  const std::scoped_lock lock(rate_mutex_);
  if (rate_.Allow(worker::Now(), rate)) return absl::OkStatus();
  ++refused_rate_;
  return context::Exhausted("context_id",
                            absl::StrCat("the gateway makes at most ", rate, " contexts a second"));
}

absl::StatusOr<context::ConnectionPoint> Gateway::ReserveInNewContext(
    const context::ContextSpec& attributes, const context::TerminationSpec& spec) {
  SLUICE_RETURN_IF_REFUSED(Admit(attributes));
  const auto emptiest = std::ranges::min_element(
      shards_, {}, [](const auto& shard) { return shard->contexts.load(); });
  const uint64_t serial = next_context_++;
  absl::StatusOr<context::ConnectionPoint> point;
  for (size_t attempt = 0; attempt < workers(); ++attempt) {
    const size_t worker = (emptiest - shards_.begin() + attempt) % workers();
    point = OnWorker(worker, [&](context::Engine& engine) -> decltype(point) {
      if (draining_) return RefuseAsDraining();
      return engine.ReserveInNewContext(serial * workers() + worker, attributes, spec);
    });
    if (!absl::IsResourceExhausted(point.status())) break;
  }
  return point;
}

absl::StatusOr<bool> Gateway::Release(context::ContextId id,
                                      std::optional<context::TerminationId> termination,
                                      Releaser by, const std::string& cause) {
  context::CallRecord record;
  absl::StatusOr<bool> ended = OnWorker(
      WorkerOf(id), [&](auto& engine) { return engine.Release(id, termination, cause, &record); });
  if (!ended.value_or(false)) return ended;
  if (by == Releaser::kOperator) {
    Publish({.context_id = id,
             .type = context::EventType::kContextReleased,
             .cause = cause.empty() ? "released by an operator" : cause},
            record.context.call_id);
  }
  Record(std::move(record), by);
  return true;
}

void Gateway::Record(context::CallRecord record, Releaser by) {
  ++calls_ended_;
  FinishedCall call{std::move(record), by, std::chrono::system_clock::now()};
  const bool failed = call.record.diagnosis.state == context::Diagnosis::State::kFailed;
  log_.Add(failed ? LogLevel::kWarning : LogLevel::kInfo, Summary(call),
           {call.record.context.call_id, call.record.context.id});
  if (records_) records_->Add(std::move(call));
}

absl::StatusOr<Gateway::Page> Gateway::ListContexts(size_t page_size, const std::string& page_token,
                                                    const context::Filter& filter,
                                                    std::optional<size_t> only_worker) {
  constexpr size_t kMaxStepsPerWorker = 512;
  constexpr size_t kMaxPageSize = 1000;
  if (page_size > kMaxPageSize) return context::Invalid("page_size", "is above 1000");
  const size_t size = page_size == 0 ? kMaxPageSize : page_size;
  uint64_t after = 0;
  if (!page_token.empty() && !absl::SimpleAtoi(page_token, &after)) {
    return context::Invalid("page_token", "is not from an earlier response");
  }
  Page page;
  // Up to here, every worker has been searched.
  context::ContextId horizon = UINT64_MAX;
  for (size_t worker = 0; worker < workers(); ++worker) {
    if (only_worker && worker != only_worker) continue;
    const size_t enough = page.ids.size() + size;
    std::optional<context::ContextId> next = after;
    for (size_t step = 0; step < kMaxStepsPerWorker && next && page.ids.size() <= enough; ++step) {
      const context::Matches found =
          OnWorker(worker, [&](auto& engine) { return engine.Search(filter, *next); });
      page.ids.insert(page.ids.end(), found.ids.begin(), found.ids.end());
      next = found.resume_after;
    }
    horizon = std::min(horizon, next.value_or(horizon));
  }
  std::erase_if(page.ids, [&](context::ContextId id) { return id > horizon; });
  std::ranges::sort(page.ids);
  if (horizon != UINT64_MAX) page.next_token = TokenAfter(horizon);
  if (page.ids.size() > size) {
    page.ids.resize(size);
    page.next_token = TokenAfter(page.ids.back());
  }
  return page;
}

void Gateway::ReleaseAllOf(size_t worker, std::chrono::steady_clock::time_point deadline) {
  const auto release_some = [](context::Engine& engine) {
    std::vector<context::CallRecord> records;
    for (const context::ContextId id : engine.Search({}, 0).ids) {
      engine.Release(id, std::nullopt, "the gateway stopped", &records.emplace_back())
          .IgnoreError();
    }
    return records;
  };
  while (shards_[worker]->contexts > 0) {
    std::vector<context::CallRecord> records = OnWorker(worker, release_some);
    // All calls at once would overrun the file's backlog.
    if (records_) records_->AwaitIdle(deadline);
    for (context::CallRecord& record : records) Record(std::move(record), Releaser::kShutdown);
  }
}

void Gateway::ReleaseEverything(std::chrono::milliseconds patience) {
  constexpr auto kPatienceWithRecords = 10s;
  auto deadline = std::chrono::steady_clock::now() + kPatienceWithRecords;
  for (size_t worker = 0; worker < workers(); ++worker) ReleaseAllOf(worker, deadline);
  deadline = std::chrono::steady_clock::now() + patience;
  while (true) {
    size_t closing = 0;
    for (size_t worker = 0; worker < workers(); ++worker) {
      closing += OnWorker(worker, [](auto& engine) { return engine.closing_streams(); });
    }
    if (closing == 0 || std::chrono::steady_clock::now() >= deadline) break;
    std::this_thread::sleep_for(10ms);
  }
  if (records_) records_->AwaitIdle(deadline);
  log_.AwaitIdle(deadline);
}

}  // namespace sluice::gateway
