#include "dataplane/worker/eal.h"

#include <gmock/gmock.h>

namespace sluice::worker {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;
using ::testing::IsSupersetOf;
using ::testing::Not;

TEST(Eal, SeesOurNicsAndNoOthersWhenItStarts) {
  const auto arguments = EalArguments({.devices = {{"a", "0000:3b:00.0,rx_vec_en=1"},
                                                   {"b", "3b:00.1"},
                                                   {"c", "net_null0"},
                                                   {"d", "eth0"}}},
                                      0);
  EXPECT_THAT(arguments, IsSupersetOf({"--allow=0000:3b:00.0,rx_vec_en=1", "--allow=3b:00.1"}));
  EXPECT_THAT(arguments, Not(Contains(HasSubstr("net_null0"))));
  EXPECT_THAT(arguments, Not(Contains(HasSubstr("eth0"))));
  // Without any entry, DPDK would take every NIC.
  EXPECT_THAT(EalArguments({.devices = {{"d", "eth0"}}}, 0), Contains(HasSubstr("--allow=")));
}

}  // namespace
}  // namespace sluice::worker
