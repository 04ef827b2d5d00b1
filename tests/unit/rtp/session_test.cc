#include "dataplane/rtp/session.h"

#include <gtest/gtest.h>

#include "dataplane/rtp/demux.h"
#include "dataplane/rtp/own_source.h"
#include "tests/support/rtp_packets.h"
#include "tests/support/simulation.h"

namespace sluice::rtp {
namespace {

using testing::Opus;
using testing::Pcmu;
using testing::RtcpPacket;
using testing::RtpPacket;

constexpr char kMid[] = "urn:ietf:params:rtp-hdrext:sdes:mid";
constexpr char kCvo[] = "urn:3gpp:video-orientation";

Media Both(const std::vector<MediaFormat>& formats) {
  return {.local = formats, .remote = formats};
}

Bytes Joined(std::initializer_list<Bytes> parts) {
  Bytes all;
  for (const Bytes& part : parts) Append(all, part);
  return all;
}

// A transport with one session, to which more can be added.
struct Leg final : Output {
  Leg(testing::Simulation& simulation, bool encrypted)
      : sim(simulation), session(sim.runtime, *this, encrypted), demux(sim.runtime) {
    demux.Add(session);
  }
  void SendRtp(Packet packet) override { rtp.push_back(ToBytes(packet.view())); }
  void SendRtcp(Packet packet) override { rtcp.push_back(ToBytes(packet.view())); }
  bool Rtp(const Bytes& packet) { return demux.ReceiveRtp(sim.packets.Copy(packet)); }
  bool Rtcp(const Bytes& packet) { return demux.ReceiveRtcp(sim.packets.Copy(packet)); }
  Header last() const { return *Header::Parse(rtp.back()); }

  testing::Simulation& sim;
  Session session;
  Demux demux;
  std::vector<Bytes> rtp;
  std::vector<Bytes> rtcp;
};

class SessionTest : public ::testing::Test {
 protected:
  SessionTest() { Join(Both({Pcmu()}), Both({Pcmu()})); }

  void Join(Media of_client, Media of_core) {
    client.session.SetMedia(std::move(of_client));
    core.session.SetMedia(std::move(of_core));
    Session::Join(client.session, core.session);
  }
  // From the core, 20 ms later. Returns the number that the client sees.
  uint16_t Speak(uint16_t sequence, uint32_t timestamp, uint32_t ssrc = 1) {
    sim.RunFor(20ms);
    core.Rtp(RtpPacket({0, false, sequence, timestamp, ssrc}));
    return client.last().sequence;
  }

  testing::Simulation sim;
  Leg client{sim, true};
  Leg core{sim, false};
};

TEST(MediaFormatTest, MatchesByWhatShapesThePayload) {
  const MediaFormat amr{97, "AMR-WB", 16000, 1, "mode-set=0,1; Octet-Align = 1"};
  EXPECT_TRUE(amr.Matches({104, "amr-wb", 16000, 1, "octet-align=1"}));
  EXPECT_FALSE(amr.Matches({97, "AMR-WB", 16000}));
  const MediaFormat h264{96, "H264", 90000, 1, "packetization-mode=1;profile-level-id=42e01f"};
  EXPECT_TRUE(h264.Matches({99, "H264", 90000, 1, "profile-level-id=42E00C;packetization-mode=1"}));
  EXPECT_FALSE(
      h264.Matches({96, "H264", 90000, 1, "packetization-mode=1;profile-level-id=640c1f"}));
  EXPECT_FALSE((MediaFormat{97, "AMR", 8000, 1, "crc=1"}.transcodable()));
  EXPECT_FALSE((MediaFormat{97, "EVS", 16000}.transcodable()));
}

TEST(MediaFormatTest, TranscodingIsOnlyForAudioWithNothingShared) {
  const MediaFormat events{101, "telephone-event", 8000};
  EXPECT_TRUE(NeedTranscoding(Both({Opus(111), events}), Both({Pcmu(), events})));
  EXPECT_FALSE(NeedTranscoding(Both({Opus(111), Pcmu()}), Both({Pcmu()})));
  EXPECT_FALSE(NeedTranscoding(Both({Opus(111)}), Both({{96, "EVS", 16000}})));
  EXPECT_FALSE(NeedTranscoding(Both({Opus(111)}), {.local = {Pcmu()}}));
}

TEST_F(SessionTest, SendsUnderTheNumberThatTheReceiverListed) {
  const auto video = [](uint8_t type, uint8_t rtx) {
    return std::vector<MediaFormat>{{type, "VP8", 90000},
                                    {rtx, "rtx", 90000, 1, "apt=" + std::to_string(type)}};
  };
  Join(Both(video(96, 97)), {.local = video(96, 97), .remote = video(120, 124)});
  client.Rtp(RtpPacket({96, true, 1, 2, 3}));
  EXPECT_EQ(core.rtp.back(), RtpPacket({120, true, 1, 2, 3}));
  client.Rtp(RtpPacket({97, false, 1, 2, 4}));
  EXPECT_EQ(core.last().payload_type, 124);
  client.Rtp(RtpPacket({98, false, 2, 2, 3}));
  EXPECT_EQ(core.rtp.size(), 2);
  EXPECT_EQ(sim.counters[Counter::kDropRtpPayloadType], 1);
}

TEST_F(SessionTest, MapsExtensionsAndGivesEachLegItsOwnMid) {
  Media of_client = Both({Pcmu()});
  of_client.extensions = {{1, "urn:only-here"}, {4, kMid}, {13, kCvo}};
  of_client.mid = "v";
  Media of_core = Both({Pcmu()});
  of_core.extensions = {{20, kCvo}};
  Join(of_client, of_core);

  client.Rtp(RtpPacket({}, "x", {0xbe, 0xde, 0, 2, 0x10, 9, 0x40, 'v', 0, 0xd0, 3, 0}));
  EXPECT_EQ(core.rtp.back(), RtpPacket({}, "x", {0x10, 0, 0, 1, 20, 1, 3, 0}));
  client.Rtp(RtpPacket({}, "x", {0xbe, 0xde, 0, 1, 0x10, 9, 0, 0}));
  EXPECT_EQ(core.rtp.back(), RtpPacket({}, "x"));
  core.Rtp(RtpPacket({}, "x", {0x10, 0, 0, 1, 20, 1, 2, 0}));
  EXPECT_EQ(client.rtp.back(), RtpPacket({}, "x", {0xbe, 0xde, 0, 1, 0x40, 'v', 0xd0, 2}));

  client.Rtp(RtpPacket({}, "x", {0xbe, 0xde, 0, 1, 0x1f, 9, 0, 0}));
  EXPECT_FALSE(client.Rtp(RtpPacket({}, "", {0xbe, 0xde, 0, 9})));
  EXPECT_EQ(sim.counters[Counter::kDropRtpMalformed], 2);
}

TEST_F(SessionTest, AModeHoldsRtpBackButNotRtcp) {
  client.session.set_mode({.sends = true, .receives = false});
  client.Rtp(RtpPacket({}));
  client.Rtcp(RtcpPacket(201, 0, {1}));
  core.Rtp(RtpPacket({}));
  EXPECT_EQ(core.rtp.size(), 0);
  EXPECT_EQ(core.rtcp.size(), 1);
  EXPECT_EQ(client.rtp.size(), 1);
  EXPECT_EQ(sim.counters[Counter::kDropRtpMode], 1);
}

TEST_F(SessionTest, LeavesWrapReorderingAndAReturningSourceAlone) {
  EXPECT_EQ(Speak(65534, 0), 65534);
  EXPECT_EQ(Speak(0, 320), 0);
  EXPECT_EQ(Speak(65535, 160), 65535);
  EXPECT_EQ(Speak(7000, 99, 2), 7000);
  EXPECT_EQ(Speak(1, 480), 1);
  EXPECT_EQ(sim.counters[Counter::kRtpRenumbered], 0);
  EXPECT_EQ(core.session.quality().lost, 0);
}

TEST_F(SessionTest, KeepsNumbersRisingWhenASourceStartsAgain) {
  Speak(5000, 1000);
  EXPECT_EQ(Speak(10, 1160), 5001);
  EXPECT_EQ(Speak(11, 1320), 5002);
  // Only its timestamp tells this one from a late packet.
  EXPECT_EQ(Speak(5, 1480), 5003);
  // And here only that it goes on.
  sim.RunFor(1s);
  Speak(0, 0);
  EXPECT_EQ(Speak(1, 160), 5004);

  client.Rtcp(RtcpPacket(205, 1, {9, 1, 5004U << 16 | 1}));
  EXPECT_EQ(core.rtcp.back(), RtcpPacket(205, 1, {9, 1, 1U << 16 | 1}));
}

TEST_F(SessionTest, BoundsItsSources) {
  for (uint32_t ssrc = 1; ssrc <= Numbering::kMaxSources + 2; ++ssrc) Speak(1, 1, ssrc);
  EXPECT_EQ(client.rtp.size(), Numbering::kMaxSources);
  EXPECT_EQ(sim.counters[Counter::kDropRtpTooManySources], 2);
}

TEST_F(SessionTest, MeasuresLossJitterAndRoundTrip) {
  for (uint16_t i = 0; i < 200; ++i) {
    sim.RunFor(i % 2 == 0 ? 16ms : 24ms);
    if (i % 20 != 10) client.Rtp(RtpPacket({0, false, i, i * 160U, 7}));
  }
  core.Rtcp(RtcpPacket(200, 0, {1, 0x00001234, 0x56780000, 0, 0, 0}));
  sim.RunFor(530ms);
  client.Rtcp(RtcpPacket(201, 1, {7, 1, 0, 0, 0, 0x12345678, 32768}));
  const Quality quality = client.session.quality();
  EXPECT_EQ(quality.expected, 200);
  EXPECT_EQ(quality.lost, 10);
  EXPECT_NEAR(quality.jitter / 1.0ms, 4, 0.4);
  EXPECT_EQ(quality.round_trip, 30ms);
}

TEST_F(SessionTest, SendsOnlyAllowedAppPackets) {
  const uint32_t name = Load32(AsBytes("3GM7").data());
  core.session.set_rtcp({.allowed_apps = {{name, 0}}});
  const Bytes report = RtcpPacket(201, 0, {7});
  const Bytes allowed = RtcpPacket(204, 0, {7, name, 1});
  client.Rtcp(Joined({report, RtcpPacket(204, 1, {7, name}), allowed, RtcpPacket(204, 0, {7, 5})}));
  EXPECT_EQ(core.rtcp.back(), Joined({report, allowed}));
  core.Rtcp(allowed);
  EXPECT_TRUE(client.rtcp.empty());
  EXPECT_EQ(sim.counters[Counter::kDropRtcpApp], 3);
}

TEST_F(SessionTest, LetsNoMediaHideBehindAnRtcpPartThatIsRemoved) {
  core.session.set_mode({.sends = false});
  // Its sequence number is also its length as a part.
  const Bytes media = RtpPacket({0, false, 3, 0, 7}, "talk");
  client.Rtcp(Joined({RtcpPacket(204, 0, {7, 5}), media}));
  EXPECT_TRUE(core.rtcp.empty());
  EXPECT_EQ(sim.counters[Counter::kDropRtcpMalformed], 1);
}

TEST_F(SessionTest, DropsAPacketWhosePaddingCountLiesInItsExtension) {
  Bytes packet = RtpPacket({0, false, 1, 0, 7}, "", {0xbe, 0xde, 0, 0});
  packet[0] |= Header::kPaddingBit;
  client.Rtp(packet);
  EXPECT_TRUE(core.rtp.empty());
  EXPECT_EQ(sim.counters[Counter::kDropRtpMalformed], 1);
}

TEST_F(SessionTest, CountsBrokenRtcp) {
  Bytes cut = RtcpPacket(201, 0, {7});
  cut.pop_back();
  for (const Bytes& bad :
       {cut, RtcpPacket(201, 1, {7}), RtcpPacket(200, 0, {7}), RtcpPacket(206, 1, {7})}) {
    EXPECT_FALSE(client.Rtcp(bad));
  }
  EXPECT_EQ(sim.counters[Counter::kDropRtcpMalformed], 4);
}

TEST_F(SessionTest, SplitsABundle) {
  Media audio = Both({Pcmu()});
  Media video = Both({{96, "VP8", 90000}});
  audio.extensions = video.extensions = {{4, kMid}};
  audio.mid = "0";
  video.mid = "1";
  Join(audio, Both(audio.local));
  Session bundled(sim.runtime, client, true);
  Leg core_video(sim, false);
  bundled.SetMedia(video);
  core_video.session.SetMedia(Both(video.local));
  client.demux.Add(bundled);
  Session::Join(bundled, core_video.session);

  client.Rtp(RtpPacket({0, false, 1, 1, 10}));
  client.Rtp(RtpPacket({96, false, 1, 1, 11}, "x", {0xbe, 0xde, 0, 1, 0x40, '1', 0, 0}));
  EXPECT_FALSE(
      client.Rtp(RtpPacket({96, false, 1, 1, 12}, "x", {0xbe, 0xde, 0, 1, 0x40, '2', 0, 0})));
  EXPECT_EQ(core.rtp.size(), 1);
  EXPECT_EQ(core_video.rtp.size(), 1);

  core.Rtp(RtpPacket({0, false, 1, 1, 20}));
  core_video.Rtp(RtpPacket({96, false, 1, 1, 21}));
  const Bytes pli = RtcpPacket(206, 1, {10, 21});
  const Bytes fir = RtcpPacket(206, 4, {10, 0, 21, 0});
  client.Rtcp(Joined(
      {RtcpPacket(200, 2, {10, 1, 2, 3, 4, 5, 20, 0, 1, 0, 0, 0, 21, 0, 1, 0, 0, 0}), pli, fir}));
  EXPECT_EQ(core.rtcp.back(), RtcpPacket(200, 1, {10, 1, 2, 3, 4, 5, 20, 0, 1, 0, 0, 0}));
  EXPECT_EQ(core_video.rtcp.back(),
            Joined({RtcpPacket(201, 1, {10, 21, 0, 1, 0, 0, 0}), pli, fir}));
}

TEST_F(SessionTest, AnOwnSourceNumbersItsPacketsAndReports) {
  OwnSource source(sim.runtime, core.session);
  Speak(1, 0, 5);
  Speak(3, 320, 5);
  source.Send(0, true, 1000, AsBytes("one"));
  const Header first = core.last();
  source.Send(0, false, 1160, AsBytes("two"));
  EXPECT_EQ(core.last().sequence, first.sequence + 1);

  ASSERT_TRUE(sim.RunUntil([&] { return !core.rtcp.empty(); }));
  const RtcpParts parts = ParseRtcp(core.rtcp.back()).value();
  ASSERT_EQ(parts.size(), 2);
  EXPECT_EQ(parts[0].type(), RtcpPart::kSenderReport);
  EXPECT_EQ(parts[0].sender(), first.ssrc);
  EXPECT_EQ(parts[0].Word(5), 2);  // packets
  EXPECT_EQ(parts[0].Word(6), 6);  // octets
  EXPECT_EQ(parts[0].Word(7), 5);
  EXPECT_EQ(parts[0].Word(8), 85U << 24 | 1);  // a third lost, which is one packet
  EXPECT_EQ(parts[1].type(), RtcpPart::kSourceDescription);
}

}  // namespace
}  // namespace sluice::rtp
