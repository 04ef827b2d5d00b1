#include "control/gateway/gateway.h"

#include <algorithm>
#include <thread>

#include "absl/strings/numbers.h"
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
  const auto identity = tls::Identity::Create(config.certificate ? config.certificate
                                                                 : crypto::Certificate::Generate());
  if (!identity.ok()) return identity.status();
  auto dataplane = worker::Dataplane::Start(config.dataplane);
  if (!dataplane.ok()) return dataplane.status();

  std::unique_ptr<Gateway> self(new Gateway);
  self->dataplane_ = *std::move(dataplane);
  for (const auto& worker : self->dataplane_->workers()) {
    auto engine = worker->Call([&] {
      return context::Engine::Create({worker->runtime(), worker->host(), worker->offload(),
                                      worker->codec_offload(), config.admission, *identity,
                                      std::bind_front(&Gateway::Publish, self.get()),
                                      config.heartbeat});
    });
    if (!engine.ok()) return engine.status();
    self->shards_.emplace_back(std::make_unique<Shard>(*worker))->engine = *std::move(engine);
  }
  return self;
}

Gateway::~Gateway() {
  for (const auto& shard : shards_) shard->worker.Call([&] { shard->engine.reset(); });
}

void Gateway::Publish(context::Event event) {
  event_thread_.mailbox().Post(
      [this, event = std::move(event)]() mutable { events_.Append(std::move(event)); });
}

absl::StatusOr<context::ConnectionPoint> Gateway::ReserveInNewContext(
    const context::ContextSpec& attributes, const context::TerminationSpec& spec) {
  const auto emptiest = std::ranges::min_element(
      shards_, {}, [](const auto& shard) { return shard->contexts.load(); });
  const uint64_t serial = next_context_++;
  absl::StatusOr<context::ConnectionPoint> point;
  for (size_t attempt = 0; attempt < workers(); ++attempt) {
    const size_t worker = (emptiest - shards_.begin() + attempt) % workers();
    point = OnWorker(worker, [&](context::Engine& engine) {
      return engine.ReserveInNewContext(serial * workers() + worker, attributes, spec);
    });
    if (!absl::IsResourceExhausted(point.status())) break;
  }
  return point;
}

absl::StatusOr<Gateway::Page> Gateway::ListContexts(size_t page_size,
                                                    const std::string& page_token) {
  constexpr size_t kMaxPageSize = 1000;
  if (page_size > kMaxPageSize) return context::Invalid("page_size", "is above 1000");
  const size_t size = page_size == 0 ? kMaxPageSize : page_size;
  uint64_t after = 0;
  if (!page_token.empty() && !absl::SimpleAtoi(page_token, &after)) {
    return context::Invalid("page_token", "is not from an earlier response");
  }
  Page page;
  for (size_t worker = 0; worker < workers(); ++worker) {
    const auto own = OnWorker(worker, [&](auto& engine) { return engine.Ids(after, size + 1); });
    page.ids.insert(page.ids.end(), own.begin(), own.end());
  }
  std::ranges::sort(page.ids);
  if (page.ids.size() > size) {
    page.ids.resize(size);
    page.next_token = TokenAfter(page.ids.back());
  }
  return page;
}

void Gateway::ReleaseEverything(std::chrono::milliseconds patience) {
  const auto release = [](context::Engine& engine) {
    engine.ReleaseEverything();
    return engine.closing_streams();
  };
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (true) {
    size_t closing = 0;
    for (size_t worker = 0; worker < workers(); ++worker) closing += OnWorker(worker, release);
    if (closing == 0 || std::chrono::steady_clock::now() >= deadline) return;
    std::this_thread::sleep_for(10ms);
  }
}

}  // namespace sluice::gateway
