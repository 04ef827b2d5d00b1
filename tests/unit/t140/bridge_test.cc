#include "dataplane/apps/t140/bridge.h"

#include <gtest/gtest.h>

#include "absl/strings/escaping.h"
#include "tests/support/simulation.h"

namespace sluice::t140 {
namespace {

constexpr Format kRed{.text_type = 98, .red_type = 100, .generations = 2};
constexpr Format kPlain{.text_type = 98};
const std::string kMark(kMissingText);

std::string Hex(ByteView bytes) { return absl::BytesToHexString(std::string(AsText(bytes))); }

std::string Repeat(const std::string& text, size_t count) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

struct FakeChannel final : MessagePort {
  bool Accept(const Message& message) override {
    if (full) return false;
    EXPECT_EQ(message.type, MessageType::kText);
    text += messages.emplace_back(AsText(message.data));
    return true;
  }
  size_t max_message_size() const override { return limit; }
  void Resume() override { ++resumes; }
  void Finish() override { finished = true; }
  void Drain() override {}

  std::vector<std::string> messages;
  std::string text;
  size_t limit = 65536;
  int resumes = 0;
  bool full = false;
  bool finished = false;
};

class Text : public ::testing::Test, private RtpOutput {
 protected:
  struct Sent {
    uint8_t payload_type;
    bool marker;
    uint32_t timestamp;
    Bytes payload;
  };

  Text() {
    Configure({kRed, kRed});
    MessagePort::Join(bridge, channel);
    sim.RunFor(20s);
  }

  void Configure(const Bridge::Settings& settings) { bridge.Configure(settings); }
  bool Type(const std::string& text, Duration then = 300ms) {
    const bool accepted = bridge.Accept({AsBytes(text), MessageType::kText});
    sim.RunFor(then);
    return accepted;
  }
  // The packet's blocks, oldest first. One alone is sent without "red".
  void Arrive(uint16_t sequence, const std::vector<std::string>& texts, bool marker = false) {
    Blocks blocks;
    for (const std::string& text : texts) blocks.push_back({AsBytes(text), 300});
    const Bytes payload = texts.size() > 1 ? WriteRedundancy(blocks, 98) : ToBytes(blocks[0].text);
    bridge.OnPacket(
        {texts.size() > 1 ? *kRed.red_type : kRed.text_type, marker, sequence, ssrc, payload});
    sim.RunFor(10ms);
  }
  // Hands the bridge its own packets, but for those that are `lost`.
  void LoopBack(const std::function<bool(size_t)>& lost, uint16_t first = 65530) {
    for (size_t i = 0; i < sent.size(); ++i) {
      const auto sequence = static_cast<uint16_t>(first + i);
      if (!lost(i)) bridge.OnPacket({100, sent[i].marker, sequence, ssrc, sent[i].payload});
      sim.RunFor(300ms);
    }
    sim.RunFor(1s);
  }
  uint64_t Count(Counter counter) const { return sim.counters[counter]; }

  testing::Simulation sim;
  Bridge bridge{sim.runtime, *this, [] {}};
  FakeChannel channel;
  std::vector<Sent> sent;
  uint32_t ssrc = 7;
  bool reachable = true;

 private:
  bool CanSend() const override { return reachable; }
  void Send(uint8_t payload_type, bool marker, uint32_t timestamp, ByteView payload) override {
    sent.push_back({payload_type, marker, timestamp, ToBytes(payload)});
  }
};

TEST_F(Text, SendsTheAgreedGenerationsUntilAllAreFlushed) {
  Type("a", 100ms);
  ASSERT_EQ(sent.size(), 1);
  Type("b", 100ms);
  Type("c", 30s);
  ASSERT_EQ(sent.size(), 4);
  // 300 ms is 04b0 in the header, and 600 ms is 0960.
  const char* payloads[] = {"e2000000e20000006261", "e2000000e204b00162616263",
                            "e2096001e204b00262616263", "e2096002e204b000626263"};
  for (size_t i = 0; i < sent.size(); ++i) {
    EXPECT_EQ(Hex(sent[i].payload), payloads[i]);
    EXPECT_EQ(sent[i].payload_type, 100);
    EXPECT_EQ(sent[i].marker, i == 0);
    EXPECT_EQ(sent[i].timestamp - sent[0].timestamp, 300 * i);
  }
  EXPECT_FALSE(bridge.busy());
  Type("d");
  EXPECT_TRUE(sent[4].marker);
  EXPECT_EQ(Hex(sent[4].payload), "e2000000e20000006264");
}

TEST_F(Text, SendsTheFewerGenerationsOfTheTwoSidesOrPlainText) {
  Configure({kRed, Format{.text_type = 111, .red_type = 112, .generations = 1}});
  Type("a", 1s);
  Configure({kRed, kPlain});
  Type("b", 1s);
  ASSERT_EQ(sent.size(), 4);
  EXPECT_EQ(Hex(sent[0].payload), "ef0000006f61");
  EXPECT_EQ(Hex(sent[1].payload), "ef04b0016f61");
  EXPECT_EQ(sent[2].payload_type, 98);
  EXPECT_EQ(Hex(sent[2].payload), "62");
  EXPECT_EQ(Hex(sent[3].payload), "");
}

TEST_F(Text, SurvivesTwoLostPacketsAndMarksALongerGap) {
  for (const char letter : std::string("abcdefghijkl")) Type({letter});
  sim.RunFor(1s);
  LoopBack([](size_t i) { return i == 2 || i == 3 || (i >= 6 && i <= 8); });
  EXPECT_EQ(channel.text, "abcdef" + kMark + "hijkl");
  EXPECT_EQ(Count(Counter::kT140Recovered), 4);
  EXPECT_EQ(Count(Counter::kT140Gaps), 1);
}

TEST_F(Text, RecoversTheFirstAndTheLastPackets) {
  for (const char letter : std::string("abcd")) Type({letter});
  sim.RunFor(1s);
  LoopBack([](size_t i) { return i < 2 || i == 3 || i == 4; });
  EXPECT_EQ(channel.text, "abcd");
}

TEST_F(Text, CutsPacketsAtCharacterBounds) {
  const Format fast{.text_type = 98, .red_type = 100, .generations = 2, .cps = 10000};
  Configure({kRed, fast, 10000});
  const std::string text = Repeat("aé€😀", 300);
  Type(text, 10s);
  for (const Sent& packet : sent) {
    EXPECT_LE(packet.payload.size(), Sender::kMaxTextInPacket + 9);
    const ByteView primary = ParseRedundancy(packet.payload, 98)->back().text;
    EXPECT_TRUE(primary.empty() || (primary[0] & 0xc0) != 0x80);
  }
  LoopBack([](size_t i) { return i % 3 != 2; });
  EXPECT_EQ(channel.text, text);
}

TEST_F(Text, KeepsPacketsSmallWhenGenerationsAreAddedInMidText) {
  Configure({kRed, Format{.text_type = 98, .cps = kMaxCps}});
  const std::string text(3000, 'x');
  Type(text, 400ms);
  Configure({kRed, Format{.text_type = 98, .red_type = 100, .generations = 2, .cps = kMaxCps}});
  sim.RunFor(5s);
  std::string primaries;
  for (const Sent& packet : sent) {
    EXPECT_LE(packet.payload.size(), Sender::kMaxTextInPacket + 9);
    const bool plain = packet.payload_type == 98;
    primaries += AsText(plain ? packet.payload : ParseRedundancy(packet.payload, 98)->back().text);
  }
  EXPECT_EQ(primaries, text);
}

TEST_F(Text, KeepsToThePeersCpsWithBackPressure) {
  Configure({kRed, Format{.text_type = 98, .cps = 20}});
  EXPECT_TRUE(Type(Repeat("é", 1200), 0s));
  EXPECT_FALSE(Type("more", 0s));
  channel.resumes = 0;
  ASSERT_TRUE(sim.RunUntil([&] { return channel.resumes > 0; }));
  EXPECT_TRUE(Type("more", 40s));
  size_t total = 0;
  for (const Sent& first : sent) {
    size_t bytes = 0;
    for (const Sent& packet : sent) {
      if (packet.timestamp - first.timestamp < 10000) bytes += packet.payload.size();
    }
    EXPECT_LE(bytes, 2 * 200);
    total += first.payload.size();
  }
  EXPECT_EQ(total, 2404);
  EXPECT_LT(sent.back().timestamp - sent[0].timestamp, 63000);
}

TEST_F(Text, KeepsToTheChannelsCpsAndMessageSize) {
  Configure({kRed, kRed, 10});
  channel.limit = 7;
  Arrive(1, {Repeat("€", 300)});
  EXPECT_EQ(channel.text, Repeat("€", 10));
  sim.RunFor(9900ms);
  EXPECT_EQ(channel.text, Repeat("€", 100));
  sim.RunFor(22s);
  EXPECT_EQ(channel.text, Repeat("€", 300));
  for (const std::string& message : channel.messages)
    EXPECT_TRUE(message == "€" || message == "€€");
}

TEST_F(Text, BoundsWhatWaitsForTheChannelAndMarksTheRest) {
  Configure({kRed, kRed, kMaxCps});
  channel.full = true;
  for (uint16_t i = 0; i < 20; ++i) Arrive(i, {std::string(1024, 'x')});
  channel.full = false;
  bridge.Resume();
  sim.RunFor(1s);
  Arrive(20, {"y"});
  EXPECT_EQ(channel.text, std::string(Bridge::kMaxTowardsChannel, 'x') + kMark + "y");
  EXPECT_EQ(Count(Counter::kDropT140Overflow), 4);
}

TEST_F(Text, WaitsShortlyForAPacketThatIsOutOfOrder) {
  Arrive(65535, {"a"});
  Arrive(1, {"c"});
  EXPECT_EQ(channel.text, "a");
  Arrive(0, {"b"});
  Arrive(0, {"b"});
  EXPECT_EQ(channel.text, "abc");
  Arrive(4, {"f"});
  sim.RunFor(Receiver::kReorderWait);
  Arrive(3, {"e"});
  EXPECT_EQ(channel.text, "abc" + kMark + kMark + "f");
  EXPECT_EQ(Count(Counter::kDropT140Late), 2);
}

TEST_F(Text, TakesBlocksThatASenderLeavesOutAsEmpty) {
  Arrive(1, {"", "", "a"}, true);
  Arrive(2, {"", "a", ""});
  Arrive(5, {"", "b"}, true);
  EXPECT_EQ(channel.text, "ab");
}

TEST_F(Text, PassesOnOnlyValidUtf8WithoutByteOrderMarks) {
  Arrive(1, {"\xef\xbb\xbf"});
  EXPECT_TRUE(channel.messages.empty());
  Arrive(2, {"a\xef\xbb\xbf\xff|\xc0\x80|\xed\xa0\x80|\xe2|\xe2\x82"});
  Arrive(3, {"\xac\b"});
  EXPECT_EQ(channel.text, "a" + Repeat(kMark + "|", 4) + "€\b");
  Configure({kRed, kPlain});
  Type("\xef\xbb\xbf\xffx");
  EXPECT_EQ(AsText(sent[0].payload), kMark + "x");
}

TEST_F(Text, FollowsANewSourceAndANewSequence) {
  Arrive(500, {"", "", "a"}, true);
  ssrc = 8;
  Arrive(20, {"", "", "b"}, true);
  ssrc = 7;
  Arrive(501, {"", "a", ""});
  ssrc = 8;
  Arrive(21, {"", "b", "c"});
  Arrive(30000, {"", "", "stray"});
  Arrive(22, {"b", "c", "d"});
  Arrive(50000, {"", "", "e"}, true);
  Arrive(50001, {"", "e", "f"});
  sim.RunFor(1s);
  EXPECT_EQ(channel.text, "abcdef");
}

TEST_F(Text, ObeysTheModeAndMarksNoGapAfterAHold) {
  Arrive(1, {"", "", "a"}, true);
  Configure({.local = kRed, .remote = kRed, .sends = false, .receives = false});
  for (uint16_t i = 2; i < 7; ++i) Arrive(i, {"x", "x", "x"});
  EXPECT_TRUE(Type("held"));
  Configure({kRed, kRed});
  Arrive(7, {"x", "x", "b"});
  sim.RunFor(1s);
  EXPECT_EQ(channel.text, "ab");
  EXPECT_TRUE(sent.empty());
  EXPECT_EQ(Count(Counter::kDropT140Mode), 6);
}

TEST_F(Text, HoldsTextUntilThePeerIsKnownAndReachable) {
  Configure({kRed, std::nullopt});
  EXPECT_EQ(bridge.max_message_size(), 0);
  sim.RunFor(1s);
  channel.resumes = 0;
  reachable = false;
  Configure({kRed, kPlain});
  Type("a", 5s);
  EXPECT_EQ(channel.resumes, 1);
  EXPECT_TRUE(sent.empty());
  reachable = true;
  sim.RunFor(1s);
  EXPECT_EQ(AsText(sent.at(0).payload), "a");
}

TEST_F(Text, PassesOnWhatItHoldsBeforeItFinishesTheChannel) {
  Arrive(1, {"a"});
  Arrive(3, {"c"});
  bridge.Drain();
  sim.RunFor(10ms);
  EXPECT_EQ(channel.text, "a" + kMark + "c");
  EXPECT_TRUE(channel.finished);
}

TEST_F(Text, CountsBrokenRedundancyAndSurvivesNoise) {
  for (const char* hex : {"e2", "e2000000", "e20000056261", "e3000000626161", "6361"}) {
    bridge.OnPacket({100, false, 1, 7, AsBytes(absl::HexStringToBytes(hex))});
  }
  EXPECT_EQ(Count(Counter::kDropT140Malformed), 5);
  Configure({kRed, kRed, kMaxCps});
  for (int i = 0; i < 5000; ++i) {
    const auto piece = [&] { return std::string(AsText(sim.random.Take(sim.random.Next() % 5))); };
    ssrc += sim.random.Chance(0.01) ? 1 : 0;
    Arrive(static_cast<uint16_t>(i + sim.random.Next() % 150), {piece(), piece()});
  }
  TextQueue again;
  again.Push(AsBytes(channel.text));
  EXPECT_GT(channel.text.size(), 5000);
  EXPECT_EQ(AsText(again.Peek(SIZE_MAX, SIZE_MAX).text), channel.text);
}

}  // namespace
}  // namespace sluice::t140
