#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "dataplane/apps/msrp/piece_ledger.h"
#include "tests/support/seeds.h"
#include "tests/unit/msrp/harness.h"

namespace sluice::msrp {
namespace {

std::string Text(size_t size) { return std::string(size, 'x'); }

// Checks each piece against the text it should have, without the parser, and joins the bodies.
std::string Join(const Strings& pieces, uint64_t start, const std::string& total, char last_flag) {
  std::string joined;
  std::set<std::string> ids;
  for (const std::string& piece : pieces) {
    const std::string id = IdOf(piece);
    EXPECT_TRUE(ids.insert(id).second);
    EXPECT_LE(piece.size(), Relay::kMaxPiece);
    const size_t body_at = piece.find("\r\n\r\n") + 4;
    const std::string body = piece.substr(body_at, piece.size() - body_at - id.size() - 12);
    const uint64_t first = start + joined.size();
    const bool open_ended = body.empty() || body.size() > 2048;
    std::string headers = "Message-ID: m123\r\nByte-Range: " + std::to_string(first) + "-";
    headers += (open_ended ? "*" : std::to_string(first + body.size() - 1)) + "/" + total + "\r\n";
    EXPECT_EQ(piece,
              Request(id, "SEND", headers, body, &piece == &pieces.back() ? last_flag : '+'));
    joined += body;
  }
  return joined;
}

void AnswerAll(Harness& h) {
  for (const std::string& piece : std::exchange(h.channel.messages, {})) {
    ASSERT_TRUE(h.FromClient(Response(IdOf(piece))));
  }
}

TEST(Split, StartsOneByteAboveTheLimit) {
  for (const size_t limit : {size_t{1024}, size_t{65536}, Relay::kMaxWholeChunk}) {
    const auto of_size = [](size_t size) {
      const std::string id = "Message-ID: m123\r\n";
      return Request("abcd", "SEND", id, Text(size - Request("abcd", "SEND", id, "").size()));
    };
    Harness h(limit);
    const std::string fits = of_size(limit);
    for (size_t at = 0; at < limit; at += 1000) h.FromPeer(fits.substr(at, 1000));
    h.FromPeer(fits);
    EXPECT_TRUE(std::exchange(h.channel.messages, {}) == (Strings{fits, fits}));
    h.FromPeer(of_size(limit + 1));
    EXPECT_GE(h.channel.messages.size(), 2);
    EXPECT_EQ(Join(h.channel.messages, 1, "*", '$').size(), Parse(fits).body.size() + 1);
    EXPECT_EQ(h.relay.rx().bytes, 3 * limit + 1);
  }
}

TEST(Split, KeepsEveryByteUnderAnySplitPauseAndBackPressure) {
  const size_t limits[] = {260, 300, 1024, 2300, 16384, 65536, SIZE_MAX};
  for (const uint64_t seed : testing::Seeds(140)) {
    SCOPED_TRACE(testing::ReplayHint(seed));
    testing::SeededRandom random(seed);
    const size_t limit = limits[seed % std::size(limits)];
    std::string body;
    const size_t size = std::min(limit, Relay::kMaxWholeChunk) * (2 + random.Next() % 3);
    while (body.size() < size) {
      body += AsText(random.Take(random.Next() % 300));
      body += std::string("\r\n-------abcd$\r").substr(0, random.Next() % 16) + ".";
      body += "-------abcd$\r\n.";
    }
    const uint64_t start = seed % 2 == 0 ? 1 : 999'999'000;
    const std::string total = seed % 3 == 0 ? "*" : "2000000000";
    const char flag = "$+#"[random.Next() % 3];
    const std::string headers =
        "Message-ID: m123\r\nByte-Range: " + std::to_string(start) + "-*/" + total + "\r\n";
    const std::string stream = Request("abcd", "SEND", headers, body, flag) + Response("next");

    Harness h(limit);
    for (size_t at = 0, step = 0; at < stream.size(); at += step) {
      step = 1 + random.Next() % (random.Chance(0.5) ? 20 : size / 4);
      h.FromPeer(stream.substr(at, step));
      if (random.Chance(0.3)) h.GiveChannelRoom(random.Next() % 4);
      if (random.Chance(0.1)) h.sim.RunFor(600ms);
    }
    h.GiveChannelRoom();
    ASSERT_EQ(h.channel.messages.back(), Response("next"));
    h.channel.messages.pop_back();
    ASSERT_TRUE(Join(h.channel.messages, start, total, flag) == body);
    ASSERT_EQ(h.relay.rx().bytes, stream.size());
    AnswerAll(h);
    ASSERT_EQ(h.stream.written, Response("abcd"));
  }
}

TEST(Split, AvoidsAnIdThatIsInTheBody) {
  Harness first;
  first.FromPeer(Send("abcd", Text(2000)));
  const std::string id = IdOf(first.channel.messages.at(0));
  Harness same_seed;
  const std::string body = "\r\n-------" + id + "$\r\n" + Text(2000);
  same_seed.FromPeer(Send("abcd", body));
  EXPECT_NE(IdOf(same_seed.channel.messages.at(0)), id);
  EXPECT_EQ(Join(same_seed.channel.messages, 1, std::to_string(body.size()), '$'), body);
}

TEST(Split, ReadsNoFurtherThanASlowReaderNeeds) {
  Harness h;
  h.channel.room = 0;
  h.FromPeer(Send("abcd", Text(1'000'000)));
  for (int i = 0; i < 100; ++i) h.GiveChannelRoom(0);
  EXPECT_GT(h.stream.unread(), 1'000'000 - 4096);
  for (int i = 0; i < 100; ++i) h.GiveChannelRoom(1);
  EXPECT_GT(h.stream.unread(), 1'000'000 - 100 * 1024);
}

TEST(Split, PassesOnWhatAPausingSenderHasSent) {
  const std::string send = Send("abcd", Text(500'000));
  const size_t head_size = Parse(send).head.size();
  Harness h(Relay::kMaxWholeChunk);
  h.FromPeer(send.substr(0, head_size + 10));
  EXPECT_EQ(h.channel.messages, Strings{});
  h.sim.RunFor(1s);
  EXPECT_EQ(Join(h.channel.messages, 1, "500000", '+'), Text(10));
  h.FromPeer(send.substr(head_size + 10, 499'990));
  h.sim.RunFor(1s);
  EXPECT_EQ(Join(h.channel.messages, 1, "500000", '+').size(), 500'000);
  h.FromPeer(send.substr(head_size + 500'000));
  EXPECT_EQ(Join(h.channel.messages, 1, "500000", '$').size(), 500'000);
}

TEST(Split, AbortsTheMessageWhenTheStreamEndsInIt) {
  const std::string send = Send("abcd", Text(9000));
  for (const bool fin : {true, false}) {
    Harness h;
    h.FromPeer(send.substr(0, Parse(send).head.size() + 5000));
    h.channel.room = 0;
    fin ? h.stream.ReceiveFin() : h.relay.Drain();
    h.Settle();
    EXPECT_EQ(h.channel.finishes, 0);
    h.GiveChannelRoom();
    EXPECT_EQ(Join(h.channel.messages, 1, "9000", '#'), Text(5000));
    EXPECT_EQ(h.channel.finishes, 1);
    EXPECT_EQ(h.count(Counter::kDropMsrpTruncated), 1);
    AnswerAll(h);
    EXPECT_EQ(h.stream.written, "");
  }
}

TEST(Split, RefusesWhatItCannotCut) {
  const std::string id = "Message-ID: m123\r\n";
  const std::string padding = "X: " + Text(1000) + "\r\n";
  const std::string refusal = Response("abcd", "413 Too large");
  const std::pair<std::string, std::string> cases[] = {
      {Request("abcd", "OTHER", id, Text(5000)), refusal},
      {Request("abcd", "SEND", "", Text(5000)), refusal},
      {Request("abcd", "SEND", id + "Byte-Range: 0-1/x\r\n", Text(5000)), refusal},
      {Send("abcd", Text(500'000), padding), refusal},
      {Send("abcd", "hi", padding + "Failure-Report: partial\r\n"), refusal},
      {Send("abcd", "hi", padding + "Failure-Report: no\r\n"), ""},
      {Request("abcd", "REPORT", id, Text(5000)), ""},
      {Response("abcd", "200 " + Text(1000)), ""},
  };
  for (const auto& [chunk, answer] : cases) {
    SCOPED_TRACE(chunk.substr(0, 200));
    Harness h;
    h.stream.room = 0;
    h.FromPeer(chunk + Response("next"));
    EXPECT_EQ(h.stream.written, "");
    h.stream.MakeRoom();
    h.Settle();
    EXPECT_EQ(h.stream.written, answer);
    EXPECT_EQ(h.channel.messages, Strings{Response("next")});
    EXPECT_EQ(h.count(Counter::kDropMsrpTooLarge), 1);
    EXPECT_EQ(h.relay.state(), "established");
  }
}

TEST(Split, GivesOneOutcomeAtEveryTinyLimit) {
  for (size_t limit = 1; limit < 300; ++limit) {
    SCOPED_TRACE(limit);
    Harness h(limit);
    h.FromPeer(Send("abcd", Text(1200)));
    const bool refused = h.count(Counter::kDropMsrpTooLarge) == 1;
    EXPECT_EQ(Join(h.channel.messages, 1, "1200", refused ? '+' : '$').size() < 1200, refused);
    EXPECT_TRUE(limit < 250 || !refused);
    AnswerAll(h);
    EXPECT_EQ(h.stream.written, Response("abcd", refused ? "413 Too large" : "200 OK"));
  }
}

TEST(Responses, BecomeOne) {
  const struct {
    std::string failure_report;
    Strings statuses;  // of the three pieces, last first
    std::string answer;
  } cases[] = {
      {"yes", {"200 OK", "200 OK", "200 OK"}, "200 OK"},
      {"yes", {"200 OK", "200 OK"}, ""},
      {"yes", {"200 OK", "200 OK", "415 No"}, "415 No"},
      {"yes", {"413", "200 OK", "400 Bad"}, "413"},
      {"partial", {"200 OK", "200 OK", "200 OK"}, ""},
      {"partial", {"415 No", "415 No"}, "415 No"},
      {"no", {"200 OK", "415 No", "200 OK"}, ""},
  };
  for (const auto& c : cases) {
    Harness h;
    h.FromPeer(Send("abcd", Text(2000), "Failure-Report: " + c.failure_report + "\r\n"));
    ASSERT_EQ(h.channel.messages.size(), 3);
    for (size_t i = 0; i < c.statuses.size(); ++i) {
      EXPECT_TRUE(h.FromClient(Response(IdOf(h.channel.messages[2 - i]), c.statuses[i])));
    }
    EXPECT_TRUE(h.FromClient(Response("other")));
    EXPECT_EQ(h.stream.written,
              (c.answer.empty() ? "" : Response("abcd", c.answer)) + Response("other"));
  }
}

TEST(Responses, AFailureReachesTheSenderInMidChunk) {
  Harness h;
  h.FromPeer(Send("abcd", Text(9000)).substr(0, 3000));
  h.FromClient(Response(IdOf(h.channel.messages.at(0)), "413 Stop"));
  EXPECT_EQ(h.stream.written, Response("abcd", "413 Stop"));
  h.FromPeer("\r\n-------abcd#\r\n");
  AnswerAll(h);
  EXPECT_EQ(h.stream.written, Response("abcd", "413 Stop"));
}

TEST(Responses, AHundredThousandNeedNoRoomButTheLast) {
  Harness h(300);
  h.stream.room = 0;
  h.FromPeer(Parse(Request("abcd", "SEND", "Message-ID: m123\r\n", "")).head);
  const std::string more = Text(6000);
  while (h.count(Counter::kMsrpPieces) < 100'000) {
    h.FromPeer(more);
    ASSERT_FALSE(h.channel.messages.empty());
    AnswerAll(h);
  }
  h.FromPeer("\r\n-------abcd$\r\n");
  const std::string last = Response(IdOf(h.channel.messages.back()));
  h.channel.messages.pop_back();
  AnswerAll(h);
  EXPECT_FALSE(h.FromClient(last));
  h.stream.MakeRoom();
  h.Settle();
  EXPECT_EQ(h.channel.resumes, 1);
  EXPECT_TRUE(h.FromClient(last));
  EXPECT_EQ(h.stream.written, Response("abcd"));
  EXPECT_EQ(h.count(Counter::kMsrpResponsesAbsorbed), h.count(Counter::kMsrpPieces) - 1);
}

constexpr size_t kSends = PieceLedger::kMaxEntries + 100;

// Returns the responses that they should get.
std::string SendMany(Harness& h, const std::string& headers = "") {
  std::string responses;
  for (size_t i = 0; i < kSends; ++i) {
    h.FromPeer(Send("send" + std::to_string(i), Text(1000), headers));
    responses += Response("send" + std::to_string(i));
  }
  return responses;
}

TEST(Responses, ALateClientSlowsTheSenderAndLosesNone) {
  Harness h;
  const std::string responses = SendMany(h);
  EXPECT_EQ(h.count(Counter::kMsrpChunksSplit), PieceLedger::kMaxEntries);
  while (!h.channel.messages.empty()) AnswerAll(h);
  EXPECT_TRUE(h.stream.written == responses);
}

TEST(Responses, ASilentClientDoesNotStopTheSender) {
  Harness h;
  SendMany(h);
  h.sim.RunFor(PieceLedger::kPatience + 1s);
  EXPECT_EQ(h.count(Counter::kMsrpChunksSplit), kSends);
  EXPECT_EQ(h.count(Counter::kMsrpSplitsUnanswered), 100);
  h.sim.RunFor(PieceLedger::kLifetime);
  EXPECT_EQ(h.count(Counter::kMsrpSplitsUnanswered), kSends);
  AnswerAll(h);
  EXPECT_EQ(h.stream.written, "");
}

TEST(Responses, NoneAreAwaitedForPartialReports) {
  Harness h;
  SendMany(h, "Failure-Report: partial\r\n");
  EXPECT_EQ(h.count(Counter::kMsrpChunksSplit), kSends);
  EXPECT_EQ(h.count(Counter::kMsrpSplitsUnanswered), 0);
}

}  // namespace
}  // namespace sluice::msrp
