#include "tests/sim/gateway/ice_rig.h"

namespace sluice::testing {
namespace {

using IceAndStream = IceRig;

TEST_F(IceAndStream, OnlyAStreamWithIceTakesAMaskOfTheOtherVersion) {
  Reserve({});
  const context::StreamSpec masked{
      .id = 1, .source_filter = {{.by_address = true, .mask = IpPrefix::Parse("2001:db8::/32")}}};
  EXPECT_EQ(Configure(masked), "");
  EXPECT_THAT(std::string(gateway.engine().Configure(1, 2, {}, {"", {masked}}).status().message()),
              ::testing::HasSubstr("source_filter.address_mask:"));
}

TEST_F(IceAndStream, ASuccessfulCheckLeavesTheFailureOfDtlsInTheAudit) {
  using enum context::EventType;
  const context::StreamSpec spec{.id = 1,
                                 .transport = context::Transport::kUdpDtlsSctp,
                                 .ice = Full(ice::Role::kControlling, {peer.candidate()}),
                                 .tls = {{.role = tls::Role::kServer}}};
  ASSERT_TRUE(gateway.engine().ReserveInNewContext(1, {}, {gateway.access, {spec}}).ok());
  ASSERT_TRUE(Await(kTlsEstablishmentFailure));
  ASSERT_EQ(ConfigureIce({.additional_check = true}), "");
  ASSERT_TRUE(Await(kIceCheckSuccess, 2));
  EXPECT_THAT(
      gateway.engine().Audit(1)->standing_events,
      ::testing::ElementsAre(::testing::Field(&context::Event::type, kTlsEstablishmentFailure)));
}

TEST_F(IceAndStream, APeerThatKeepsChangingItsPairCannotFloodTheController) {
  Reserve(Full(ice::Role::kControlled, {peer.candidate(), second.candidate()}));
  sim.RunFor(1s);
  for (int i = 0; i < 100; ++i) {
    (i % 2 == 0 ? peer : second).socket.SendTo(MakeCheck({}), *local.address);
    sim.RunFor(5ms);
  }
  sim.RunFor(1s);
  EXPECT_LE(gateway.Count(context::EventType::kIceCheckSuccess), 11);
  ASSERT_FALSE(gateway.events.empty());
  EXPECT_EQ(gateway.events.back().address, second.socket.local());
  EXPECT_TRUE(MediaReaches(second));
}

}  // namespace
}  // namespace sluice::testing
