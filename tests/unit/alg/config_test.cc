#include "control/alg/config.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "absl/strings/str_replace.h"

namespace sluice::alg {
namespace {

constexpr char kConfig[] = R"([gateway]
addresses = ["/run/gw.sock"]
access_realm = "a"
core_realm = "c"
[core]
next_hop = "198.51.100.2:5070"
transport = "tcp"
[policy]
dtls_role = "server"
[[listen]]
side = "access"
transport = "ws"
address = "192.0.2.10:8080"
[[listen]]
side = "core"
transport = 'tcp'
address = "198.51.100.10:5060"
)";

TEST(Config, ReadsEachKey) {
  const absl::StatusOr<Config> config = ReadConfig(ConfigFile::Parse(kConfig, "alg.toml"));
  ASSERT_TRUE(config.ok()) << config.status();
  EXPECT_THAT(config->gateway_addresses, ::testing::ElementsAre("unix:/run/gw.sock"));
  EXPECT_EQ(config->pool.controller, "sluice-alg@198.51.100.10:5060");
  EXPECT_EQ(config->policy.core_realm, "c");
  EXPECT_EQ(config->policy.dtls_setup, sdp::Setup::kPassive);
  EXPECT_EQ(config->next_hop.remote.ToString(), "198.51.100.2:5070");
  EXPECT_EQ(config->next_hop.local, config->listeners[1]);
}

TEST(Config, NamesAnAlgAfterNoAddressThatEveryHostHas) {
  const absl::StatusOr<Config> config = ReadConfig(
      ConfigFile::Parse(absl::StrReplaceAll(kConfig, {{"198.51.100.", "127.0.0."}}), "alg.toml"));
  ASSERT_TRUE(config.ok()) << config.status();
  EXPECT_EQ(config->pool.controller, "sluice-alg@192.0.2.10:8080");
}

TEST(Config, ReadsThePolicyForAudioAndVideo) {
  const std::string keys =
      "[policy]\naccess_media = 'rtp'\ncore_media = 'sdes'\nlater_media = false\n"
      "transcode = ['pcma', 'opus']\nrtcp_app_types = ['3GM7', 'PoC1/31']\noffer_bundle = false";
  const absl::StatusOr<Config> config =
      ReadConfig(ConfigFile::Parse(absl::StrReplaceAll(kConfig, {{"[policy]", keys}}), "alg.toml"));
  ASSERT_TRUE(config.ok()) << config.status();
  const interwork::Policy& policy = config->policy;
  EXPECT_EQ(policy.access_media, interwork::Security::kNone);
  EXPECT_EQ(policy.core_media, interwork::Security::kSdes);
  EXPECT_FALSE(policy.later_media);
  EXPECT_FALSE(policy.offer_bundle);
  EXPECT_THAT(policy.transcode, ::testing::ElementsAre("pcma", "opus"));
  ASSERT_EQ(policy.rtcp_app_types.size(), 2);
  EXPECT_EQ(policy.rtcp_app_types[0].subtype, std::nullopt);
  EXPECT_EQ(policy.rtcp_app_types[1].name, "PoC1");
  EXPECT_EQ(policy.rtcp_app_types[1].subtype, 31);
}

TEST(Config, ReadsThePolicyForCalls) {
  const std::string keys =
      "[policy]\nmsrp = 'application-aware'\nsession_expires_s = 90\nmedia_grace_ms = 250";
  const absl::StatusOr<Config> config =
      ReadConfig(ConfigFile::Parse(absl::StrReplaceAll(kConfig, {{"[policy]", keys}}), "alg.toml"));
  ASSERT_TRUE(config.ok()) << config.status();
  EXPECT_TRUE(config->policy.msrp_application_aware);
  EXPECT_EQ(config->timing.session_interval.count(), 90);
  EXPECT_EQ(config->timing.media_grace.count(), 250);
}

TEST(Config, ReadsTheApplicationRepository) {
  const std::string keys =
      "[applications]\nrepository = '198.51.100.2:8081'\nprovider = 'op'\nidentity = 'from'\n";
  const absl::StatusOr<Config> config = ReadConfig(ConfigFile::Parse(kConfig + keys, "alg.toml"));
  ASSERT_TRUE(config.ok()) << config.status();
  const interwork::ApplicationPolicy& applications = config->policy.applications;
  EXPECT_EQ(applications.repository->ToString(), "198.51.100.2:8081");
  EXPECT_EQ(applications.realm, "c");
  EXPECT_EQ(applications.provider, "op");
  EXPECT_TRUE(applications.trust_unregistered);
  for (const auto& [from, to, error] : {std::tuple(":8081", "", "repository: has no port"),
                                        std::tuple("'op'", "'..'", "provider")}) {
    const auto file =
        ConfigFile::Parse(kConfig + absl::StrReplaceAll(keys, {{from, to}}), "a.toml");
    EXPECT_THAT(ReadConfig(file).status().ToString(), ::testing::HasSubstr(error));
  }
}

TEST(Config, TakesTheExample) {
  EXPECT_EQ(ReadConfig(ConfigFile::Load(EXAMPLE_CONFIG)).status(), absl::OkStatus());
}

TEST(Config, NamesTheLineAndTheRemedy) {
  const std::tuple<const char*, const char*, const char*> cases[] = {
      {R"("/run/gw.sock")", "", ":2: gateway.addresses: names no gateway; give one"},
      {R"("/run/gw.sock")", R"("a", "")", ":2: gateway.addresses: names no gateway"},
      {"[core]", "controller = ''\n[core]", ":5: gateway.controller: cannot name"},
      {"[core]", "dead_after_ms = 0\n[core]", ":5: gateway.dead_after_ms: is out of range"},
      {"198.51.100.2:5070", "core.example", ":6: core.next_hop: is not one host's"},
      {"198.51.100.2:5070", "198.51.100.10", ":6: core.next_hop: is one of our own"},
      {"198.51.100.2:5070", "[2001:db8::2]", ":6: core.next_hop: has no listener"},
      {"\"tcp\"", "\"udp\"", ":6: core.next_hop: has no listener"},
      {"dtls_role", "dtls_rule", ":9: policy.dtls_rule: unknown key"},
      {"[policy]", "[policy]\ncore_media = 'dtls'", ":9: policy.core_media"},
      {"[policy]", "[policy]\ntranscode = ['EVS']", ":9: policy.transcode: has an unknown"},
      {"[policy]", "[policy]\nrtcp_app_types = ['3GM7/32']", ":9: policy.rtcp_app_types: has a"},
      {"[policy]", "[policy]\nrtcp_app_types = ['3GM']", ":9: policy.rtcp_app_types: has a"},
      {"side = \"access\"", "", ":10: listen.side: is missing"},
      {"\"ws\"", "\"sctp\"", ":12: listen.transport: \"sctp\" is not known; use one of"},
      {"192.0.2.10:8080", "0.0.0.0:8080", ":13: listen.address: is not one host's"},
      {"'tcp'", "'ws'", ":16: listen.transport"},
      {"198.51.100.10:5060", "192.0.2.10:8080", ":17: listen.address: is taken"},
      {"[policy]", "[limits]\ncalls = 0\n[policy]", ":9: limits.calls: is out of range"},
  };
  for (const auto& [from, to, error] : cases) {
    const auto file = ConfigFile::Parse(absl::StrReplaceAll(kConfig, {{from, to}}), "alg.toml");
    EXPECT_THAT(ReadConfig(file).status().ToString(),
                ::testing::HasSubstr(std::string("alg.toml") + error));
  }
}

}  // namespace
}  // namespace sluice::alg
