// Unwrapping undoes wrapping, for seeded random contents. SRTP and MSRP show it in their own tests.

#include <gtest/gtest.h>

#include <algorithm>

#include "dataplane/apps/t140/redundancy.h"
#include "dataplane/codec/amr_payload.h"
#include "dataplane/net/fragmenter.h"
#include "dataplane/net/reassembler.h"
#include "dataplane/tls/record_protection.h"
#include "tests/support/seeds.h"
#include "tests/support/simulation.h"

namespace sluice::testing {
namespace {

TEST(RoundTrip, DtlsRecordsOpenOnceAndOnlyUndamaged) {
  using tls::RecordProtection;
  using enum RecordProtection::Verdict;
  for (const uint64_t seed : Seeds(100)) {
    SCOPED_TRACE(ReplayHint(seed));
    SeededRandom random(seed);
    const Bytes keys[] = {random.Take(16 << seed % 2), random.Take(16 << seed % 2)};
    const tls::TrafficKey there{keys[0], {1, 2, 3, 4}};
    const tls::TrafficKey back{keys[1], {5, 6, 7, 8}};
    RecordProtection sender(back, there);
    RecordProtection receiver(there, back);
    const auto open = [&](Bytes& record) {
      const auto header = tls::RecordHeader::Parse(record);
      return header ? receiver.Open(*header, std::span(record).first(header->record_size()))
                    : kTooShort;
    };
    for (int i = 0; i < 10; ++i) {
      const Bytes text = random.Take(random.Next() % (i % 2 == 0 ? 40 : 2000));
      Bytes record(text.size() + RecordProtection::kOverhead);
      CopyTo(RecordProtection::TextOf(record).data(), text);
      sender.Seal(tls::ContentType::kApplicationData, record);
      Bytes damaged = record;
      damaged[random.Next() % damaged.size()] ^= 1 << i % 8;
      Bytes replayed = record;
      ASSERT_NE(open(damaged), kOpened);
      ASSERT_EQ(open(record), kOpened);
      ASSERT_EQ(ToBytes(RecordProtection::TextOf(record)), text);
      ASSERT_EQ(open(replayed), kReplayed);
    }
  }
}

TEST(RoundTrip, RedundancyKeepsEachBlockAndItsAge) {
  for (const uint64_t seed : Seeds(200)) {
    SCOPED_TRACE(ReplayHint(seed));
    SeededRandom random(seed);
    const auto type = static_cast<uint8_t>(random.Next() % 128);
    std::vector<Bytes> texts(1 + random.Next() % t140::kMaxBlocks);
    t140::Blocks blocks;
    for (Bytes& text : texts) {
      text = random.Take(random.Chance(0.3) ? 0 : random.Next() % (t140::Block::kMaxSize + 1));
      blocks.push_back({text, static_cast<uint32_t>(random.Next() % (t140::Block::kMaxAge + 1))});
    }
    blocks.back().age = 0;
    const Bytes payload = t140::WriteRedundancy(blocks, type);
    const t140::Blocks read = t140::ParseRedundancy(payload, type).value();
    ASSERT_EQ(read.size(), blocks.size());
    for (size_t i = 0; i < read.size(); ++i) {
      ASSERT_EQ(ToBytes(read[i].text), texts[i]);
      ASSERT_EQ(read[i].age, blocks[i].age);
    }
  }
}

// In the storage format, with the sizes of TS 26.101 and TS 26.201.
Bytes RandomAmrFrame(SeededRandom& random, bool wideband) {
  const std::vector<size_t> sizes =
      wideband ? std::vector<size_t>{132, 177, 253, 285, 317, 365, 397, 461, 477, 40}
               : std::vector<size_t>{95, 103, 118, 134, 148, 159, 204, 244, 39};
  if (random.Chance(0.1)) return {codec::AmrPayload::kNoData << 3 | 4};
  const size_t type = random.Next() % sizes.size();
  Bytes frame = random.Take(1 + (sizes[type] + 7) / 8);
  frame[0] = type << 3 | (frame[0] & 4);
  frame.back() &= 0xff << (8 - sizes[type] % 8) % 8;
  return frame;
}

TEST(RoundTrip, AmrFramesSurviveBothPackings) {
  for (const uint64_t seed : Seeds(200)) {
    SCOPED_TRACE(ReplayHint(seed));
    SeededRandom random(seed);
    const bool wideband = random.Chance(0.5);
    codec::AmrPayload payload{.mode_request = static_cast<uint8_t>(random.Next() % 16)};
    do {
      payload.frames.push_back(RandomAmrFrame(random, wideband));
    } while (random.Chance(0.8));
    for (const bool octet_aligned : {false, true}) {
      const Bytes packed = payload.Serialize({wideband, octet_aligned});
      const auto read = codec::AmrPayload::Parse(packed, {wideband, octet_aligned});
      ASSERT_TRUE(read);
      ASSERT_EQ(read->frames, payload.frames);
      ASSERT_EQ(read->mode_request, payload.mode_request);
    }
  }
}

TEST(RoundTrip, FragmentsOfAnySizeJoinInAnyOrder) {
  for (const uint64_t seed : Seeds(100)) {
    SCOPED_TRACE(ReplayHint(seed));
    Simulation sim(seed);
    const bool v4 = seed % 2 == 0;
    const size_t mtu = 320 + sim.random.Next() % 1200;
    const Bytes datagram =
        sim.random.Take(mtu + sim.random.Next() % (net::Reassembler::kMaxDatagramSize - mtu + 1));
    const net::IpHeader ip{.source = *IpAddress::Parse(v4 ? "192.0.2.1" : "2001:db8::1"),
                           .destination = *IpAddress::Parse(v4 ? "192.0.2.2" : "2001:db8::2"),
                           .id = 7,
                           .protocol = net::Protocol::kUdp};
    std::vector<Bytes> fragments;
    net::SendInFragments(sim.packets, ip, datagram, mtu,
                         [&](Packet packet) { fragments.push_back(ToBytes(packet.view())); });
    std::ranges::shuffle(fragments, std::mt19937_64(seed));
    net::Reassembler reassembler(sim.runtime);
    Packet whole;
    for (const Bytes& fragment : fragments) {
      ASSERT_FALSE(whole);
      ASSERT_LE(fragment.size(), mtu);
      const ByteView bytes = fragment;
      net::IpHeader read;
      ASSERT_TRUE(v4 ? read.ReadV4(bytes)
                     : read.ReadV6(bytes) && read.SkipExtensions(bytes.subspan(read.size)));
      whole = reassembler.Add({}, read, bytes.subspan(read.size));
    }
    ASSERT_TRUE(whole);
    ASSERT_EQ(ToBytes(whole.view()), datagram);
    ASSERT_EQ(reassembler.bytes(), 0);
  }
}

}  // namespace
}  // namespace sluice::testing
