#include <set>

#include "tests/sim/gateway/ice_rig.h"

namespace sluice::testing {
namespace {

using enum context::EventType;
using enum ice::Role;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

class FullIce : public IceRig {
 protected:
  void ConnectWithConsent() {
    context::IceSpec spec = Full(kControlling, {peer.candidate()});
    spec.consent_freshness = true;
    ASSERT_EQ(Reserve(spec), "");
    ASSERT_TRUE(Await(kIceCheckSuccess));
  }
};

TEST_F(FullIce, NominatesTheBestPairThatAnswers) {
  StunPeer dead(sim, client);
  dead.answer = 0;
  Reserve(Full(kControlling, {second.candidate(10), dead.candidate(30), peer.candidate(20)}));
  EXPECT_FALSE(local.ice->lite);
  ASSERT_TRUE(Await(kIceCheckSuccess));
  EXPECT_EQ(gateway.events.back().address, peer.socket.local());
  ASSERT_EQ(peer.requests.size(), 2);
  EXPECT_FALSE(peer.requests[0].nominates);
  EXPECT_TRUE(peer.requests[1].nominates);
  EXPECT_GE(second.requests[0].at - peer.requests[0].at, 50ms);
  EXPECT_LT(dead.requests[0].at, peer.requests[0].at);
  EXPECT_TRUE(MediaReaches(peer));
  const size_t checks = dead.requests.size();
  sim.RunFor(30s);
  EXPECT_EQ(dead.requests.size(), checks);
  EXPECT_EQ(gateway.events.size(), 1);
}

TEST_F(FullIce, FailsAfterSevenTransmissionsAndAnAdditionalCheckTriesAgain) {
  peer.password = "not the signalled one";
  Reserve(Full(kControlling, {peer.candidate()}));
  ASSERT_TRUE(Await(kIceCheckFailure));
  ASSERT_EQ(peer.requests.size(), 7);
  EXPECT_EQ(peer.requests[0].transaction, peer.requests[6].transaction);
  EXPECT_EQ((peer.requests[6].at - peer.requests[5].at) / 1s, 16);
  EXPECT_FALSE(MediaReaches(peer));
  EXPECT_EQ(sim.counters[Counter::kIceFailed], 1);

  ConfigureIce({.received_candidates = {second.candidate(1)}});
  sim.RunFor(1s);
  EXPECT_THAT(second.requests, IsEmpty());
  ConfigureIce({.additional_check = true});
  ASSERT_TRUE(Await(kIceCheckSuccess));
  EXPECT_GT(peer.requests.size(), 7);
  EXPECT_TRUE(MediaReaches(second));
}

TEST_F(FullIce, ChecksNoAddressThatTheRealmDoesNotReach) {
  std::vector<ice::Candidate> candidates;
  for (const char* ip : {"203.0.113.9", "224.0.0.1", "127.0.0.1", "192.0.2.1", "2001:db8::9"}) {
    candidates.push_back({"1", 1, {*IpAddress::Parse(ip), 5000}});
  }
  Reserve(Full(kControlling, candidates));
  ASSERT_TRUE(Await(kIceCheckFailure));
  EXPECT_EQ(sim.counters[Counter::kIceChecksSent], 0);
}

TEST_F(FullIce, BoundsTheChecksThatNobodyAnswers) {
  peer.answer = 487;
  Reserve(Full(kControlling, {peer.candidate()}));
  ASSERT_TRUE(Await(kIceCheckFailure));
  EXPECT_EQ(peer.requests.size(), 400);
  EXPECT_GE(peer.requests.back().at - peer.requests.front().at, 399 * 49ms);
}

TEST_F(FullIce, LearnsAPeerWithoutCandidatesAndKeepsAnEarlyNomination) {
  Reserve({.full = true});
  Ask(peer, {});
  EXPECT_THAT(peer.answers, ElementsAre(200));
  EXPECT_FALSE(MediaReaches(peer));
  ConfigureIce(Full(kControlled, {}));
  ASSERT_TRUE(Await(kIceCheckSuccess));
  EXPECT_EQ(gateway.events.front().type, kIcePeerReflexiveCandidate);
  EXPECT_EQ(gateway.events.front().address, peer.socket.local());
  EXPECT_TRUE(MediaReaches(peer));
}

TEST_F(FullIce, FollowsALaterNominationThatIsBetterOrReplacesASilentPair) {
  Reserve(Full(kControlled, {}));
  Ask(second, {.priority = 1});
  EXPECT_TRUE(MediaReaches(second));
  Ask(peer, {.priority = 2});
  Ask(second, {.priority = 1});
  EXPECT_TRUE(MediaReaches(peer));
  sim.RunFor(20s);
  Ask(second, {.priority = 1});
  EXPECT_TRUE(MediaReaches(second));
  EXPECT_EQ(gateway.Count(kIceCheckSuccess), 3);
}

TEST_F(FullIce, AReplayedCheckValidatesNoOtherAddress) {
  Reserve(Full(ice::Role::kControlled, {peer.candidate()}));
  const std::string captured(AsText(MakeCheck({}).view()));
  StunPeer copier(sim, stranger);
  for (StunPeer* sender : {&peer, &copier}) {
    sender->Send(captured, *local.address);
    sim.RunFor(200ms);
  }
  copier.Send("forged", *local.address);
  EXPECT_TRUE(MediaReaches(peer));
  EXPECT_EQ(copier.packets, 0);
  EXPECT_TRUE(core.data.empty());
}

TEST_F(FullIce, TheLargerTieBreakerControls) {
  Reserve(Full(kControlling, {peer.candidate()}));
  Ask(peer, {.tie_breaker = 0});
  EXPECT_EQ(Layer().detail, "full, controlling");
  Ask(peer, {.tie_breaker = UINT64_MAX});
  ConfigureIce(Full(kControlling, {}));
  EXPECT_EQ(Layer().detail, "full, controlled");
  Ask(peer, {.role = ice::StunAttribute::kIceControlled, .tie_breaker = UINT64_MAX});
  Ask(peer, {.role = ice::StunAttribute::kIceControlled, .tie_breaker = 0});
  EXPECT_EQ(Layer().detail, "full, controlling");
  EXPECT_THAT(peer.answers, ElementsAre(487, 200, 487, 200));
  EXPECT_EQ(sim.counters[Counter::kIceRoleConflicts], 4);
}

TEST_F(FullIce, TwoAgentsAgreeUnderLossWhateverTheirRoles) {
  SimulatedGateway other(sim, network, "192.0.2.9", "203.0.113.1");
  network.link.faults = {.loss = 0.2, .duplication = 0.1, .reordering = 0.2};
  for (context::ContextId id = 1; id <= 24; ++id) {
    SimulatedGateway* sides[] = {&gateway, &other};
    std::vector<context::LocalStream> ends;
    context::StreamSpec spec{
        .id = 1, .transport = context::Transport::kUdp, .ice = {{.full = true}}};
    for (SimulatedGateway* side : sides) {
      ends.push_back(
          side->engine().ReserveInNewContext(id, {}, {side->access, {spec}})->streams[0]);
    }
    for (const int i : {0, 1}) {
      const context::LocalStream& far = ends[1 - i];
      spec.ice = Full((id >> i & 1) != 0 ? kControlling : kControlled, {{"1", 1, *far.address}});
      spec.ice->received_ufrag = far.ice->ufrag;
      spec.ice->received_password = far.ice->password;
      ASSERT_TRUE(sides[i]->engine().Configure(id, 1, {}, {"", {spec}}).ok());
    }
    ASSERT_TRUE(sim.RunUntil([&] {
      return gateway.Count(kIceCheckSuccess) == id && other.Count(kIceCheckSuccess) == id;
    })) << id;
    std::set<std::string> roles;
    for (SimulatedGateway* side : sides) {
      roles.insert(side->engine().Status(id)->terminations[0].streams[0].layers[0].detail);
      ASSERT_TRUE(side->engine().Release(id, std::nullopt).ok());
    }
    EXPECT_THAT(roles, ElementsAre("full, controlled", "full, controlling")) << id;
  }
}

TEST_F(FullIce, KeepsAQuietPeerAliveWithoutConsent) {
  Reserve(Full(kControlling, {peer.candidate()}));
  sim.RunFor(100s);
  EXPECT_EQ(peer.indications, 6);
  EXPECT_EQ(gateway.events.size(), 1);
  peer.answer = 0;
  ASSERT_TRUE(Await(kReleasedBearer));
  EXPECT_EQ(gateway.Count(kConsentFailure), 0);
}

TEST_F(FullIce, AsksForConsentEveryFourToSixSeconds) {
  ConnectWithConsent();
  peer.requests.clear();
  sim.RunFor(120s);
  std::set<Duration> periods;
  for (size_t i = 1; i < peer.requests.size(); ++i) {
    periods.insert(peer.requests[i].at - peer.requests[i - 1].at);
    EXPECT_NE(peer.requests[i].transaction, peer.requests[i - 1].transaction);
  }
  ASSERT_GT(periods.size(), 15);
  EXPECT_GE(*periods.begin(), 4s);
  EXPECT_LE(*periods.rbegin(), 6001ms);
  EXPECT_TRUE(MediaReaches(peer));
}

TEST_F(FullIce, SendsNothingThirtySecondsAfterTheLastAnswerUntilARestart) {
  ConnectWithConsent();
  peer.answer = 0;
  sim.RunFor(29700ms);
  Ask(peer, {.nominates = false, .role = ice::StunAttribute::kIceControlled});
  EXPECT_TRUE(MediaReaches(peer));
  sim.RunFor(60ms);
  EXPECT_EQ(gateway.Count(kConsentFailure), 1);

  peer.answer = 200;
  peer.packets = 0;
  EXPECT_FALSE(MediaReaches(peer));
  EXPECT_EQ(sim.counters[Counter::kDropNoConsent], 1);
  Ask(peer, {});
  ConfigureIce(Full(kControlling, {peer.candidate()}));
  EXPECT_THAT(ConfigureIce({.additional_check = true}), HasSubstr("restart ICE"));
  sim.RunFor(60s);
  EXPECT_EQ(peer.packets, 0);
  EXPECT_EQ(gateway.events.size(), 2);

  context::IceSpec restart = Full(kControlling, {peer.candidate()});
  restart.restart = true;
  ConfigureIce(restart);
  ASSERT_TRUE(Await(kIceCheckSuccess, 2));
  EXPECT_TRUE(MediaReaches(peer));
}

TEST_F(FullIce, OnlyAnAuthenticated403RevokesConsent) {
  ConnectWithConsent();
  peer.answer = 403;
  peer.password = "forged";
  sim.RunFor(13s);
  EXPECT_TRUE(MediaReaches(peer));
  peer.password = StunPeer::kPassword;
  sim.RunFor(6100ms);
  EXPECT_EQ(gateway.events.back().cause, "the peer revoked its consent");
  EXPECT_FALSE(MediaReaches(peer));
}

TEST_F(FullIce, TheEarlierPairAndItsConsentServeThroughARestart) {
  ConnectWithConsent();
  ConfigureIce({.restart = true});
  sim.RunFor(60s);
  EXPECT_TRUE(MediaReaches(peer));
  context::IceSpec spec = Full(kControlling, {second.candidate()});
  spec.received_password = second.password = "another+password+of+22+";
  ConfigureIce(spec);
  ASSERT_TRUE(Await(kIceCheckSuccess, 2));
  peer.packets = 0;
  sim.RunFor(60s);
  EXPECT_TRUE(MediaReaches(second));
  EXPECT_EQ(peer.packets, 0);
}

TEST_F(FullIce, RefusesWhatALiteStreamCannotDo) {
  EXPECT_THAT(Reserve({.consent_freshness = true}), HasSubstr("ice.consent_freshness: needs full"));
  Reserve({});
  const std::pair<context::IceSpec, std::string> cases[] = {
      {{.full = true}, "ice.full"},
      {{.tcp = true}, "ice.tcp"},
      {{.received_candidates = {peer.candidate()}}, "ice.received_candidates"},
      {{.restart = true, .connectivity_check = kControlled}, "ice.connectivity_check"},
      {{.additional_check = true}, "ice.additional_check"},
  };
  const std::string ufrag = local.ice->ufrag;
  for (const auto& [spec, field] : cases) EXPECT_THAT(ConfigureIce(spec), HasSubstr(field + ":"));
  ConfigureIce({});
  EXPECT_EQ(local.ice->ufrag, ufrag);
}

TEST_F(FullIce, RefusesChecksThatLackSomethingAndA33rdCandidate) {
  Reserve({.received_ufrag = "peer", .full = true});
  EXPECT_THAT(ConfigureIce({.connectivity_check = kControlled}), HasSubstr("received_password"));
  EXPECT_THAT(ConfigureIce({.additional_check = true}), HasSubstr("ice.additional_check:"));
  std::vector<ice::Candidate> many;
  for (uint16_t port = 1; port <= 32; ++port) many.push_back({"1", 1, {client.ip(), port}});
  EXPECT_EQ(ConfigureIce(Full(kControlled, many)), "");
  EXPECT_EQ(ConfigureIce(Full(kControlled, many)), "");
  EXPECT_THAT(ConfigureIce({.received_candidates = {peer.candidate()}}), HasSubstr("at most 32"));
  EXPECT_THAT(ConfigureIce({.restart = true, .connectivity_check = kControlled}),
              HasSubstr("ice.connectivity_check:"));
}

TEST_F(FullIce, GivesCandidatesOfBothVersionsWhileTheOtherHasPortsToSpare) {
  std::vector<net::InterfacePlan> plans = {InterfaceAt("192.0.2.7/24"),
                                           InterfaceAt("2001:db8::7/64")};
  plans[0].realm = plans[1].realm = "both";
  plans[1].ports = {30000, 30001};
  const auto engine = context::Engine::Create({sim.runtime,
                                               network.Add(plans).host(),
                                               gateway.offload,
                                               gateway.offload,
                                               {.reserve_percent = 50},
                                               nullptr,
                                               [](const auto&) {}})
                          .value();
  const auto candidates = [&](context::ContextId id) {
    const context::StreamSpec spec{
        .id = 1, .transport = context::Transport::kUdp, .ice = {{.tcp = true}}};
    std::vector<std::string> texts;
    const auto point = engine->ReserveInNewContext(id, {}, {"both", {spec}});
    for (const ice::HostCandidate& own : point->streams[0].ice->candidates) {
      texts.push_back(own.address.ip.ToString() + (own.tcp ? " TCP " : " UDP ") +
                      std::to_string(own.priority));
    }
    return texts;
  };
  EXPECT_THAT(candidates(1), ElementsAre("192.0.2.7 UDP 2130706431", "2001:db8::7 UDP 2130706175",
                                         "192.0.2.7 TCP 1520435199", "2001:db8::7 TCP 1520434943"));
  EXPECT_THAT(candidates(2), ElementsAre("192.0.2.7 UDP 2130706431", "192.0.2.7 TCP 1520435199"));
}

TEST_F(FullIce, PolicingCountsTheHeadersOfThePairInUse) {
  std::vector<net::InterfacePlan> plans = {InterfaceAt("192.0.2.7/24"),
                                           InterfaceAt("2001:db8::7/64")};
  plans[0].realm = plans[1].realm = "both";
  const auto engine = context::Engine::Create({sim.runtime,
                                               network.Add(plans).host(),
                                               gateway.offload,
                                               gateway.offload,
                                               {},
                                               nullptr,
                                               [](const auto&) {}})
                          .value();
  const context::StreamSpec spec{.id = 1,
                                 .transport = context::Transport::kUdp,
                                 .ice = context::IceSpec{},
                                 .policing = net::TrafficContract{0, 0s, 100, 1500}};
  local = engine->ReserveInNewContext(1, {}, {"both", {spec}})->streams[0];
  local.address = local.ice->candidates[1].address;
  StunPeer over_ipv6(sim, network.Add({InterfaceAt("2001:db8::2/64")}).interface());
  Ask(over_ipv6, {});
  // Each is 100 bytes of IPv6.
  for (int i = 0; i < 20; ++i) over_ipv6.Send(std::string(52, 'x'), *local.address);
  sim.RunFor(100ms);
  EXPECT_EQ(sim.counters[Counter::kDropPolicedSustainable], 5);
}

TEST_F(Chain, ReleasingDtlsEndsThePeersBearerAndKeepsThePort) {
  const context::StreamSpec release{.id = kAssociation, .tls = {{.release = true}}};
  const auto point = near.engine().ReserveInNewContext(
      99, {}, {near.access, {{.id = kAssociation, .transport = context::Transport::kUdpDtlsSctp}}});
  EXPECT_THAT(std::string(near.engine().Configure(99, 1, {}, {"", {release}}).status().message()),
              HasSubstr("tls.release: no handshake has begun"));
  ConnectAll();
  ASSERT_TRUE(sim.RunUntil([&] { return far.Count(kSctpEstablished) > 0; }));
  const auto released = near.engine().Configure(kContext, kAccess, {}, {"", {release}});
  ASSERT_TRUE(released.ok());
  EXPECT_EQ(released->streams.size(), 2);
  ASSERT_TRUE(sim.RunUntil([&] { return alice.ended && bob.ended; }));
  EXPECT_THAT(far.events, ::testing::Contains(
                              ::testing::Field(&context::Event::cause, "the peer closed DTLS")));
  for (const context::Event& event : near.events) {
    EXPECT_FALSE(event.type == kReleasedBearer && event.termination_id == kAccess);
  }
  EXPECT_TRUE(near.engine().Configure(kContext, kAccess, {}, {"", {release}}).ok());
  near.engine().ReleaseEverything();
  EXPECT_TRUE(sim.RunUntil([&] { return near.Empty(); }));
}

}  // namespace
}  // namespace sluice::testing
