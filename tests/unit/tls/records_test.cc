#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "dataplane/tls/flight.h"
#include "dataplane/tls/handshake_inbox.h"
#include "dataplane/tls/record_protection.h"
#include "dataplane/tls/replay_window.h"
#include "tests/support/simulation.h"

namespace sluice::tls {
namespace {

using enum HandshakeType;
using enum HandshakeInbox::Verdict;

constexpr HandshakeType kCertificate{11};

Bytes Piece(HandshakeType type, uint16_t sequence, ByteView body, size_t from = 0,
            size_t to = SIZE_MAX) {
  const Fragment fragment = {type, body.size(), sequence, from,
                             body.subspan(from, std::min(to, body.size()) - from)};
  Bytes bytes(fragment.size());
  fragment.Write(bytes.data());
  return bytes;
}

Bytes ContentOf(ByteView record) { return ToBytes(record.subspan(RecordHeader::kSize)); }

Bytes SealedRecord(size_t size = 61) {
  Bytes record(size);
  RecordHeader{ContentType::kHandshake, RecordHeader::kFirstOfEpoch1, size - RecordHeader::kSize}
      .Write(record.data());
  return record;
}

TEST(ReplayWindow, AgreesWithASetOfAllThatWasSeen) {
  testing::SeededRandom random(1);
  ReplayWindow window;
  std::set<uint64_t> seen;
  uint64_t newest = 1000;
  for (int i = 0; i < 50000; ++i) {
    const uint64_t number = newest - 70 + random.Next() % (random.Chance(0.02) ? 200 : 74);
    const bool fresh = seen.empty() || (!seen.contains(number) && number + 64 > newest);
    ASSERT_EQ(window.IsFresh(number), fresh) << number << " after " << newest;
    if (!fresh) continue;
    window.Mark(number);
    seen.insert(number);
    newest = *seen.rbegin();
  }
}

TEST(RecordHeader, NeedsAWholeRecordOfAKnownType) {
  const Bytes record = {23, 0xfe, 0xfd, 0, 1, 0, 0, 0, 0, 1, 2, 0, 2, 'h', 'i'};
  const RecordHeader header = RecordHeader::Parse(record).value();
  EXPECT_EQ(header.type, ContentType::kApplicationData);
  EXPECT_EQ(header.number, RecordHeader::kFirstOfEpoch1 + 258);
  for (size_t size = 0; size < record.size(); ++size) {
    EXPECT_FALSE(RecordHeader::Parse(ByteView(record).first(size)));
  }
  for (const auto& [at, value] : {std::pair{0, 19}, std::pair{0, 24}, std::pair{1, 3}}) {
    Bytes wrong = record;
    wrong[at] = value;
    EXPECT_FALSE(RecordHeader::Parse(wrong));
  }
}

TEST(HandshakeInbox, JoinsPiecesThatOverlapInAnyOrder) {
  for (int seed = 0; seed < 50; ++seed) {
    testing::SeededRandom random(seed);
    const Bytes hello = random.Take(1800);
    HandshakeInbox inbox(Role::kServer);
    std::vector<bool> sent(hello.size());
    while (std::ranges::count(sent, false) > 0) {
      ASSERT_TRUE(inbox.TakeReady().empty());
      const size_t from = random.Next() % 18 * 100;
      const size_t to = std::min(from + random.Next() % 400, hello.size());
      ASSERT_EQ(inbox.AddPlain(Piece(kClientHello, 0, hello, from, to)), kTaken);
      std::fill(sent.begin() + from, sent.begin() + to, true);
    }
    const std::vector<Bytes> ready = inbox.TakeReady();
    ASSERT_EQ(ready.size(), 1);
    EXPECT_EQ(ContentOf(ready[0]), Piece(kClientHello, 0, hello));
  }
}

TEST(HandshakeInbox, KeepsTheOrderAndInfersTheChangeCipherSpec) {
  HandshakeInbox inbox(Role::kClient);
  const Bytes certificate = Piece(kCertificate, 0, Bytes(9, 1));
  const Bytes done = Piece(kServerHelloDone, 1, {});
  EXPECT_EQ(inbox.AddSealed(SealedRecord()), kTaken);
  EXPECT_EQ(inbox.AddPlain(done), kTaken);
  EXPECT_TRUE(inbox.TakeReady().empty());

  Bytes both = certificate;
  Append(both, done);
  EXPECT_EQ(inbox.AddPlain(both), kTaken);
  const std::vector<Bytes> ready = inbox.TakeReady();
  ASSERT_EQ(ready.size(), 4);
  EXPECT_EQ(ContentOf(ready[0]), certificate);
  EXPECT_EQ(ContentOf(ready[1]), done);
  EXPECT_EQ(ready[2], (Bytes{20, 0xfe, 0xfd, 0, 0, 0, 0, 0, 0, 0, 2, 0, 1, 1}));
  EXPECT_EQ(ready[3], SealedRecord());
  EXPECT_EQ(inbox.AddPlain(Piece(kCertificate, 2, {})), kUnexpected);
}

TEST(HandshakeInbox, ReportsARepeatedFlightOnceAndOnlyIfAnswered) {
  HandshakeInbox inbox(Role::kServer);
  const Bytes hello(100);
  inbox.AddPlain(Piece(kClientHello, 0, hello));
  inbox.TakeReady();
  EXPECT_EQ(inbox.AddPlain(Piece(kClientHello, 0, hello)), kUnexpected);
  inbox.MarkAnswered();
  EXPECT_EQ(inbox.AddPlain(Piece(kClientHello, 0, hello, 0, 60)), kUnexpected);
  EXPECT_EQ(inbox.AddPlain(Piece(kClientHello, 0, hello, 60)), kFlightRepeated);
}

TEST(HandshakeInbox, RefusesBrokenFragments) {
  HandshakeInbox inbox(Role::kServer);
  const Bytes piece = Piece(kClientHello, 0, Bytes(20), 10);
  for (size_t size = 0; size < piece.size(); ++size) {
    EXPECT_EQ(inbox.AddPlain(ByteView(piece).first(size)), kMalformed);
  }
  Bytes past_the_end = piece;
  Store24(&past_the_end[6], 11);
  EXPECT_EQ(inbox.AddPlain(past_the_end), kMalformed);
  EXPECT_EQ(inbox.AddPlain(Piece(kCertificate, 0, {})), kUnexpected);
  EXPECT_EQ(inbox.AddPlain(piece), kTaken);
  EXPECT_EQ(inbox.AddPlain(Piece(kClientHello, 0, Bytes(21))), kMalformed);
  EXPECT_EQ(inbox.AddSealed(SealedRecord(48)), kMalformed);
}

TEST(HandshakeInbox, IsBounded) {
  HandshakeInbox inbox(Role::kClient);
  const auto announce = [&](uint16_t sequence, size_t size) {
    return inbox.AddPlain(Piece(kCertificate, sequence, Bytes(size), 0, 1));
  };
  EXPECT_EQ(announce(10, 5), kOverLimit);
  EXPECT_EQ(announce(0, 16373), kOverLimit);
  EXPECT_EQ(announce(0, 16372), kTaken);
  EXPECT_EQ(announce(9, 16372), kTaken);
  EXPECT_EQ(announce(1, 25), kOverLimit);
  EXPECT_EQ(inbox.AddSealed(SealedRecord(257)), kOverLimit);
  for (int i = 0; i < 4; ++i) EXPECT_EQ(inbox.AddSealed(SealedRecord()), kTaken);
  EXPECT_EQ(inbox.AddSealed(SealedRecord()), kOverLimit);
}

struct Datagrams final : DatagramPort {
  void Send(Packet packet) override { sent.push_back(ToBytes(packet.view())); }
  std::vector<Bytes> sent;
};

TEST(FlightWriter, CutsMessagesOfEverySizeToFitAndNumbersEachRecord) {
  testing::Simulation simulation;
  for (size_t size = 0; size < 2500; size += size % 1175 < 1100 ? 25 : 1) {
    Datagrams wire;
    const Flight flight = {
        {ContentType::kHandshake, false, Piece(kCertificate, 0, simulation.random.Take(size))},
        {ContentType::kHandshake, false, Piece(kServerHelloDone, 1, {})}};
    FlightWriter(simulation.packets, wire).Send(flight, nullptr);

    HandshakeInbox inbox(Role::kClient);
    uint64_t number = 0;
    for (ByteView rest : wire.sent) {
      ASSERT_LE(rest.size(), 1200);
      while (!rest.empty()) {
        const RecordHeader header = RecordHeader::Parse(rest).value();
        ASSERT_EQ(header.number, number++);
        ASSERT_EQ(inbox.AddPlain(rest.subspan(RecordHeader::kSize, header.length)), kTaken);
        rest = rest.subspan(header.record_size());
      }
    }
    const std::vector<Bytes> ready = inbox.TakeReady();
    ASSERT_EQ(ready.size(), 2) << size;
    ASSERT_EQ(ContentOf(ready[0]), flight[0].text);
  }
}

TEST(FlightWriter, StopsWhenThePoolIsEmpty) {
  testing::Simulation simulation;
  simulation.packets.set_limit(0);
  Datagrams wire;
  FlightWriter writer(simulation.packets, wire);
  writer.Send({{ContentType::kHandshake, false, Piece(kCertificate, 0, Bytes(9))}}, nullptr);
  writer.Send({{ContentType::kAlert, false, {1, 0}}}, nullptr);
  EXPECT_TRUE(wire.sent.empty());
}

}  // namespace
}  // namespace sluice::tls
