#include <gmock/gmock.h>

#include "dataplane/apps/t140/redundancy.h"
#include "tests/sim/gateway/chain.h"
#include "tests/support/rtp_packets.h"

namespace sluice::testing {
namespace {

using ::testing::StartsWith;

constexpr context::StreamId kText = 3;

std::vector<MediaFormat> TextFormats(uint8_t text, uint8_t red = 0) {
  std::vector<MediaFormat> formats = {{text, "t140", 1000}};
  const std::string number = std::to_string(text);
  if (red != 0) formats.push_back({red, "red", 1000, 1, number + "/" + number + "/" + number});
  return formats;
}

struct TextPhone final : PacketReceiver {
  TextPhone(Simulation& simulation, net::Interface& interface)
      : sim(simulation), socket(interface, net::Protocol::kUdp, *this) {}
  void OnPacket(Packet packet, const SocketAddress&) override {
    (rtp::IsRtcp(packet.view()) ? reports : packets).push_back(ToBytes(packet.view()));
  }
  void Send(const Bytes& packet, Duration then = 300ms) {
    socket.SendTo(sim.packets.Copy(packet), gateway);
    sim.RunFor(then);
  }
  // What it has got without redundancy.
  std::string Read() const {
    std::string text;
    for (const Bytes& packet : packets) text += AsText(packet).substr(rtp::Header::kFixedSize);
    return text;
  }

  Simulation& sim;
  net::Socket socket;
  SocketAddress gateway;
  std::vector<Bytes> packets;
  std::vector<Bytes> reports;
};

// ann -RTP- near -data channel- far -RTP- ben
class RealTimeText : public Chain {
 protected:
  static context::StreamSpec Text(const TextPhone& phone, const std::vector<MediaFormat>& formats) {
    return {.id = kText,
            .transport = context::Transport::kRtp,
            .remote = phone.socket.local(),
            .rtp = rtp::Media{rtp::Kind::kText, formats, formats},
            .rtcp = context::RtcpSpec{.multiplexed = true}};
  }
  static context::StreamSpec TextChannel(uint32_t cps = 30) {
    context::StreamSpec spec = Channel(kText, 5);
    spec.data_channel->subprotocol = "t140";
    spec.data_channel->remote_cps = cps;
    return spec;
  }
  static std::string Change(SimulatedGateway& gateway, context::TerminationId termination,
                            const context::StreamSpec& spec) {
    return std::string(gateway.engine()
                           .Configure(kContext, termination, {}, {.streams = {spec}})
                           .status()
                           .message());
  }
  static void AddTextPhone(SimulatedGateway& gateway, const std::string& realm, TextPhone& phone,
                           const std::vector<MediaFormat>& formats) {
    const auto point = gateway.engine().Reserve(kContext, {}, {realm, {Text(phone, formats)}});
    phone.gateway = *point.value().streams.front().address;
  }
  // The packet of ann's that has letter `index` of the alphabet as its primary.
  static Bytes Letter(uint16_t index) {
    const std::string_view letters = "abcdefghijkl";
    t140::Blocks blocks;
    for (int i = index - 2; i <= index; ++i) {
      blocks.push_back({AsBytes(i < 0 ? "" : letters.substr(i, 1))});
    }
    return RtpPacket({100, index == 0, index, 300U * index, 7},
                     AsText(t140::WriteRedundancy(blocks, 98)));
  }
  static std::string Layer(SimulatedGateway& gateway) {
    const context::ContextStatus status = gateway.engine().Status(kContext).value();
    const context::LayerStatus& layer = status.terminations.back().streams.back().layers.back();
    return std::string(layer.name) + " " + std::string(layer.state) + ": " + layer.detail;
  }

  void ConnectByChannel() {
    ConnectAccess();
    for (SimulatedGateway* gateway : {&near, &far}) {
      ASSERT_EQ(Change(*gateway, kAccess, TextChannel()), "");
    }
    AddTextPhone(near, near.core, ann, TextFormats(98, 100));
    AddTextPhone(far, far.core, ben, TextFormats(111));
    for (SimulatedGateway* gateway : {&near, &far}) {
      ASSERT_TRUE(
          sim.RunUntil([&] { return gateway->Count(context::EventType::kSctpEstablished); }));
    }
  }

  TextPhone ann{sim, network.Add({InterfaceAt("198.51.100.3/24")}).interface()};
  TextPhone ben{sim, network.Add({InterfaceAt("203.0.113.3/24")}).interface()};
};

TEST_F(RealTimeText, SurvivesTwoLostPacketsAndMarksALongerGap) {
  ConnectByChannel();
  for (const uint16_t index : {0, 1, 4, 5, 9, 10}) ann.Send(Letter(index));
  sim.RunFor(2s);
  EXPECT_EQ(ben.Read(), "abcdef\xef\xbf\xbdhijk");
  EXPECT_EQ(
      Layer(near),
      "t140 interworking: 2 redundant generations, 30 cps to the peer, 30 cps to the channel");
}

TEST_F(RealTimeText, EndsRtcpAtTheGatewayAndKeepsItsSourceThroughAHold) {
  ConnectByChannel();
  ben.Send(RtpPacket({111, true, 1, 0, 9}, "a"), 1s);
  ben.Send(RtcpPacket(201, 0, {9}));
  ASSERT_EQ(Change(near, kCore, {.id = kText, .mode = rtp::Mode{false, true}}), "");
  ben.Send(RtpPacket({111, true, 2, 1000, 9}, "b"), 1s);
  ASSERT_EQ(Change(near, kCore, {.id = kText, .mode = rtp::Mode{}}), "");
  ben.Send(RtpPacket({111, true, 3, 2000, 9}, "c"), 10s);

  ASSERT_EQ(ann.packets.size(), 6);
  const rtp::Header first = *rtp::Header::Parse(ann.packets[0]);
  const rtp::Header resumed = *rtp::Header::Parse(ann.packets[3]);
  EXPECT_EQ(resumed.sequence, first.sequence + 3);
  EXPECT_EQ(resumed.ssrc, first.ssrc);
  EXPECT_EQ(ann.packets[3].back(), 'c');
  EXPECT_EQ(sim.counters[Counter::kDropT140Mode], 1);
  ASSERT_FALSE(ann.reports.empty());
  for (const Bytes& report : ann.reports) EXPECT_EQ(Load32(&report[4]), first.ssrc);
}

TEST_F(RealTimeText, APacketThatFindsNoBufferLeavesAGapInTheNumbers) {
  ConnectByChannel();
  ann.Send(Letter(0), 100ms);
  ASSERT_EQ(ben.packets.size(), 1);
  sim.packets.set_limit(0);
  sim.RunFor(300ms);
  sim.packets.set_limit(SIZE_MAX);
  ann.Send(Letter(1), 100ms);
  ASSERT_EQ(ben.packets.size(), 2);
  EXPECT_EQ(Load16(&ben.packets[1][2]), Load16(&ben.packets[0][2]) + 2);
}

TEST_F(RealTimeText, TakesANewCpsForTheChannel) {
  ConnectByChannel();
  ASSERT_EQ(Change(near, kAccess, TextChannel(5)), "");
  ann.Send(RtpPacket({98, true, 1, 0, 7}, std::string(200, 'x')), 9900ms);
  EXPECT_EQ(ben.Read().size(), 50);
}

TEST_F(RealTimeText, DeliversTheLastWordsAfterTheRelease) {
  ConnectByChannel();
  const std::string words(60, 'x');
  ben.Send(RtpPacket({111, true, 1, 0, 9}, words), 100ms);
  ASSERT_TRUE(far.engine().Release(kContext, std::nullopt).ok());
  // The chat's channel closes at once, and that of the text once it has passed everything on.
  ASSERT_TRUE(sim.RunUntil([&] { return near.Count(context::EventType::kSctpStreamReset) == 2; }));
  ASSERT_TRUE(near.engine().Release(kContext, std::nullopt).ok());
  ASSERT_TRUE(sim.RunUntil([&] { return near.Empty() && far.Empty(); }, 3s));
  sim.RunFor(100ms);
  std::string read;
  for (const Bytes& packet : ann.packets) {
    read += AsText(t140::ParseRedundancy(ByteView(packet).subspan(12), 98)->front().text);
  }
  EXPECT_EQ(read, words);
}

TEST_F(RealTimeText, AnIdleCallClosesInOrder) {
  ConnectByChannel();
  sim.RunFor(2s);
  ASSERT_TRUE(near.engine().Release(kContext, std::nullopt).ok());
  EXPECT_TRUE(sim.RunUntil([&] { return near.Empty(); }, 3s));
  EXPECT_EQ(far.Count(context::EventType::kSctpStreamReset), 2);
}

TEST_F(RealTimeText, AChannelIsReplacedInOneCommand) {
  ConnectByChannel();
  context::StreamSpec next = TextChannel();
  next.data_channel->sctp_stream_id = 7;
  for (SimulatedGateway* gateway : {&near, &far}) {
    ASSERT_TRUE(
        gateway->engine()
            .Configure(kContext, kAccess, {}, {.streams = {next}, .remove_streams = {kText}})
            .ok());
  }
  sim.RunFor(1s);
  ann.Send(Letter(0), 2s);
  EXPECT_EQ(ben.Read(), "a");
  EXPECT_EQ(near.engine().closing_streams(), 0);
}

TEST_F(RealTimeText, RelaysRtpUnderEachLegsPayloadTypes) {
  TextPhone handset(sim, network.Add({InterfaceAt("192.0.2.3/24")}).interface());
  const auto point = near.engine().ReserveInNewContext(
      kContext, {}, {near.access, {Text(handset, TextFormats(111, 112))}});
  handset.gateway = *point.value().streams.front().address;
  AddTextPhone(near, near.core, ann, TextFormats(98, 100));
  ann.Send(Letter(2));
  ASSERT_EQ(handset.packets.size(), 1);
  const Bytes relayed = RtpPacket({112, false, 2, 600, 7}, {"\xef\0\0\1\xef\0\0\1oabc", 12});
  EXPECT_EQ(handset.packets[0], relayed);
  handset.Send(relayed);
  EXPECT_THAT(ann.packets, ::testing::ElementsAre(Letter(2)));
  EXPECT_EQ(Layer(near), "t140 relaying: with redundancy");

  ASSERT_EQ(Change(near, kAccess, Text(handset, TextFormats(111))), "");
  ann.Send(Letter(3));
  ann.Send(RtpPacket({100, false, 4, 900, 7}, "\xe2"));
  EXPECT_EQ(handset.packets.back(), RtpPacket({111, false, 3, 900, 7}, "d"));
  EXPECT_EQ(sim.counters[Counter::kDropT140Malformed], 1);
}

TEST_F(RealTimeText, RefusesWhatIsNotTextByName) {
  ConnectByChannel();
  const auto refusal = [&](const std::vector<MediaFormat>& formats) {
    return Change(near, kCore, Text(ann, formats)).substr(sizeof("termination.streams[0]"));
  };
  const MediaFormat t140{98, "t140", 1000};
  EXPECT_EQ(refusal({{100, "red", 1000}}), "rtp.local_codecs: text needs a t140 format");
  EXPECT_THAT(refusal({t140, Pcmu()}), StartsWith("rtp.local_codecs[1].name: "));
  EXPECT_THAT(refusal({{98, "t140", 8000}}), StartsWith("rtp.local_codecs[0].clock_rate: "));
  EXPECT_THAT(refusal({{98, "t140", 1000, 1, "cps=0"}}),
              StartsWith("rtp.local_codecs[0].parameters: "));
  EXPECT_THAT(refusal({t140, {100, "red", 1000, 1, "98/99"}}),
              StartsWith("rtp.local_codecs[1].parameters: "));
  EXPECT_EQ(Change(near, kAccess, {.id = kText, .msrp = context::MsrpSpec{}}),
            "termination.streams[0].msrp: does not apply to a channel whose subprotocol is t140");
  ann.Send(Letter(0), 1s);
  EXPECT_EQ(ben.Read(), "a");
}

}  // namespace
}  // namespace sluice::testing
