// All of sluiced but its gRPC server, with every thread at work at once. It is TSan that looks for
// races; the checks here show that each thread did its work.

#include <gmock/gmock.h>

#include <atomic>
#include <filesystem>
#include <thread>

#include "control/gateway/command_meter.h"
#include "control/gateway/iq.h"
#include "control/gateway/metrics.h"
#include "control/gateway/network_ops.h"
#include "control/gateway/ops.h"
#include "tests/support/monitor_client.h"
#include "tests/support/rtp_packets.h"
#include "tests/threads/live_call.h"

namespace sluice::testing {
namespace {

constexpr Duration kPollInterval = 50ms;

[[nodiscard]] bool Eventually(const std::function<bool()>& done) {
  for (const Time limit = worker::Now() + 120s; !done();
       std::this_thread::sleep_for(kPollInterval)) {
    if (worker::Now() > limit) return false;
  }
  return true;
}

CallPlan PlanOf(uint64_t number) {
  CallPlan plan{.number = number,
                .access = static_cast<CallPlan::Access>(number % 3),
                .tls_client = kSides[number % 2],
                .max_message_size = 16384,
                .sdes_suite = &kSrtpSuites[number % 4],
                .access_codec = number % 2 == 0 ? Opus(111) : Pcmu(),
                .voice_interval = 60ms,
                .party_listens = {false, true}};
  for (const Side side : kSides) {
    plan.messages[side] = {{CallPlan::kChat, std::vector(10, CallPlan::Message{20ms, 300})},
                           {CallPlan::kFile, {{1ms, 60'000}}},
                           {CallPlan::kFloor, std::vector(5, CallPlan::Message{40ms, 100})}};
  }
  return plan;
}

class RunningGateway : public ::testing::Test {
 protected:
  void SetUp() override {
    config = {.admission = {.transcoders = 100},
              .max_contexts = 1000,
              .records_file = ::testing::TempDir() + "sluice-records-" + std::to_string(getpid()),
              .heartbeat = 200ms,
              .dataplane = {.hugepages = false,
                            .workers = 2,
                            .devices = {{"loop", "net_ring0"}},
                            .interfaces = LiveCall::Realms()}};
    gateway = gateway::Gateway::Start(config).value();
    iq.emplace(*gateway);
    ops.emplace(*gateway);
    monitor = gateway::StartMonitor(OwnLoopback(), *gateway).value();
  }
  void TearDown() override { std::filesystem::remove(config.records_file); }

  template <typename Response, typename Handler, typename Request>
  static Response Ask(Handler& handler, const Request& request) {
    Response response;
    const absl::Status status =
        gateway::Metered("Test", [&] { return handler.Handle(request, response); });
    EXPECT_TRUE(status.ok()) << status;
    return response;
  }
  v1::GetStatusResponse Status() {
    return Ask<v1::GetStatusResponse>(*ops, v1::GetStatusRequest());
  }

  // One context by a command that races its own repeat, and the other by the operator.
  void HangUp(const LiveCall& call) {
    v1::ReleaseTerminationRequest release;
    release.set_request_id("release-" + std::to_string(call.context(kCaller)));
    release.set_context_id(call.context(kCaller));
    release.set_all_terminations(true);
    const auto send = [&] {
      EXPECT_TRUE(Ask<v1::ReleaseTerminationResponse>(*iq, release).context_released());
    };
    const std::jthread repeat(send);
    send();
    v1::ReleaseContextRequest by_operator;
    by_operator.set_context_id(call.context(kCallee));
    Ask<v1::ReleaseContextResponse>(*ops, by_operator);
    contexts_released += 2;
  }

  // Each kind of call, and beside each another that ends while its handshakes are lent out.
  void MakeCalls(uint64_t first_number) {
    for (uint64_t number = first_number; number < first_number + 3; ++number) {
      LiveCall call(*gateway, PlanOf(number));
      HangUp(LiveCall(*gateway, PlanOf(number + 10)));
      EXPECT_TRUE(Eventually([&] { return call.Complete(); })) << "call " << number;
      EXPECT_EQ(call.Faults(), "");
      HangUp(call);
    }
  }

  // Until it has seen each release by the operator.
  void WatchEvents() {
    v1::WatchEventsRequest request;
    request.set_instance_id(gateway->instance_id());
    request.set_after_sequence(0);
    uint64_t next = 0;
    uint64_t releases = 0;
    const auto take = [&](const v1::WatchEventsResponse& response) {
      EXPECT_EQ(response.sequence(), next++);
      releases += response.event().type() == v1::EVENT_TYPE_CONTEXT_RELEASED ? 1 : 0;
      return true;
    };
    const auto ended = [&] { return calls_over && 2 * releases >= contexts_released; };
    EXPECT_TRUE(iq->Watch(request, take, ended).ok());
    EXPECT_EQ(2 * releases, contexts_released);
  }

  void Inspect() {
    EXPECT_EQ(Status().workers_size(), 2);
    Ask<v1::ListContextsResponse>(*ops, v1::ListContextsRequest());
    Ask<v1::AuditContextsResponse>(*iq, v1::AuditContextsRequest());
    v1::ListNeighboursResponse neighbours;
    EXPECT_TRUE(gateway::ListNeighbours(*gateway, {}, neighbours).ok());
    v1::PingRequest ping;
    ping.set_ip("192.0.2.2");
    v1::PingResponse pong;
    EXPECT_TRUE(gateway::Ping(*gateway, ping, pong, [] { return false; }).ok());
    pings_answered += pong.problem().empty() ? 1 : 0;
  }

  void Reconfigure() {
    const bool debugging = gateway->settings().log_level == LogLevel::kDebug;
    gateway->Update({.max_contexts = debugging ? 900 : 1000,
                     .max_contexts_per_second = debugging ? 0 : 10'000,
                     .log_level = debugging ? LogLevel::kInfo : LogLevel::kDebug});
    EXPECT_TRUE(gateway->Rotate({.certificate = crypto::Certificate::Generate()}).ok());
  }

  void Capture() {
    v1::CaptureRequest request;
    request.set_max_frames(200);
    request.set_max_seconds(1);
    // Every other time of one context, which may end at any moment.
    const std::vector<context::ContextId> ids = gateway->ListContexts(1, "").value().ids;
    if (++captures % 2 == 0 && !ids.empty()) request.set_context_id(ids.front());
    const auto take = [&](const v1::CaptureResponse& response) {
      frames_captured += response.frames_size();
      return true;
    };
    const absl::Status status =
        gateway::Capture(*gateway, request, {take, [] { return false; }, [] {}});
    EXPECT_TRUE(status.ok() || absl::IsNotFound(status)) << status;
  }

  void Scrape() {
    const std::string page = MonitorClient().Get("/metrics");
    pages_scraped +=
        page.find("sluice_gateway_worker_rx_packets_total") != std::string::npos ? 1 : 0;
  }

  std::jthread Repeating(void (RunningGateway::*step)()) {
    return std::jthread([this, step](const std::stop_token& stop) {
      for (; !stop.stop_requested(); std::this_thread::sleep_for(4 * kPollInterval))
        (this->*step)();
    });
  }

  void MakeCallsUnderWatch() {
    const std::jthread others[] = {
        std::jthread([this] { WatchEvents(); }), std::jthread([this] { WatchEvents(); }),
        Repeating(&RunningGateway::Inspect),     Repeating(&RunningGateway::Reconfigure),
        Repeating(&RunningGateway::Capture),     Repeating(&RunningGateway::Scrape)};
    {
      const std::jthread controller([this] { MakeCalls(1); });
      MakeCalls(4);
    }
    calls_over = true;
    EXPECT_TRUE(Eventually([&] { return pings_answered > 0 && pages_scraped > 0; }));
  }

  gateway::Config config;
  std::unique_ptr<gateway::Gateway> gateway;
  std::optional<gateway::Iq> iq;
  std::optional<gateway::Ops> ops;
  std::unique_ptr<Monitor> monitor;
  std::atomic<bool> calls_over = false;
  std::atomic<uint64_t> contexts_released = 0;
  std::atomic<size_t> pings_answered = 0;
  std::atomic<size_t> pages_scraped = 0;
  size_t captures = 0;
  size_t frames_captured = 0;
};

// One test, since a process can start DPDK only once.
TEST_F(RunningGateway, CarriesCallsWhileEveryThreadWorks) {
  MakeCallsUnderWatch();
  EXPECT_GT(frames_captured, 0);
  EXPECT_TRUE(Eventually(
      [&] { return Status().counters().at("call_records_written") == contexts_released; }));
  const v1::GetStatusResponse status = Status();
  EXPECT_GT(status.counters().at("handed_over"), 0);
  for (const v1::WorkerStatus& worker : status.workers()) EXPECT_GT(worker.tx_packets(), 0);
  EXPECT_EQ(gateway->contexts(), 0);

  // The gateway stops with these under way.
  for (uint64_t number = 20; number < 23; ++number) const LiveCall call(*gateway, PlanOf(number));
}

}  // namespace
}  // namespace sluice::testing
