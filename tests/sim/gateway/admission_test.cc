#include <gmock/gmock.h>

#include "tests/sim/gateway/chain.h"

namespace sluice::testing {
namespace {

using context::ContextSpec;
using context::EventType;
using context::StreamSpec;
using context::TerminationSpec;
using context::Transport;
using ::testing::ElementsAre;
using ::testing::Field;
using ::testing::StartsWith;

// One worker, whose realm has two IPv4 addresses on different networks and an IPv6 one.
class Admitting : public ::testing::Test {
 protected:
  void Start(context::Admission admission) {
    std::vector<net::InterfacePlan> plans = {
        InterfaceAt("192.0.2.1/24"), InterfaceAt("203.0.113.1/24"), InterfaceAt("2001:db8::1/64"),
        InterfaceAt("198.51.100.1/24", 1)};
    plans[1].realm = plans[2].realm = plans[0].realm = "access";
    plans[3].realm = "core";
    plans[3].media_security = false;
    const auto identity = tls::Identity::Create(crypto::Certificate::Generate()).value();
    const auto report = [this](context::Event event) { events.push_back(std::move(event)); };
    engine = context::Engine::Create({sim.runtime, network.Add(plans).host(), offload, offload,
                                      admission, identity, report, 60s})
                 .value();
  }

  static StreamSpec Udp() { return {.id = 1, .transport = Transport::kUdp}; }
  absl::StatusOr<context::ConnectionPoint> Reserve(const TerminationSpec& spec,
                                                   const ContextSpec& attributes = {}) {
    return engine->ReserveInNewContext(++last_id, attributes, spec);
  }
  // How many more contexts of one core port are admitted.
  int Fill(const ContextSpec& attributes) {
    int admitted = 0;
    while (Reserve({"core", {Udp()}}, attributes).ok()) ++admitted;
    return admitted;
  }
  std::string AddressFor(const TerminationSpec& spec) {
    const auto point = Reserve(spec);
    return point.ok() ? point->streams[0].address->ip.ToString()
                      : std::string(point.status().message());
  }

  Simulation sim;
  SwitchedNetwork network{sim};
  InlineOffload offload{sim};
  std::vector<context::Event> events;
  std::unique_ptr<context::Engine> engine;
  context::ContextId last_id = 0;
};

TEST_F(Admitting, TheReserveOfPortsOpensByPriority) {
  Start({.reserve_percent = 30});
  EXPECT_EQ(Fill({}), 70);
  EXPECT_EQ(Fill({.priority = 5}), 10);
  EXPECT_EQ(Fill({.priority = 10}), 10);
  EXPECT_EQ(Fill({.emergency = true}), 10);
  EXPECT_EQ(sim.runtime.counters[Counter::kAdmissionsFromReserve], 30);
  EXPECT_EQ(sim.runtime.counters[Counter::kAdmissionRefusals], 4);
  const context::Capacity ports = engine->AuditCapacity().ports[3];
  EXPECT_THAT((std::array{ports.used, ports.total, ports.reserve}), ElementsAre(100, 100, 30));
}

TEST_F(Admitting, TheReserveOfContextsIsForEmergencies) {
  Start({.contexts = 10, .reserve_percent = 20});
  EXPECT_EQ(Fill({}), 8);
  EXPECT_EQ(Fill({.emergency = true}), 2);
  ASSERT_TRUE(engine->Release(1, std::nullopt).value());
  EXPECT_EQ(Fill({}), 0);
  EXPECT_EQ(Fill({.emergency = true}), 1);
}

TEST_F(Admitting, AContextKeepsItsPrecedenceAndCanGainPriority) {
  Start({.reserve_percent = 10});
  const auto emergency = Reserve({"access", {Udp()}}, {.emergency = true}).value();
  const auto ordinary = Reserve({"access", {Udp()}}).value();
  ASSERT_EQ(Fill({}), 90);
  EXPECT_TRUE(engine->Reserve(emergency.context_id, {}, {"core", {Udp()}}).ok());
  EXPECT_FALSE(engine->Reserve(ordinary.context_id, {}, {"core", {Udp()}}).ok());
  ASSERT_TRUE(engine->Configure(ordinary.context_id, 1, {.priority = 15}, {}).ok());
  EXPECT_TRUE(engine->Reserve(ordinary.context_id, {}, {"core", {Udp()}}).ok());
}

TEST_F(Admitting, AnEmergencyGetsATranscoderBeyondTheLimit) {
  Start({.transcoders = 1, .reserve_percent = 2});
  const auto voice = [](const MediaFormat& format) {
    return TerminationSpec{"core",
                           {{.id = 1,
                             .transport = Transport::kRtp,
                             .rtp = rtp::Media{.local = {format}, .remote = {format}}}}};
  };
  const auto call = [&](const ContextSpec& attributes) {
    const auto first = Reserve(voice({0, "PCMU", 8000}), attributes).value();
    return engine->Reserve(first.context_id, {}, voice({8, "PCMA", 8000})).ok();
  };
  EXPECT_TRUE(call({}));
  EXPECT_FALSE(call({}));
  EXPECT_TRUE(call({.emergency = true}));
  EXPECT_FALSE(call({.emergency = true}));
  EXPECT_EQ(engine->transcoders(), 2);
}

TEST_F(Admitting, ATerminationGetsAnAddressThatReachesItsPeer) {
  Start({});
  const auto towards = [&](std::string_view ip) {
    StreamSpec stream = Udp();
    stream.remote = SocketAddress{*IpAddress::Parse(ip), 9};
    return TerminationSpec{"access", {stream}};
  };
  EXPECT_EQ(AddressFor({"access", {Udp()}}), "192.0.2.1");
  EXPECT_EQ(AddressFor({"access", {Udp()}}), "203.0.113.1") << "the less used one";
  for (int i = 0; i < 2; ++i) EXPECT_EQ(AddressFor(towards("203.0.113.7")), "203.0.113.1");
  EXPECT_EQ(AddressFor(towards("2001:db8::7")), "2001:db8::1");
  EXPECT_EQ(AddressFor({.realm = "access", .streams = {Udp()}, .ipv6 = true}), "2001:db8::1");
  EXPECT_THAT(AddressFor({.realm = "core", .streams = {Udp()}, .ipv6 = true}),
              StartsWith("termination.ip_version: "));
}

TEST_F(Admitting, ARealmWithoutMediaSecurityRefusesIt) {
  Start({});
  const StreamSpec secure{.id = 1, .transport = Transport::kUdpDtlsSctp};
  EXPECT_THAT(AddressFor({"core", {secure}}), StartsWith("termination.streams[0].transport: "));
  EXPECT_EQ(AddressFor({"access", {secure}}), "192.0.2.1");
}

TEST_F(Admitting, AHeartbeatComesWhenNoCommandHas) {
  Start({});
  ASSERT_TRUE(Reserve({"core", {Udp()}}).ok());
  sim.RunFor(59s);
  ASSERT_TRUE(engine->Configure(1, 1, {}, {}).ok());
  sim.RunFor(59s);
  EXPECT_TRUE(events.empty());
  sim.RunFor(2s);
  EXPECT_THAT(events, ElementsAre(Field(&context::Event::type, EventType::kTerminationHeartbeat)));
  ASSERT_TRUE(engine->Configure(1, 1, {}, {.heartbeat = 5s}).ok());
  sim.RunFor(16s);
  EXPECT_EQ(events.size(), 4);
  ASSERT_TRUE(engine->Release(1, std::nullopt).ok());
  sim.RunFor(100s);
  EXPECT_EQ(events.size(), 4);
}

class Notifying : public Chain {};

TEST_F(Notifying, AnEventThatWasNotAskedForIsStillInTheAudit) {
  ConnectAll();
  ASSERT_TRUE(sim.RunUntil([&] { return near.Count(EventType::kSctpEstablished) == 1; }));
  const StreamSpec quiet{.id = kChat, .notify = {{EventType::kTcpEstablishmentFailure}}};
  ASSERT_TRUE(near.engine().Configure(kContext, kCore, {}, {.streams = {quiet}}).ok());
  EXPECT_TRUE(near.engine().Audit(kContext)->standing_events.empty());

  alice.endpoint.Shutdown();
  ASSERT_TRUE(sim.RunUntil([&] { return far.Count(EventType::kSctpStreamReset) == 1; }));
  EXPECT_EQ(near.Count(EventType::kReleasedBearer), 0);
  EXPECT_THAT(near.engine().Audit(kContext)->standing_events,
              ::testing::Contains(Field(&context::Event::type, EventType::kReleasedBearer)));
}

}  // namespace
}  // namespace sluice::testing
