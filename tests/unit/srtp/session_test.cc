#include "dataplane/srtp/session.h"

#include <gtest/gtest.h>

#include <thread>

#include "tests/support/simulation.h"
#include "tests/unit/srtp/stock_session.h"

namespace sluice::testing {
namespace {

// Both ends of one direction. A method gives nothing for a dropped packet.
struct Link {
  explicit Link(const SrtpSuite& suite)
      : key{&suite, random.Take(suite.key_size + suite.salt_size)} {}

  Bytes Rtp(uint32_t ssrc, uint16_t sequence, size_t payload_size = 160) {
    Bytes packet = random.Take(12 + payload_size);
    Store16(&packet[0], 0x8000);
    Store16(&packet[2], sequence);
    Store32(&packet[8], ssrc);
    return packet;
  }
  Bytes Rtcp(uint32_t ssrc, uint16_t words = 6) {
    Bytes packet = random.Take(8 + 4 * words);
    Store32(&packet[0], 0x80c90001 + words);
    Store32(&packet[4], ssrc);
    return packet;
  }

  template <typename End>
  std::optional<Bytes> Through(End& end, bool (End::*method)(Packet&), const Bytes& bytes) {
    Packet packet = simulation.packets.Copy(bytes);
    const uint64_t before = Drops();
    const bool passed = (end.*method)(packet);
    EXPECT_EQ(Drops() - before, passed ? 0 : 1);
    return passed ? std::optional(ToBytes(packet.view())) : std::nullopt;
  }
  auto Protect(const Bytes& rtp) { return Through(sender, &srtp::Sender::ProtectRtp, rtp); }
  auto ProtectRtcp(const Bytes& rtcp) { return Through(sender, &srtp::Sender::ProtectRtcp, rtcp); }
  auto Unprotect(const Bytes& rtp) { return Through(receiver, &srtp::Receiver::UnprotectRtp, rtp); }
  auto UnprotectRtcp(const Bytes& rtcp) {
    return Through(receiver, &srtp::Receiver::UnprotectRtcp, rtcp);
  }
  bool Carries(const Bytes& rtp) {
    const std::optional<Bytes> sealed = Protect(rtp);
    return sealed && Unprotect(*sealed) == rtp;
  }

  uint64_t Drops() const {
    uint64_t sum = 0;
    for (const CounterInfo& counter : kCounters) sum += counters[counter.id];
    return sum;
  }

  Simulation simulation;
  SeededRandom& random = simulation.random;
  Counters& counters = simulation.counters;
  crypto::SrtpKey key;
  srtp::Sender sender{simulation.runtime, key};
  srtp::Receiver receiver{simulation.runtime, key};
};

class Srtp : public ::testing::TestWithParam<size_t>, public Link {
 protected:
  Srtp() : Link(kSrtpSuites[GetParam()]) {}
};

INSTANTIATE_TEST_SUITE_P(With, Srtp, ::testing::Range(size_t{0}, std::size(kSrtpSuites)),
                         [](const auto& test) {
                           return std::string(kSrtpSuites[test.param].name);
                         });

TEST_P(Srtp, AgreesWithStockLibsrtpOnRandomPackets) {
  StockSession stock(key, ssrc_any_outbound);
  uint16_t sequence = 60000;
  for (size_t size = 0; size < 1500; ++size) {
    SCOPED_TRACE(size);
    const uint32_t ssrc = random.Next() % 3;
    sequence += 1 + random.Next() % 200;
    Bytes rtp = Rtp(ssrc, sequence, size);
    if (size >= 128 && random.Chance(0.5)) {
      const size_t contributors = random.Next() % 16;
      rtp[0] |= 0x10 | contributors;
      Store16(&rtp[12 + 4 * contributors + 2], random.Next() % 16);
    }
    const Bytes sealed = stock.Apply(srtp_protect, rtp).value();
    ASSERT_EQ(Protect(rtp), sealed);
    ASSERT_EQ(Unprotect(sealed), rtp);

    const Bytes rtcp = Rtcp(ssrc, size / 4);
    const Bytes sealed_rtcp = stock.Apply(srtp_protect_rtcp, rtcp).value();
    ASSERT_EQ(ProtectRtcp(rtcp), sealed_rtcp);
    ASSERT_EQ(UnprotectRtcp(sealed_rtcp), rtcp);
  }
}

TEST_P(Srtp, TakesUnencryptedRtcpOnlyWithGcm) {
  const Bytes rtcp = Rtcp(1);
  const Bytes tagged =
      StockSession(key, ssrc_any_outbound, false).Apply(srtp_protect_rtcp, rtcp).value();
  EXPECT_EQ(UnprotectRtcp(tagged) == rtcp, key.suite->name.starts_with("AEAD"));
}

TEST_P(Srtp, AddsTheSuitesTrailerIfThereIsRoom) {
  const bool gcm = key.suite->name.starts_with("AEAD");
  const size_t rtp_trailer = gcm ? 16 : key.suite->name.ends_with("_32") ? 4 : 10;
  const size_t rtcp_trailer = gcm ? 20 : 14;
  constexpr size_t kRoom = PacketPool::kDataRoom;
  EXPECT_FALSE(Protect(Rtp(1, 1, kRoom - 12 - rtp_trailer + 1)));
  EXPECT_EQ(Protect(Rtp(1, 1, kRoom - 12 - rtp_trailer)).value().size(), kRoom);
  Bytes rtcp = Rtcp(1);
  rtcp.resize(kRoom - rtcp_trailer + 1);
  EXPECT_FALSE(ProtectRtcp(rtcp));
  rtcp.pop_back();
  EXPECT_EQ(ProtectRtcp(rtcp).value().size(), kRoom);
  EXPECT_EQ(counters[Counter::kDropTooBig], 2);
}

TEST_P(Srtp, FollowsAWrapWithLatePackets) {
  for (const uint16_t sequence : {65533, 0, 65535, 2, 65534, 1}) {
    EXPECT_TRUE(Carries(Rtp(1, sequence))) << sequence;
  }
}

TEST_P(Srtp, ResumesTheRolloverCountOfAReturningSsrc) {
  StockSession stock(key, ssrc_any_inbound);
  const auto send = [&](uint32_t ssrc, uint16_t sequence) {
    const Bytes rtp = Rtp(ssrc, sequence);
    Bytes sealed = Protect(rtp).value();
    EXPECT_EQ(stock.Apply(srtp_unprotect, sealed), rtp);
    EXPECT_EQ(Unprotect(sealed), rtp);
    return sealed;
  };
  send(1, 65535);
  const Bytes before_hold = send(1, 0);
  for (uint16_t sequence = 0; sequence < 2000; ++sequence) send(2, sequence);
  send(1, 1);
  EXPECT_FALSE(Unprotect(before_hold));
  EXPECT_EQ(counters[Counter::kDropSrtpReplay], 1);
}

TEST_P(Srtp, NeverSendsAnIndexTwice) {
  ASSERT_TRUE(Protect(Rtp(1, 5000)));
  EXPECT_FALSE(Protect(Rtp(1, 5000)));
  EXPECT_TRUE(Protect(Rtp(1, 5000 - 1023)));
  EXPECT_FALSE(Protect(Rtp(1, 5000 - 1023)));
  EXPECT_FALSE(Protect(Rtp(1, 5000 - 1024)));
  EXPECT_EQ(counters[Counter::kDropSrtpIndexUsed], 3);
}

TEST_P(Srtp, DropsReplayedAndStalePackets) {
  const Bytes stale = Protect(Rtp(1, 100)).value();
  const Bytes oldest = Protect(Rtp(1, 101)).value();
  const Bytes newest = Protect(Rtp(1, 101 + 1023)).value();
  const Bytes rtcp = ProtectRtcp(Rtcp(1)).value();
  for (const bool fresh : {true, false}) {
    EXPECT_EQ(Unprotect(newest).has_value(), fresh);
    EXPECT_EQ(Unprotect(oldest).has_value(), fresh);
    EXPECT_EQ(UnprotectRtcp(rtcp).has_value(), fresh);
  }
  EXPECT_FALSE(Unprotect(stale));
  EXPECT_EQ(counters[Counter::kDropSrtpReplay], 4);
}

// The changed bits include those of the sequence number, the SSRC and the SRTCP index.
TEST_P(Srtp, LearnsNothingFromAForgery) {
  ASSERT_TRUE(Carries(Rtp(1, 1)));
  const Bytes rtp = Protect(Rtp(1, 2, 20)).value();
  const Bytes rtcp = ProtectRtcp(Rtcp(1)).value();
  for (const Bytes* original : {&rtp, &rtcp}) {
    for (size_t bit = 0; bit < original->size() * 8; ++bit) {
      Bytes forged = *original;
      forged[bit / 8] ^= 1 << bit % 8;
      EXPECT_FALSE(original == &rtp ? Unprotect(forged) : UnprotectRtcp(forged)) << bit;
    }
  }
  EXPECT_GT(counters[Counter::kDropSrtpAuthentication], Drops() - 4);
  EXPECT_TRUE(Unprotect(rtp));
  EXPECT_TRUE(UnprotectRtcp(rtcp));
  for (uint32_t ssrc = 2; ssrc <= srtp::kMaxSources; ++ssrc) EXPECT_TRUE(Carries(Rtp(ssrc, 1)));
}

TEST_P(Srtp, DropsPacketsThatAreCutShort) {
  Bytes rtp = Rtp(1, 1, 30);
  rtp[0] |= 0x11;
  Store16(&rtp[18], 2);
  for (Bytes cut = ToBytes(ByteView(rtp).first(27)); !cut.empty(); cut.pop_back()) {
    EXPECT_FALSE(Protect(cut));
  }
  EXPECT_EQ(counters[Counter::kDropRtpMalformed], 27);
  EXPECT_FALSE(ProtectRtcp(Bytes(7)));
  EXPECT_EQ(counters[Counter::kDropRtcpMalformed], 1);
  for (Bytes cut = Protect(rtp).value(); !cut.empty();) {
    cut.pop_back();
    EXPECT_FALSE(Unprotect(cut));
  }
  for (Bytes cut = ProtectRtcp(Rtcp(1)).value(); !cut.empty();) {
    cut.pop_back();
    EXPECT_FALSE(UnprotectRtcp(cut));
  }
}

TEST_P(Srtp, KeepsItsSourcesAndRefusesOneTooMany) {
  ASSERT_TRUE(UnprotectRtcp(ProtectRtcp(Rtcp(0)).value()));
  for (uint32_t ssrc = 1; ssrc < srtp::kMaxSources; ++ssrc) ASSERT_TRUE(Carries(Rtp(ssrc, 1)));
  EXPECT_FALSE(Protect(Rtp(99, 1)));
  EXPECT_FALSE(ProtectRtcp(Rtcp(99)));
  Link other(*key.suite);
  EXPECT_FALSE(Unprotect(other.Protect(Rtp(99, 1)).value()));
  EXPECT_FALSE(UnprotectRtcp(other.ProtectRtcp(Rtcp(99)).value()));
  EXPECT_EQ(counters[Counter::kDropRtpTooManySources], 4);
  for (uint32_t ssrc = 0; ssrc < srtp::kMaxSources; ++ssrc) EXPECT_TRUE(Carries(Rtp(ssrc, 2)));
}

TEST_P(Srtp, RunsOnSeveralThreadsAtOnce) {
  std::vector<std::jthread> threads(4);
  for (std::jthread& thread : threads) {
    thread = std::jthread([this] {
      for (int call = 0; call < 200; ++call) {
        Link link(*key.suite);
        EXPECT_TRUE(link.Carries(link.Rtp(1, 1)));
        EXPECT_TRUE(link.UnprotectRtcp(link.ProtectRtcp(link.Rtcp(2)).value()));
      }
    });
  }
}

}  // namespace
}  // namespace sluice::testing
