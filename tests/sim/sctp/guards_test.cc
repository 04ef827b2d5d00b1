// Input that usrsctp 0.9.5 mishandles, and that is kept from it.

#include "dataplane/sctp/checksum.h"
#include "dataplane/sctp/endings.h"
#include "dataplane/sctp/wire.h"
#include "tests/sim/sctp/world.h"

namespace sluice::sctp {
namespace {

// Writes packets to `a` in the name of `b`.
struct GuardedSctp : Sctp {
  static constexpr uint8_t kFirstPart = 6;
  static constexpr uint8_t kLastPart = 5;
  static constexpr uint8_t kOnlyPart = 7;

  GuardedSctp() {
    a.link.filter = [this](ByteView packet) {
      if (packet[kCommonHeaderSize] == kInit) tag = Load32(&packet[kCommonHeaderSize + 4]);
      return true;
    };
    b.link.filter = [this](ByteView packet) {
      if (packet[kCommonHeaderSize] == kInit) init = ToBytes(packet.subspan(kCommonHeaderSize));
      return true;
    };
  }
  ~GuardedSctp() override { a.link.filter = b.link.filter = nullptr; }

  // `b` would abort at the SACK of data that it never sent.
  void ConnectAndTakeOver() {
    Connect();
    sim.RunFor(1s);
    a.link.filter = [](ByteView) { return false; };
  }
  void Play(const std::vector<Bytes>& chunks, uint32_t packet_tag) {
    Bytes packet(kCommonHeaderSize);
    Store16(packet.data(), b.association.local_port());
    Store16(&packet[kDestinationPortOffset], a.association.local_port());
    Store32(&packet[kTagOffset], packet_tag);
    for (const Bytes& chunk : chunks) Append(packet, chunk);
    SetChecksum(packet);
    a.association.Receive(sim.packets.Copy(packet));
    sim.RunFor(1ms);
  }
  void ExpectDropped(const std::vector<Bytes>& chunks, uint32_t packet_tag) {
    const uint64_t before = malformed();
    Play(chunks, packet_tag);
    EXPECT_EQ(malformed(), before + 1) << ::testing::PrintToString(chunks);
  }
  uint64_t malformed() { return sim.counters[Counter::kDropSctpMalformed]; }

  // `index` counts from the first TSN of `b`.
  Bytes WithTsn(Bytes chunk, uint32_t index) {
    Store32(&chunk[4], Load32(&init[16]) + index);
    return chunk;
  }
  // Four times the letter, unordered.
  Bytes Data(uint32_t index, uint8_t flags, uint8_t letter, uint8_t id = 1) {
    Bytes chunk = {kData, flags, 0, 20, 0, 0, 0, 0, 0, id, 0, 0, 0, 0, 0, kBinary};
    chunk.resize(20, letter);
    return WithTsn(chunk, index);
  }
  Bytes ForwardTsn(uint32_t index) { return WithTsn({kForwardTsn, 0, 0, 8, 0, 0, 0, 0}, index); }

  uint32_t tag = 0;
  Bytes init;
};

TEST_F(GuardedSctp, TakesAWholeUnorderedMessageRightAfterOneThatWasGivenUp) {
  ConnectAndTakeOver();
  User& other = a.Open(9, {.ordered = false});
  User& user = a.Open(1, {.ordered = false, .max_retransmissions = 1});
  Play({Data(1, kLastPart, 'a')}, tag);
  Play({Data(4, kLastPart, 'd')}, tag);
  Play({ForwardTsn(1)}, tag);
  Play({Data(2, kOnlyPart, 'b')}, tag);
  Play({Data(3, kFirstPart, 'c')}, tag);
  Play({Data(5, kOnlyPart, 'e', 9)}, tag);
  EXPECT_FALSE(a.closed);
  EXPECT_EQ(user.received, (Samples{{"bbbb"}, {"ccccdddd"}}));
  EXPECT_EQ(other.received, Samples{{"eeee"}});
}

TEST_F(GuardedSctp, KeepsUnusedChunkTypesFromTheLibrary) {
  ConnectAndTakeOver();
  User& user = a.Open(1);
  uint32_t next = 0;
  // ECNE, CWR, AUTH, NR-SACK, I-DATA and one that has no meaning.
  for (const uint8_t type : {12, 13, 15, 16, 64, 127}) {
    ExpectDropped({Data(next, kOnlyPart, 'x'), {type, 0, 0, 8, 0, 0, 0, 0}}, tag);
  }
  EXPECT_TRUE(user.received.empty());
  // ASCONF-ACK, PKTDROP, ASCONF, I-FORWARD-TSN and one that has no meaning.
  for (const uint8_t type : {128, 129, 193, 194, 255}) {
    ExpectDropped({{type, 0, 0, 8, 0, 0, 0, 0}, Data(next++, kOnlyPart, 'a')}, tag);
  }
  const uint64_t before = malformed();
  Play({{kPad, 0, 0, 8, 0, 0, 0, 0}, Data(next++, kOnlyPart, 'a')}, tag);
  EXPECT_EQ(malformed(), before);
  EXPECT_EQ(user.received, Samples(next, {"aaaa"}));
  EXPECT_FALSE(a.closed);
}

TEST_F(GuardedSctp, OutlivesInvalidControlChunks) {
  Connect();
  const Bytes cookie_ack = {kCookieAck, 0, 0, 4};
  for (const uint8_t type : {kInit, kInitAck}) {
    Bytes chunk = init;
    chunk[0] = type;
    ExpectDropped({cookie_ack, chunk}, tag);
    // The tag and the window.
    for (const auto& [offset, value] : {std::pair{4, 0}, {8, 1499}}) {
      Bytes invalid = chunk;
      Store32(&invalid[offset], value);
      ExpectDropped({invalid}, type == kInit ? 0 : tag);
    }
  }
  for (const uint8_t type : {kShutdown, kShutdownAck, kCookieAck, kShutdownComplete}) {
    ExpectDropped({{type, 0, 0, 12, 0, 0, 0, 0, 0, 0, 0, 0}}, tag);
  }
  ExpectDropped({{kShutdownComplete, 0, 0, 4}, cookie_ack}, tag);
  Exchange(a.Open(1), b.Open(1), kHello);
}

TEST_F(GuardedSctp, DropsACookieForATagThatItNeverOffered) {
  pair.Start();
  ExpectDropped({{kCookieEcho, 0, 0, 8, 0, 0, 0, 0}}, tag + 1);
  Connect();
  Exchange(a.Open(1), b.Open(1), kHello);
}

TEST_F(GuardedSctp, IgnoresTheParametersOfUnusedExtensions) {
  LossyLink detour(sim, {}, [&](Packet packet) { a.association.Receive(std::move(packet)); });
  b.link.filter = [&](ByteView original) {
    const uint8_t type = original[kCommonHeaderSize];
    if (type != kInit && type != kInitAck) return true;
    Bytes packet = ToBytes(original);
    // A primary address, a RANDOM that is too short, and ASCONF without AUTH.
    Append(packet, Bytes{0xc0, 4, 0, 16, 0, 0, 0, 0, 0, 5, 0, 8, 192, 0, 2, 1});
    Append(packet, Bytes{0x80, 2, 0, 8, 0, 0, 0, 0});
    Append(packet, Bytes{0x80, 8, 0, 8, 193, 128, kReconfig, kForwardTsn});
    Store16(&packet[kCommonHeaderSize + 2], packet.size() - kCommonHeaderSize);
    SetChecksum(packet);
    detour.Send(sim.packets.Copy(packet));
    return false;
  };
  Connect();
  Exchange(a.Open(1), b.Open(1), kHello);
}

TEST_F(GuardedSctp, EndsAtARestartWhileAResetIsPendingAndReadingHasStopped) {
  Connect();
  User& slow = a.Open(1);
  slow.stalled = true;
  const Samples samples = RandomSamples(sim, 40, 8000, 8000);
  b.Open(1).Send(samples);
  sim.RunFor(5s);

  End reborn(
      sim, *b_stack, {}, [&](Packet packet) { a.association.Receive(std::move(packet)); },
      b.association.local_port());
  LossyLink detour(sim, {}, [&](Packet packet) { reborn.association.Receive(std::move(packet)); });
  a.link.filter = [](ByteView) { return false; };
  a.Open(2).CloseWhenSent();
  sim.RunFor(100ms);
  a.link.filter = [&](ByteView packet) { return detour.Send(sim.packets.Copy(packet)), false; };
  reborn.association.Start(a.association.local_port());
  ASSERT_SOON(a.closed && reborn.closed);
  EXPECT_EQ(a.closed, kRestarted);
  EXPECT_FALSE(reborn.established);
  slow.Unstall();
  ASSERT_SOON(slow.finished);
  EXPECT_EQ(slow.received, samples);
}

}  // namespace
}  // namespace sluice::sctp
