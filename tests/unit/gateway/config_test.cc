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
