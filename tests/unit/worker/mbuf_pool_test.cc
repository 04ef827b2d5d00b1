#include "dataplane/worker/mbuf_pool.h"

#include <gtest/gtest.h>

namespace sluice::worker {
namespace {

TEST(MbufPoolTest, AnEmptyPoolGivesNoPacketAndCountsThat) {
  // A driver whose pools are always empty, which needs no EAL.
  const rte_mempool_ops empty{.name = "empty",
                              .alloc = [](rte_mempool*) { return 0; },
                              .enqueue = [](rte_mempool*, void* const*, unsigned) { return 0; },
                              .dequeue = [](rte_mempool*, void**, unsigned) { return -ENOBUFS; },
                              .get_count = [](const rte_mempool*) { return 0U; }};
  rte_mempool memory{};
  memory.ops_index = rte_mempool_register_ops(&empty);
  ASSERT_GE(memory.ops_index, 0);
  Counters counters;
  MbufPool pool(memory, counters);
  EXPECT_FALSE(pool.Allocate());
  EXPECT_FALSE(pool.Copy(AsBytes("data")));
  EXPECT_EQ(counters[Counter::kDropNoBuffer], 2);
}

}  // namespace
}  // namespace sluice::worker
