#include "dataplane/worker/queues.h"

#include <gtest/gtest.h>
#include <rte_ethdev.h>

#include <deque>

#include "dataplane/net/checksum.h"
#include "tests/support/switched_network.h"

namespace sluice::worker {
namespace {

// Stands in for a NIC's driver behind DPDK's inline burst functions, which need no EAL.
class FakeNic : public ::testing::Test {
 protected:
  FakeNic() {
    rte_ring_init(&ring_.header, "handover", kRingSlots, 0);
    auto& driver = rte_eth_fp_ops[0];
    driver.rxq = driver.txq = {.data = &queue_, .clbk = &no_callback_};
    driver.rx_pkt_burst = [](void* self, rte_mbuf** frames, uint16_t room) {
      return static_cast<FakeNic*>(self)->Give({frames, room});
    };
    driver.tx_pkt_prepare = [](void* self, rte_mbuf** frames, uint16_t count) -> uint16_t {
      return std::find_if(frames, frames + count, static_cast<FakeNic*>(self)->refuses) - frames;
    };
    driver.tx_pkt_burst = [](void* self, rte_mbuf** frames, uint16_t count) {
      std::copy_n(frames, count, std::back_inserter(static_cast<FakeNic*>(self)->sent));
      return count;
    };
  }

  // A second reference keeps it from the pool, which does not exist.
  rte_mbuf* NewMbuf() {
    Buffer& buffer = buffers_.emplace_back();
    buffer.mbuf.buf_addr = buffer.bytes.data();
    buffer.mbuf.buf_len = buffer.bytes.size();
    buffer.mbuf.nb_segs = 1;
    rte_mbuf_refcnt_set(&buffer.mbuf, 2);
    return &buffer.mbuf;
  }

  // Behind blank headers, for whose pseudo-header kPseudoSum stands.
  void SendUnsummed(bool ipv4, bool udp, Bytes segment) {
    Store16(&segment[udp ? 6 : 16], kPseudoSum);
    Packet frame = pool.Wrap(NewMbuf());
    frame.Append(net::kEthernetSize + (ipv4 ? net::kIpv4Size : net::kIpv6Size));
    CopyTo(frame.Append(segment.size()), segment);
    queues.Summing(0)->TransmitUnsummed(std::move(frame), {net::kEthernetSize, ipv4, udp});
  }
  static ByteView Ipv6SegmentOf(const rte_mbuf* mbuf) {
    return ByteView(rte_pktmbuf_mtod(mbuf, const uint8_t*), mbuf->data_len)
        .subspan(net::kEthernetSize + net::kIpv6Size);
  }

  static constexpr uint16_t kPseudoSum = 0x1234;
  static constexpr unsigned kRingSlots = 8;

  size_t waiting = 0;
  size_t most_per_call = SIZE_MAX;
  std::function<bool(const rte_mbuf*)> refuses;
  std::vector<rte_mbuf*> sent;

 private:
  struct Buffer {
    rte_mbuf mbuf{};
    std::array<uint8_t, 256> bytes{};
  };

  uint16_t Give(std::span<rte_mbuf*> room) {
    const size_t count = std::min({room.size(), waiting, most_per_call});
    for (rte_mbuf*& frame : room.first(count)) frame = NewMbuf();
    waiting -= count;
    return count;
  }

  void* queue_ = this;
  void* no_callback_ = nullptr;
  std::deque<Buffer> buffers_;
  rte_mempool no_memory_{};
  struct {
    rte_ring header;
    void* slots[kRingSlots];
  } ring_{};

 protected:
  testing::Simulation sim;
  MbufPool pool{no_memory_, sim.counters};
  net::Tap tap{sim.runtime};
  Queues queues{0, {{.computes_checksums = true}}, {&ring_.header}, pool, sim.counters, tap};
};

TEST_F(FakeNic, ABurstIsFullThoughTheDriverGivesHalfOfOneACall) {
  net::Host host(sim.runtime, queues,
                 {.macs = {MacAddress{2}}, .interfaces = {testing::InterfaceAt("192.0.2.1/24")}},
                 0);
  most_per_call = 32;
  waiting = Queues::kBurst + 32;
  EXPECT_EQ(queues.Poll(host), Queues::kBurst);
  EXPECT_EQ(queues.Poll(host), 32);
  EXPECT_EQ(sim.counters[Counter::kDropFrameMalformed], Queues::kBurst + 32);
}

TEST_F(FakeNic, WhatTheDriverWillNotSumIsSummedAndSentInOrder) {
  refuses = [](const rte_mbuf* mbuf) { return (mbuf->ol_flags & RTE_MBUF_F_TX_IPV6) != 0; };
  SendUnsummed(false, true, sim.random.Take(41));
  SendUnsummed(true, true, sim.random.Take(41));
  SendUnsummed(false, false, sim.random.Take(41));
  queues.Flush();

  ASSERT_EQ(sent.size(), 3);
  EXPECT_EQ(sent[1]->ol_flags, RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_UDP_CKSUM);
  for (const rte_mbuf* mbuf : {sent[0], sent[2]}) {
    EXPECT_EQ(mbuf->ol_flags, 0);
    EXPECT_EQ(net::Checksum().Add(uint32_t{kPseudoSum}).Add(Ipv6SegmentOf(mbuf)).Finish(), 0);
  }
}

TEST_F(FakeNic, AUdpChecksumOfZeroIsSentAsAllOnes) {
  refuses = [](const rte_mbuf* mbuf) { return mbuf->ol_flags != 0; };
  Bytes segment(net::kUdpSize);
  Store16(segment.data(), 0xffff - kPseudoSum);
  SendUnsummed(false, true, segment);
  queues.Flush();
  ASSERT_EQ(sent.size(), 1);
  EXPECT_EQ(Load16(&Ipv6SegmentOf(sent[0])[6]), 0xffff);
}

TEST_F(FakeNic, WhatTheDriverRefusesEvenSoIsFreedAndCounted) {
  const rte_mbuf* offered = nullptr;
  refuses = [&](const rte_mbuf* mbuf) {
    offered = mbuf;
    return true;
  };
  SendUnsummed(true, true, Bytes(20));
  queues.Flush();
  EXPECT_TRUE(sent.empty());
  EXPECT_EQ(rte_mbuf_refcnt_read(offered), 1);
  EXPECT_EQ(sim.counters[Counter::kDropTxFull], 1);
}

}  // namespace
}  // namespace sluice::worker
