#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <thread>

#include "tests/sim/dtls/endpoint.h"

namespace sluice::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::IsEmpty;
using tls::DtlsAssociation;
using tls::Role;

// Two of our own associations.
struct Pair {
  explicit Pair(bool srtp, uint64_t seed = 1) : with_srtp(srtp), simulation(seed) {}

  static const std::shared_ptr<const tls::Identity>& IdentityOf(Role role) {
    static const std::array kIdentities = {NewIdentity(), NewIdentity()};
    return kIdentities[role == Role::kServer];
  }
  static std::function<void(Packet)> To(Endpoint* endpoint) {
    return [endpoint](Packet packet) {
      if (endpoint->dtls) endpoint->dtls->Receive(std::move(packet));
    };
  }

  void Introduce() {
    client.dtls->SetRemoteFingerprints({server.fingerprint});
    server.dtls->SetRemoteFingerprints({client.fingerprint});
  }
  void Start() {
    client.dtls->Start(Role::kClient, with_srtp);
    server.dtls->Start(Role::kServer, with_srtp);
  }
  bool WaitUntilUp(Duration limit = 31s) {
    return simulation.RunUntil(
        [&] { return client.dtls->established() && server.dtls->established(); }, limit);
  }
  bool Connect() {
    Introduce();
    Start();
    return WaitUntilUp();
  }

  bool with_srtp;
  Simulation simulation;
  Counters& counters = simulation.counters;
  Endpoint client{simulation, IdentityOf(Role::kClient), To(&server)};
  Endpoint server{simulation, IdentityOf(Role::kServer), To(&client)};
};

class Dtls : public ::testing::TestWithParam<bool>, public Pair {
 protected:
  Dtls() : Pair(GetParam()) {}

  // Leaves the server with a finished handshake and no fingerprint.
  void ConnectTheClientOnly() {
    client.dtls->SetRemoteFingerprints({server.fingerprint});
    Start();
    ASSERT_TRUE(simulation.RunUntil([&] { return client.dtls->established(); }));
  }
};

INSTANTIATE_TEST_SUITE_P(By, Dtls, ::testing::Bool(),
                         [](const auto& test) { return BackEndName(test.param); });

TEST_P(Dtls, DeliversEachRecordAtMostOnceOverABadLink) {
  for (uint64_t seed = 1; seed <= 60; ++seed) {
    SCOPED_TRACE(seed);
    Pair pair(with_srtp, seed);
    pair.client.link.faults =
        pair.server.link.faults = {.loss = 0.2, .duplication = 0.3, .reordering = 0.4};
    pair.server.offload.delay = 1ms * (seed % 30 + 1);
    ASSERT_TRUE(pair.Connect());
    pair.client.link.faults.loss = pair.server.link.faults.loss = 0;
    std::multiset<std::string> said;
    for (int i = 0; i < 40; ++i) {
      const std::string& text = *said.insert(std::string(i, 'x'));
      pair.client.Say(text);
      pair.server.Say(text);
    }
    pair.simulation.RunFor(1s);
    for (const Endpoint* end : {&pair.client, &pair.server}) {
      EXPECT_EQ(std::multiset(end->heard.begin(), end->heard.end()), said);
    }
    EXPECT_EQ(pair.simulation.packets.in_use(), 0);
  }
}

// Whatever a changed byte does to the handshake, both sides reach an end, and never a false one.
TEST_P(Dtls, SurvivesDamagedHandshakes) {
  int failed = 0;
  for (uint64_t seed = 1; seed <= 200; ++seed) {
    SCOPED_TRACE(seed);
    Pair pair(with_srtp, seed);
    Endpoint& sender = seed % 2 == 0 ? pair.client : pair.server;
    Endpoint& receiver = seed % 2 == 0 ? pair.server : pair.client;
    uint64_t countdown = seed / 2 % 3;
    sender.link.filter = [&](ByteView datagram) {
      if (countdown-- != 0) return true;
      Bytes damaged = ToBytes(datagram);
      damaged[pair.simulation.random.Next() % damaged.size()] ^= 1 << seed / 6 % 8;
      receiver.Inject(damaged);
      return false;
    };
    pair.Introduce();
    pair.Start();
    ASSERT_TRUE(pair.simulation.RunUntil([&] {
      return pair.client.dtls->state() != "handshaking" &&
             pair.server.dtls->state() != "handshaking";
    }));
    if (pair.client.closed || pair.server.closed) {
      ++failed;
      continue;
    }
    sender.link.filter = nullptr;
    pair.client.Say("hello");
    ASSERT_TRUE(pair.simulation.RunUntil([&] { return !pair.server.heard.empty(); }));
  }
  EXPECT_GT(failed, 20);
  EXPECT_LT(failed, 180);
}

TEST_P(Dtls, SharesAnIdentityBetweenThreads) {
  std::vector<std::jthread> threads(4);
  for (std::jthread& thread : threads) {
    thread = std::jthread([this] {
      for (int i = 0; i < 10; ++i) EXPECT_TRUE(Pair(with_srtp).Connect());
    });
  }
}

TEST_P(Dtls, ConnectsToTheOtherBackEndWithoutSrtpKeys) {
  Introduce();
  client.dtls->Start(Role::kClient, with_srtp);
  server.dtls->Start(Role::kServer, !with_srtp);
  ASSERT_TRUE(WaitUntilUp());
  EXPECT_FALSE(client.dtls->TakeSrtpKeys());
  EXPECT_FALSE(server.dtls->TakeSrtpKeys());
}

TEST_P(Dtls, GivesSrtpKeysOnlyOnceThePeerIsVerified) {
  ConnectTheClientOnly();
  EXPECT_FALSE(server.dtls->TakeSrtpKeys());
  Introduce();
  ASSERT_TRUE(WaitUntilUp());
  EXPECT_EQ(server.dtls->TakeSrtpKeys().has_value(), with_srtp);
  EXPECT_FALSE(server.dtls->TakeSrtpKeys());
  client.dtls->Close();
  EXPECT_FALSE(client.dtls->TakeSrtpKeys());
}

TEST_P(Dtls, HoldsAHelloThatComesBeforeStart) {
  Introduce();
  client.dtls->Start(Role::kClient, with_srtp);
  simulation.RunFor(100ms);
  EXPECT_EQ(server.dtls->state(), "waiting");
  EXPECT_EQ(server.link.sent, 0);
  EXPECT_EQ(simulation.packets.in_use(), 0);
  server.dtls->Start(Role::kServer, with_srtp);
  EXPECT_TRUE(WaitUntilUp());
  EXPECT_EQ(counters[Counter::kDtlsRetransmissions], 0);
}

TEST_P(Dtls, HoldsBoundedDataUntilTheFingerprintComes) {
  ConnectTheClientOnly();
  for (char mark = 'a'; mark < 'a' + 20; ++mark) client.Say(std::string(1024 - 37, mark));
  simulation.RunFor(40s);
  EXPECT_EQ(server.dtls->state(), "handshaking");
  EXPECT_THAT(server.heard, IsEmpty());
  EXPECT_EQ(counters[Counter::kDropDtlsEarlyFull], 4);
  server.Say("too early");
  EXPECT_EQ(counters[Counter::kDropDtlsNotEstablished], 1);

  Introduce();
  EXPECT_FALSE(server.was_established) << "the observer was called from within";
  ASSERT_TRUE(WaitUntilUp());
  ASSERT_EQ(server.heard.size(), 16);
  EXPECT_TRUE(std::ranges::is_sorted(server.heard));
}

TEST_P(Dtls, RelaysNothingIfALateFingerprintIsWrong) {
  ConnectTheClientOnly();
  client.Say("secret");
  simulation.RunFor(100ms);
  server.dtls->SetRemoteFingerprints({server.fingerprint});
  simulation.RunFor(100ms);
  EXPECT_EQ(server.closed, DtlsAssociation::kFingerprintMismatch);
  EXPECT_FALSE(server.was_established);
  EXPECT_EQ(counters[Counter::kDropDtlsClosed], 1);
  EXPECT_EQ(client.closed, "the peer sent alert 42 (bad_certificate)");
}

TEST_P(Dtls, ChecksNewFingerprintsOnceEstablished) {
  ASSERT_TRUE(Connect());
  server.dtls->SetRemoteFingerprints({server.fingerprint, client.fingerprint});
  simulation.RunFor(100ms);
  EXPECT_EQ(server.dtls->state(), "established");
  server.dtls->SetRemoteFingerprints({server.fingerprint});
  simulation.RunFor(100ms);
  EXPECT_EQ(server.closed, DtlsAssociation::kFingerprintMismatch);
}

TEST_P(Dtls, HoldsDataAndACloseThatOvertakeTheHandshakesEnd) {
  client.offload.delay = 50ms;
  server.on_event = [&] {
    server.Say("first");
    server.Say("second");
    server.dtls->Close();
  };
  Introduce();
  Start();
  ASSERT_TRUE(simulation.RunUntil([&] { return client.closed.has_value(); }));
  EXPECT_THAT(client.heard, ElementsAre("first", "second"));
  EXPECT_EQ(client.closed, "");
  EXPECT_FALSE(server.closed);
}

TEST_P(Dtls, ReportsNothingAfterACloseFromWithinACallback) {
  ConnectTheClientOnly();
  client.Say("first");
  client.Say("second");
  simulation.RunFor(100ms);
  server.on_event = [&] {
    if (!server.heard.empty()) server.dtls->Close();
  };
  Introduce();
  simulation.RunFor(100ms);
  EXPECT_THAT(server.heard, ElementsAre("first"));
  EXPECT_FALSE(server.closed);
  EXPECT_EQ(client.closed, "");
}

TEST_P(Dtls, GivesUpAfterThirtySeconds) {
  client.link.faults.loss = 1;
  Start();
  simulation.RunFor(29900ms);
  EXPECT_EQ(client.dtls->state(), "handshaking");
  simulation.RunFor(10s);
  EXPECT_EQ(client.closed, "the handshake timed out");
  EXPECT_EQ(server.closed, "the handshake timed out");
  EXPECT_EQ(client.link.sent, 12);
  EXPECT_EQ(counters[Counter::kDtlsFailed], 2);
}

TEST_P(Dtls, FailsAtOnceBetweenTwoClients) {
  client.dtls->Start(Role::kClient, with_srtp);
  server.dtls->Start(Role::kClient, with_srtp);
  simulation.RunFor(100ms);
  EXPECT_EQ(client.dtls->state(), "failed");
  EXPECT_EQ(server.dtls->state(), "failed");
}

TEST_P(Dtls, AnswersARepeatedFlightOnlySoOften) {
  Bytes hello;
  server.link.faults.loss = 1;
  client.link.filter = [&](ByteView datagram) { return hello = ToBytes(datagram), false; };
  Start();
  simulation.RunFor(10ms);
  for (int i = 0; i < 50; ++i) {
    server.Inject(hello);
    simulation.RunFor(2ms);
  }
  EXPECT_EQ(server.link.sent, 1 + DtlsAssociation::kMaxPromptedResends);
}

TEST_P(Dtls, ConnectsAfterThePoolRanDry) {
  simulation.packets.set_limit(0);
  Introduce();
  Start();
  EXPECT_FALSE(WaitUntilUp(1s));
  simulation.packets.set_limit(100);
  EXPECT_TRUE(WaitUntilUp());
}

TEST_P(Dtls, SealsAndOpensInThePacketsOwnBuffer) {
  ASSERT_TRUE(Connect());
  simulation.packets.set_limit(1);
  client.Say("in place");
  simulation.RunFor(100ms);
  EXPECT_THAT(server.heard, ElementsAre("in place"));

  client.Say(std::string(PacketPool::kDataRoom - 15, 'x'));
  Packet cramped = simulation.packets.Allocate();
  cramped.Prepend(cramped.headroom() - 20);
  client.dtls->Send(std::move(cramped));
  EXPECT_EQ(counters[Counter::kDropDtlsNoRoom], 2);
}

TEST_P(Dtls, MayBeDestroyedOrClosedAtAnyMoment) {
  int with_a_job_out = 0;
  for (Duration moment = 0ms; moment < 42ms; moment += 1ms) {
    Pair pair(with_srtp);
    pair.Introduce();
    pair.Start();
    pair.simulation.RunFor(moment);
    Endpoint& destroyed = moment / 2ms % 2 == 0 ? pair.client : pair.server;
    Endpoint& closed = &destroyed == &pair.client ? pair.server : pair.client;
    with_a_job_out += destroyed.offload.pending() > 0;
    destroyed.dtls.reset();
    closed.dtls->Close();
    const size_t sent = destroyed.link.sent + closed.link.sent;
    pair.simulation.RunFor(1s);
    EXPECT_EQ(destroyed.link.sent + closed.link.sent, sent);
    EXPECT_FALSE(destroyed.closed || closed.closed);
    EXPECT_EQ(pair.simulation.packets.in_use(), 0);
  }
  EXPECT_GT(with_a_job_out, 0);
}

}  // namespace
}  // namespace sluice::testing
