#include "dataplane/net/pinger.h"

#include "dataplane/net/icmp.h"
#include "tests/unit/net/link_fixture.h"

namespace sluice::net {
namespace {

class PingerTest : public LinkFixture, public ::testing::WithParamInterface<bool> {
 protected:
  PingerTest() : LinkFixture(GetParam()) {}

  // Empty without an answer.
  std::optional<std::string> Ping() {
    answer.reset();
    pinger.Forget(echo);
    EXPECT_TRUE(pinger.Expect(echo, [this](std::string text) { answer = std::move(text); }));
    pinger.Send(echo);
    sim.RunFor(100ms);
    return answer;
  }

  Pinger pinger{sim.runtime, b.host()};
  Pinger::Echo echo{.destination = at_a.local().ip, .payload_size = 56, .token = 7};
  std::optional<std::string> answer;
};

TEST_P(PingerTest, IsAnsweredWholeAndInFragments) {
  EXPECT_EQ(Ping(), "");
  echo.payload_size = Pinger::kMaxPayload;
  EXPECT_EQ(Ping(), "");
  EXPECT_EQ(count(Counter::kDropIcmpType), 0U);
}

TEST_P(PingerTest, AReplyToAnotherEchoIsDropped) {
  ASSERT_TRUE(pinger.Expect(echo, [](const std::string&) { ADD_FAILURE(); }));
  ++echo.token;
  pinger.Send(echo);
  sim.RunFor(100ms);
  EXPECT_EQ(count(Counter::kDropIcmpType), 1U);
}

TEST_P(PingerTest, TellsASilentNeighbourFromASilentHost) {
  connected = false;
  EXPECT_EQ(Ping(), std::nullopt);
  EXPECT_NE(pinger.WhyUnanswered(echo).find("did not answer"), std::string::npos);
  EXPECT_EQ(b.interface().neighbours().List().at(0).mac, std::nullopt);
  connected = true;
  sim.RunFor(1s);
  connected = false;
  EXPECT_EQ(Ping(), std::nullopt);
  EXPECT_NE(pinger.WhyUnanswered(echo).find(ToString(a.macs[0])), std::string::npos);
  EXPECT_EQ(b.interface().neighbours().List().at(0).mac, a.macs[0]);
}

TEST_P(PingerTest, PassesOnWhatARouterReports) {
  ASSERT_EQ(Ping(), "");
  connected = false;
  ASSERT_EQ(Ping(), std::nullopt);
  connected = true;
  const Bytes request = frames.back();
  const IpHeader ip{.source = at_a.local().ip,
                    .destination = at_b.local().ip,
                    .protocol = GetParam() ? Protocol::kIcmp : Protocol::kIcmpv6};
  // Only the last quotes enough to name the echo.
  for (size_t size = 0; size <= IpHeaderSize(ip.source) + kIcmpSize; ++size) {
    EXPECT_EQ(answer, std::nullopt) << size;
    Packet report = sim.packets.Copy(ByteView(request).subspan(kEthernetSize, size));
    Store32(report.Prepend(4), 0);
    Store32(report.Prepend(4), IcmpTypes::Of(ip.source).unreachable << 24 | 1 << 16);
    Store16(report.data() + 2, IcmpChecksum(ip, report.view()));
    RouteCache route;
    a.interface().SendIp(report, ip.protocol, ip.destination, route);
    sim.RunFor(100ms);
  }
  EXPECT_EQ(answer, ip.source.ToString() + " reports: destination unreachable, code 1");
}

TEST_P(PingerTest, NeedsARouteAndAFreePlace) {
  EXPECT_EQ(pinger.WhyUnroutable(echo), "");
  for (const IpAddress& ip : {Ip("203.0.113.1"), Ip("2001:db8:f::1"), at_b.local().ip}) {
    EXPECT_TRUE(pinger.WhyUnroutable({.destination = ip}).starts_with("no route: "));
  }
  for (uint32_t token = 0; token < Pinger::kMaxUnderWay; ++token) {
    EXPECT_TRUE(pinger.Expect({.token = token}, nullptr));
  }
  EXPECT_FALSE(pinger.Expect({.token = 99}, nullptr));
  pinger.Forget({.token = 0});
  EXPECT_TRUE(pinger.Expect({.token = 99}, nullptr));
}

INSTANTIATE_TEST_SUITE_P(BothVersions, PingerTest, ::testing::Bool());

}  // namespace
}  // namespace sluice::net
