#include <gtest/gtest.h>

#include "absl/strings/escaping.h"
#include "dataplane/ice/lite_agent.h"
#include "tests/support/simulation.h"

namespace sluice::ice {
namespace {

Bytes FromHex(const char* hex) { return ToBytes(AsBytes(absl::HexStringToBytes(hex))); }
SocketAddress At(const char* ip, uint16_t port) { return {*IpAddress::Parse(ip), port}; }

// The sample request of RFC 5769 section 2.1.
const char* const kSampleRequest =
    "000100582112a442b7e7a701bc34d686fa87dfae802200105354554e207465737420636c69656e74002400046e00"
    "01ff80290008932ff9b151263b36000600096576746a3a68367659202020000800149aeaa70cbfd8cb56781ef2b5"
    "b2d3f249c1b571a280280004e57a3bcf";

TEST(StunTest, ReadsTheSampleRequest) {
  const Bytes bytes = FromHex(kSampleRequest);
  const auto message = StunMessage::Parse(bytes);
  ASSERT_TRUE(message);
  EXPECT_EQ(message->username, "evtj:h6vY");
  EXPECT_EQ(message->priority, 0x6e0001ff);
  EXPECT_EQ(message->controlled, 0x932ff9b151263b36);
  EXPECT_TRUE(message->IsSignedWith(crypto::HmacSha1(AsBytes("VOkJxbRl1RmTxUk/WvJxBt"))));
  EXPECT_FALSE(message->IsSignedWith(crypto::HmacSha1(AsBytes("VOkJxbRl1RmTxUk/WvJxBu"))));
}

TEST(StunTest, NoDamagedSampleAuthenticates) {
  const Bytes good = FromHex(kSampleRequest);
  const crypto::HmacSha1 key(AsBytes("VOkJxbRl1RmTxUk/WvJxBt"));
  for (size_t i = 0; i < good.size() - 8; ++i) {
    Bytes flipped = good;
    flipped[i] ^= 0x10;
    const auto message = StunMessage::Parse(flipped);
    EXPECT_FALSE(message && message->IsSignedWith(key)) << i;
    EXPECT_FALSE(StunMessage::Parse(ByteView(good).first(i))) << i;
  }
}

// The addresses of RFC 5769 sections 2.2 and 2.3.
TEST(StunTest, WritesTheSampleMappedAddresses) {
  testing::Simulation sim;
  const TransactionId id = StunMessage::Parse(FromHex(kSampleRequest))->transaction;
  const auto attribute = [&](const char* ip) {
    StunWriter writer(sim.packets.Allocate(), StunType::kSuccess, id);
    const Packet packet = writer.AddXorMappedAddress(At(ip, 32853)).Finish();
    return ToBytes(packet.view().subspan(20, packet.size() - 28));
  };
  EXPECT_EQ(attribute("192.0.2.1"), FromHex("002000080001a147e112a643"));
  EXPECT_EQ(attribute("2001:db8:1234:5678:11:2233:4455:6677"),
            FromHex("002000140002a1470113a9faa5d3f179bc25f4b5bed2b9d9"));
}

class LiteAgentTest : public ::testing::Test, private PacketSender {
 protected:
  struct Check {
    std::string ufrag = "peer";
    std::string password;
    std::string gateway_ufrag;
    uint32_t priority = 100;
    std::optional<StunAttribute> flag;
    StunAttribute role = StunAttribute::kIceControlling;
    // Without one it is new.
    std::optional<TransactionId> transaction;
  };

  // Returns the answer's error code, 200 for success, or 0 for none.
  int Ask(const SocketAddress& from, const Check& check) {
    TransactionId fresh;
    sim.random.Fill(fresh);
    StunWriter writer(sim.packets.Allocate(), StunType::kRequest,
                      check.transaction.value_or(fresh));
    writer.Add(StunAttribute::kUsername,
               AsBytes((check.gateway_ufrag.empty() ? agent.local().ufrag : check.gateway_ufrag) +
                       ":" + check.ufrag));
    writer.Add32(StunAttribute::kPriority, check.priority).Add64(check.role, 7);
    if (check.flag) writer.Add(*check.flag);
    const crypto::HmacSha1 key(
        AsBytes(check.password.empty() ? agent.local().password : check.password));
    answer_.clear();
    agent.OnStun(writer.Sign(key).Finish().view(), from);
    const auto answer = StunMessage::Parse(answer_);
    if (!answer) return 0;
    EXPECT_EQ(answer->IsSignedWith(key), answer->error_code != 401);
    return answer->type == StunType::kSuccess ? 200 : answer->error_code;
  }

  testing::Simulation sim;
  LiteAgent agent{sim.runtime, *this};
  const SocketAddress first = At("192.0.2.2", 1000);
  const SocketAddress second = At("192.0.2.3", 1000);

 private:
  void SendTo(Packet packet, const SocketAddress&) override { answer_ = ToBytes(packet.view()); }

  Bytes answer_;
};

constexpr auto kNominate = StunAttribute::kUseCandidate;

TEST_F(LiteAgentTest, LearnsNothingFromARefusedCheck) {
  agent.SetRemoteUfrag("peer");
  EXPECT_EQ(Ask(first, {.password = "wrong", .flag = kNominate}), 401);
  EXPECT_EQ(Ask(first, {.ufrag = "other"}), 401);
  EXPECT_EQ(Ask(first, {.role = StunAttribute::kIceControlled}), 487);
  EXPECT_EQ(Ask(first, {.flag = StunAttribute{0x7777}}), 420);
  EXPECT_FALSE(agent.IsValidated(first));
  EXPECT_EQ(sim.counters[Counter::kDropStunUnauthorized], 2);
}

TEST_F(LiteAgentTest, LimitsItsAnswersToStrangersButNotToThePeer) {
  for (int i = 0; i < LiteAgent::kMaxRefusalsPerSecond; ++i) Ask(second, {.password = "wrong"});
  EXPECT_EQ(Ask(second, {.password = "wrong"}), 0);
  EXPECT_EQ(Ask(first, {}), 200);
}

TEST_F(LiteAgentTest, UsesTheFirstPairUntilOneIsNominated) {
  Ask(first, {.priority = 200});
  Ask(second, {});
  EXPECT_EQ(agent.selected(), first);
  EXPECT_TRUE(agent.IsValidated(second));
  Ask(second, {.flag = kNominate});
  EXPECT_EQ(agent.selected(), second);
  EXPECT_TRUE(agent.nominated());
}

TEST_F(LiteAgentTest, MovesToAWorsePairOnlyWhenTheBestIsSilent) {
  Ask(first, {.priority = 200, .flag = kNominate});
  Ask(second, {.flag = kNominate});
  EXPECT_EQ(agent.selected(), first);
  sim.RunFor(LiteAgent::kStalePair);
  Ask(second, {.flag = kNominate});
  EXPECT_EQ(agent.selected(), second);
}

TEST_F(LiteAgentTest, AnswersARepeatedCheckOnlyAtAnAddressThatItKnows) {
  const Check captured{.flag = kNominate, .transaction = TransactionId{1}};
  Ask(first, captured);
  EXPECT_EQ(Ask(second, captured), 0);
  sim.RunFor(30s);
  EXPECT_EQ(Ask(second, captured), 0);
  EXPECT_EQ(sim.counters[Counter::kDropUnknownSource], 2);
  EXPECT_FALSE(agent.IsValidated(second));
  EXPECT_EQ(Ask(first, captured), 200);
  EXPECT_EQ(agent.selected(), first);
}

TEST_F(LiteAgentTest, ARepeatedNominationDoesNotTakeTheCallBackToAnEarlierPair) {
  const Check captured{.flag = kNominate, .transaction = TransactionId{1}};
  Ask(first, captured);
  Ask(second, {.flag = kNominate});
  EXPECT_EQ(Ask(first, captured), 200);
  EXPECT_EQ(agent.selected(), second);
}

TEST_F(LiteAgentTest, ALongCallForgetsNoCheckAndCanStillMove) {
  const Check captured{.flag = kNominate, .transaction = TransactionId{1}};
  Ask(first, captured);
  for (int i = 0; i < 10'000; ++i) {
    sim.RunFor(10ms);
    ASSERT_EQ(Ask(first, {.flag = kNominate}), 200);
    ASSERT_EQ(Ask(second, captured), 0);
  }
  sim.RunFor(LiteAgent::kAbandonedPair);
  EXPECT_EQ(Ask(second, {.flag = kNominate}), 200);
  EXPECT_EQ(agent.selected(), second);
}

TEST_F(LiteAgentTest, ForgetsAnotherForkOnceTheAnswerIsKnown) {
  Ask(first, {.ufrag = "fork", .flag = kNominate});
  Ask(second, {});
  agent.SetRemoteUfrag("peer");
  EXPECT_EQ(agent.selected(), second);
  EXPECT_FALSE(agent.IsValidated(first));
}

TEST_F(LiteAgentTest, KeepsTheOldPathThroughARestartUntilANewOneIsNominated) {
  Ask(first, {.priority = 200, .flag = kNominate});
  const Check old{.password = agent.local().password, .gateway_ufrag = agent.local().ufrag};
  agent.Restart();
  agent.SetRemoteUfrag("anew");
  EXPECT_NE(agent.local().ufrag, old.gateway_ufrag);
  EXPECT_NE(agent.local().password, old.password);
  EXPECT_EQ(Ask(first, old), 200);
  EXPECT_EQ(Ask(second, old), 401);
  EXPECT_FALSE(agent.IsValidated(second));
  EXPECT_EQ(Ask(second, {.ufrag = "anew"}), 200);
  EXPECT_EQ(agent.selected(), first);
  EXPECT_TRUE(agent.IsValidated(second));
  Ask(second, {.ufrag = "anew", .flag = kNominate});
  EXPECT_EQ(agent.selected(), second);
  EXPECT_EQ(Ask(first, old), 401);
}

TEST_F(LiteAgentTest, KeepsTheSelectedPairWhenItsTableOverflows) {
  Ask(first, {.flag = kNominate});
  for (uint16_t port = 1; port <= 20; ++port) {
    sim.RunFor(1ms);
    Ask({second.ip, port}, {});
  }
  EXPECT_EQ(agent.selected(), first);
  EXPECT_FALSE(agent.IsValidated({second.ip, 1}));
  EXPECT_TRUE(agent.IsValidated({second.ip, 20}));
}

}  // namespace
}  // namespace sluice::ice
