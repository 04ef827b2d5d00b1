#include <list>

#include "dataplane/ice/frame_reader.h"
#include "tests/sim/gateway/ice_rig.h"

namespace sluice::testing {
namespace {

using ::testing::Each;
using ::testing::ElementsAre;
using ::testing::IsEmpty;
using Frames = std::vector<std::string>;

std::string Framed(std::string_view text) {
  return std::string{static_cast<char>(text.size() >> 8), static_cast<char>(text.size())} +
         std::string(text);
}

TEST(FrameReaderTest, GivesTheSameFramesHoweverTheStreamIsCut) {
  const std::string stream = Framed("one") + Framed("") + Framed(std::string(301, 'x')) +
                             Framed(std::string(300, 'y')) + Framed("z");
  for (size_t step = 1; step <= stream.size(); ++step) {
    ice::FrameReader reader(300);
    Frames frames;
    for (size_t at = 0; at < stream.size(); at += step) {
      ByteView piece = AsBytes(std::string_view(stream).substr(at, step));
      while (const auto frame = reader.Next(piece)) frames.emplace_back(AsText(*frame));
    }
    ASSERT_THAT(frames, ElementsAre("one", "", "", std::string(300, 'y'), "z")) << step;
  }
}

class IceTcp : public IceRig {
 protected:
  TcpPeer& Dial(net::Interface& from) {
    TcpPeer& caller = callers_.emplace_back(sim, from);
    caller.endpoint.Connect(*local.address);
    sim.RunFor(50ms);
    return caller;
  }
  void Write(TcpPeer& from, std::string_view frame) {
    from.endpoint.Write(AsBytes(Framed(frame)));
    sim.RunFor(100ms);
  }
  void AskOverTcp(TcpPeer& from, const Check& check) {
    Write(from, AsText(MakeCheck(check).view()));
  }

  // Answers the checks that have come, and returns the frames that are not STUN.
  Frames Read(TcpPeer& at) {
    sim.RunFor(100ms);
    Frames frames;
    while (at.received.size() >= 2) {
      const size_t size = Load16(AsBytes(at.received).data());
      if (at.received.size() < 2 + size) break;
      const std::string frame = at.received.substr(2, size);
      at.received.erase(0, 2 + size);
      const auto stun = ice::StunMessage::Parse(AsBytes(frame));
      if (!stun) frames.push_back(frame);
      if (!stun || stun->type != ice::StunType::kRequest) continue;
      Write(at, AsText(StunPeer::Answer(sim, *stun, 200, StunPeer::kPassword).view()));
    }
    return frames;
  }
  bool MediaFlows(TcpPeer& with) {
    core.data.clear();
    SendFromCore("down");
    Write(with, "up");
    return Read(with) == Frames{"down"} && core.data == Frames{"up"};
  }
  void ReserveFull(ice::Role role) {
    context::IceSpec spec = Full(role, {peer.candidate(2000)});
    spec.tcp = true;
    spec.consent_freshness = true;
    Reserve(spec);
  }

 private:
  std::list<TcpPeer> callers_;
};

TEST_F(IceTcp, TakesDataOnlyAfterACheckAndSkipsBadFrames) {
  Reserve({.tcp = true});
  TcpPeer& caller = Dial(client);
  Write(caller, "early");
  EXPECT_THAT(core.data, IsEmpty());
  AskOverTcp(caller, {});
  Write(caller, "");
  Write(caller, std::string(65535, 'x'));
  sim.RunFor(10s);
  EXPECT_EQ(sim.counters[Counter::kDropIceTcpFraming], 2);
  EXPECT_TRUE(MediaFlows(caller));
  EXPECT_EQ(Layer().detail, "lite, over TCP");

  // The same address over UDP is another pair.
  const SocketAddress address = caller.socket.local();
  net::Interface& twin = network.Add({InterfaceAt("192.0.2.2/24")}).interface();
  net::Socket same(twin, net::Protocol::kUdp, caller.endpoint, address.port);
  same.SendTo(sim.packets.Copy(AsBytes("forged")), *local.address);
  sim.RunFor(100ms);
  EXPECT_EQ(sim.counters[Counter::kDropUnknownSource], 2);
}

TEST_F(IceTcp, AStreamWithoutTheCandidateRefusesConnections) {
  Reserve({});
  EXPECT_TRUE(Dial(client).ended);
}

TEST_F(IceTcp, StrangersAreResetAndCannotKeepThePeerOut) {
  Reserve({.tcp = true});
  for (int i = 0; i < 6; ++i) Dial(stranger);
  TcpPeer& caller = Dial(client);
  for (int i = 0; i < 9; ++i) Dial(stranger);
  TcpPeer& last = Dial(stranger);
  EXPECT_EQ(sim.counters[Counter::kDropIceTcpRefused], 13);
  AskOverTcp(caller, {});
  sim.RunFor(5s);
  EXPECT_TRUE(last.ended);
  EXPECT_EQ(sim.counters[Counter::kDropIceTcpRefused], 16);
  EXPECT_TRUE(MediaFlows(caller));
}

TEST_F(IceTcp, AFifthConnectionOfThePeerReplacesOneThatIsNotInUse) {
  Reserve({.tcp = true});
  std::vector<TcpPeer*> all;
  for (int i = 0; i < 5; ++i) AskOverTcp(*all.emplace_back(&Dial(client)), {.nominates = i == 0});
  EXPECT_TRUE(all[1]->ended);
  EXPECT_TRUE(MediaFlows(*all[0]));
}

TEST_F(IceTcp, AFullConnectionDropsWholeFrames) {
  Reserve({.tcp = true});
  TcpPeer& caller = Dial(client);
  AskOverTcp(caller, {});
  caller.stalled = true;
  const std::string frame(1111, 'm');
  for (int i = 0; i < 600; ++i) {
    SendFromCore(frame);
    sim.RunFor(2ms);
  }
  caller.ResumeReading();
  sim.RunFor(5s);
  const Frames frames = Read(caller);
  EXPECT_THAT(frames, Each(frame));
  EXPECT_GT(sim.counters[Counter::kDropIceTcpFull], 0);
  EXPECT_EQ(frames.size() + sim.counters[Counter::kDropIceTcpFull], 600);
}

TEST_F(IceTcp, ALiteCallMovesToTcpAndBackWhenTheConnectionEnds) {
  Reserve({.tcp = true});
  Ask(peer, {.priority = 2000});
  TcpPeer& caller = Dial(client);
  AskOverTcp(caller, {});
  EXPECT_TRUE(MediaReaches(peer));
  sim.RunFor(5s);
  AskOverTcp(caller, {});
  EXPECT_TRUE(MediaFlows(caller));
  caller.endpoint.Abort();
  sim.RunFor(50ms);
  EXPECT_TRUE(MediaReaches(peer));
}

TEST_F(IceTcp, APeerThatClosesItsOnlyConnectionLosesItsBearer) {
  Reserve({.tcp = true});
  TcpPeer& caller = Dial(client);
  AskOverTcp(caller, {});
  caller.endpoint.Shutdown();
  EXPECT_TRUE(Await(context::EventType::kReleasedBearer));
}

TEST_F(IceTcp, ACommandDoesNotEndTheWaitForAPeerWhoseConnectionHasClosed) {
  Reserve({.tcp = true});
  TcpPeer& caller = Dial(client);
  AskOverTcp(caller, {});
  caller.endpoint.Shutdown();
  sim.RunFor(1s);
  ASSERT_EQ(ConfigureIce({.received_ufrag = "peer"}), "");
  EXPECT_TRUE(Await(context::EventType::kReleasedBearer));
}

TEST_F(IceTcp, AControllingAgentMovesToTcpWhenUdpFallsSilentAndNeedsConsentThere) {
  const Check controlled{.nominates = false, .role = ice::StunAttribute::kIceControlled};
  ReserveFull(ice::Role::kControlling);
  TcpPeer& caller = Dial(client);
  AskOverTcp(caller, controlled);
  Read(caller);
  sim.RunFor(20s);
  EXPECT_TRUE(MediaReaches(peer));
  peer.answer = 0;
  sim.RunFor(8s);
  AskOverTcp(caller, controlled);
  Read(caller);
  EXPECT_TRUE(MediaFlows(caller));
  EXPECT_EQ(Layer().detail, "full, controlling, over TCP");
  ASSERT_TRUE(Await(context::EventType::kConsentFailure));
  sim.RunFor(50ms);
  EXPECT_TRUE(caller.ended);
}

TEST_F(IceTcp, TheSourceFilterHoldsForChecksAndConnections) {
  Reserve({.tcp = true});
  Configure({.source_filter = {{.by_address = true, .mask = IpPrefix::Parse("192.0.2.2/32")}}});
  StunPeer outsider(sim, stranger);
  Ask(outsider, {});
  EXPECT_THAT(outsider.answers, IsEmpty());
  EXPECT_EQ(Dial(stranger).endpoint.state_name(), "SYN-SENT");
  EXPECT_EQ(sim.counters[Counter::kDropSourceAddress], 2);
  TcpPeer& caller = Dial(client);
  AskOverTcp(caller, {});
  EXPECT_TRUE(MediaFlows(caller));
}

}  // namespace
}  // namespace sluice::testing
