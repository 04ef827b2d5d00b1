#include "control/gateway/config.h"

#include <gmock/gmock.h>
#include <sched.h>

#include "absl/strings/str_replace.h"
#include "dataplane/worker/pool_plan.h"

namespace sluice::gateway {
namespace {

constexpr char kConfig[] = R"([workers]
count = 2
[[port]]
name = "wan"
device = "0000:3b:00.0"
[[realm]]
name = "access"
port = "wan"
addresses = ["192.0.2.1/24"]
next_hop = "192.0.2.254"
port_range = "30000-30999"
)";

TEST(ConfigTest, ReadsEveryKey) {
  const auto config = ReadConfig(ConfigFile::Parse(kConfig, "a.toml"));
  ASSERT_TRUE(config.ok()) << config.status();
  EXPECT_EQ(config->socket, "/run/sluice/sluiced.sock");
  EXPECT_EQ(config->dataplane.workers, 2);
  EXPECT_EQ(config->admission.memory, size_t{1} << 30);
  EXPECT_TRUE(config->dataplane.hugepages);
  EXPECT_FALSE(config->dataplane.spin);
  const net::InterfacePlan& realm = config->dataplane.interfaces.at(0);
  EXPECT_EQ(realm.address.ToString(), "192.0.2.1/24");
  EXPECT_EQ(realm.next_hop->ToString(), "192.0.2.254");
  EXPECT_EQ(realm.ports.size(), 1000);
}

TEST(ConfigTest, TakesACpuThatIsThereAndBothEndsOfAPointToPointLink) {
  const int cpu = sched_getcpu();
  const std::string text = absl::StrReplaceAll(
      kConfig,
      {{"count = 2", "cpus = [" + std::to_string(cpu) + "]"}, {"192.0.2.1/24", "192.0.2.255/31"}});
  const auto config = ReadConfig(ConfigFile::Parse(text, "a.toml"));
  ASSERT_TRUE(config.ok()) << config.status();
  EXPECT_EQ(config->dataplane.cpus, std::vector{cpu});
}

TEST(ConfigTest, GivesEachAddressOfARealmItsNextHop) {
  const std::string text =
      absl::StrReplaceAll(kConfig, {{"/24\"]", R"(/24", "203.0.113.1/24", "2001:db8::1/64"])"},
                                    {"\"192.0.2.254\"", R"(["fe80::1", "192.0.2.254"])"}}) +
      "vlan = 7\nmtu = 1400\nsecondary_addresses = [\"192.0.2.2/24\"]\n"
      "[[realm]]\nname = \"b\"\nport = \"wan\"\naddresses = [\"192.0.2.1/24\"]\n";
  const auto config = ReadConfig(ConfigFile::Parse(text, "a.toml"));
  ASSERT_TRUE(config.ok()) << config.status();
  std::vector<std::string> plans;
  for (const net::InterfacePlan& plan : config->dataplane.interfaces) {
    plans.push_back(plan.realm + " " + plan.address.ToString() + " " +
                    (plan.next_hop ? plan.next_hop->ToString() : "-") + " " +
                    std::to_string(plan.vlan) + " " + std::to_string(plan.mtu));
  }
  EXPECT_THAT(plans, ::testing::ElementsAre(
                         "access 192.0.2.1/24 192.0.2.254 7 1400", "access 203.0.113.1/24 - 7 1400",
                         "access 2001:db8::1/64 fe80::1 7 1400",
                         "access 192.0.2.2/24 192.0.2.254 7 1400", "b 192.0.2.1/24 - 0 1500"));
}

TEST(PoolPlanTest, FullQueuesAndCachesLeaveBuffersForTheCalls) {
  for (const size_t workers : {size_t{1}, size_t{2}, size_t{22}, size_t{Config::kMaxWorkers}}) {
    for (const size_t devices : {1, 2, 8, 16}) {
      const worker::PoolPlan plan(workers, devices);
      const size_t parked = devices * 2 * worker::kDescriptors + workers * plan.cache * 3 / 2;
      EXPECT_GE(plan.buffers, parked + 8000) << workers << " workers, " << devices << " devices";
    }
  }
}

TEST(ConfigTest, NamesTheLineAndTheKey) {
  const std::array<const char*, 3> cases[] = {
      {"count = 2", "count = 0", "a.toml:2: workers.count"},
      {"count = 2", "count = 2\ncpus = [1]", "a.toml:3: workers.cpus"},
      {"count = 2", "cpus = [1023]", "a.toml:2: workers.cpus: CPU 1023 is not there"},
      {"count = 2", "cpus = [0, 0]", "a.toml:2: workers.cpus: CPU 0 is listed twice"},
      {"[workers]", "[control]\nsocket = \"/run/a%41\"\n[workers]", "a.toml:2: control.socket"},
      {"192.0.2.1/24", "192.0.2.0/24", "a.toml:9: realm.addresses"},
      {"192.0.2.1/24", "192.0.2.255/24", "a.toml:9: realm.addresses"},
      {"192.0.2.254", "192.0.2.255", "a.toml:10: realm.next_hop"},
      {"name = \"wan\"", "name = \"w n\"", "a.toml:4: port.name"},
      {"0000:3b:00.0", "", "a.toml:5: port.device"},
      {"port = \"wan\"", "port = \"lan\"", "a.toml:8: realm.port"},
      {"192.0.2.1/24", "192.0.2.1", "a.toml:9: realm.addresses"},
      {"192.0.2.254", "192.0.3.254", "a.toml:10: realm.next_hop"},
      {"30000-30999", "30000-30002", "a.toml:11: realm.port_range"},
      {"30000-30999", "30000-70000", "a.toml:11: realm.port_range"},
      {"port_range", "vlan = 4095\nport_range", "a.toml:11: realm.vlan"},
      {"port_range", "mtu = 1501\nport_range", "a.toml:11: realm.mtu"},
      {"/24\"]", "/24\", \"2001:db8::1/64\"]\nmtu = 1279", "a.toml:10: realm.mtu"},
      {"/24\"]", "/24\", \"fe80::1/64\"]", "a.toml:9: realm.addresses"},
      {"/24\"]", "/24\", \"192.0.2.1/24\"]", "a.toml:9: realm.addresses: belongs"},
      {"\"192.0.2.1/24\"", "", "a.toml:9: realm.addresses: is missing"},
      {"192.0.2.254", "fe80::1", "a.toml:10: realm.next_hop"},
      {"\"192.0.2.254\"", R"(["192.0.2.8", "192.0.2.9"])", "a.toml:10: realm.next_hop: has two"},
      {"port_range", "ports", "a.toml:11: realm.ports"},
  };
  for (const auto& [from, to, start] : cases) {
    const auto config =
        ReadConfig(ConfigFile::Parse(absl::StrReplaceAll(kConfig, {{from, to}}), "a.toml"));
    EXPECT_THAT(std::string(config.status().message()), ::testing::StartsWith(start));
  }
}

}  // namespace
}  // namespace sluice::gateway
