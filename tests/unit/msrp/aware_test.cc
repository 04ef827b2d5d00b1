#include <gtest/gtest.h>

#include <array>

#include "absl/strings/str_cat.h"
#include "dataplane/apps/msrp/uri.h"
#include "tests/support/seeds.h"
#include "tests/unit/msrp/harness.h"

namespace sluice::msrp {
namespace {

// Alice is on TCP and Bob on the channel. Each knows the other by a path of the gateway's.
constexpr char kAlice[] = "msrp://alice.example:2855/a;tcp";
constexpr char kForAlice[] = "msrp://198.51.100.1:20000/x;tcp";
constexpr char kBob[] = "msrps://a-much-longer-name-than-the-others.invalid:9/b;dc";
constexpr char kForBob[] = "msrps://192.0.2.1:9/y;dc";
constexpr char kStray[] = "msrp://198.51.100.1:20000/X;tcp";

std::string PathLines(const std::string& to, const std::string& from) {
  return "To-Path: " + to + "\r\nFrom-Path: " + from + "\r\n";
}

std::string Addressed(std::string chunk, const std::string& to, const std::string& from) {
  return chunk.replace(chunk.find("To-Path"), sizeof(kPaths) - 1, PathLines(to, from));
}
std::string FromAlice(const std::string& chunk) { return Addressed(chunk, kForAlice, kAlice); }
std::string ToAlice(const std::string& chunk) { return Addressed(chunk, kAlice, kForAlice); }
std::string FromBob(const std::string& chunk) { return Addressed(chunk, kForBob, kBob); }
std::string ToBob(const std::string& chunk) { return Addressed(chunk, kBob, kForBob); }

std::string Refusal(const std::string& id, const std::string& to) {
  return Addressed(Response(id, "481 No such session"), to, kStray);
}

struct Aware : ::testing::Test {
  Aware() { h.relay.RewritePaths({kAlice, kForAlice}, {kBob, kForBob}); }

  // The body of Bob's messages, which must all have his paths.
  std::string BodyAtBob() const {
    std::string body;
    for (const std::string& message : h.channel.messages) {
      EXPECT_NE(message.find(PathLines(kBob, kForBob)), std::string::npos);
      body += Parse(message).body;
    }
    return body;
  }

  Harness h;
};

TEST(Uri, RefusesWhatIsNoPath) {
  for (const char* good : {kAlice, kBob, "MSRP://u;x@h;TCP;a=b;c", "msrp://[::1]:1/a+=/b;tcp",
                           "msrps://2001:db8::3:54111/s;dc", "msrp://r:1;tcp msrp://h:2/s;tcp"}) {
    EXPECT_EQ(PathError(good), nullptr) << good;
  }
  for (const char* bad :
       {"", " ", "sip://h:1/s;tcp", "msrp://h:1/s", "msrp://:1/s;tcp", "msrp://h:/s;tcp",
        "msrp://h:65536/s;tcp", "msrp://h:1/;tcp", "msrp://[h]:1/s;tcp", "msrp://[;tcp",
        "msrp://h%4:1/s;tcp", "msrp://h:1/s;tcp ", "msrp://h:1/s;tcp;", "msrp://h:1/s;tcp x"}) {
    EXPECT_NE(PathError(bad), nullptr) << bad;
  }
  const std::string longest = "msrp://h:1/" + std::string(kMaxPathSize - 15, 's') + ";tcp";
  EXPECT_EQ(PathError(longest), nullptr);
  EXPECT_NE(PathError(longest + "x"), nullptr);
}

TEST(Uri, NoPartTakesAByteThatCouldBreakAHeader) {
  const std::string path = "msrp://u@[::1]:1/s;tcp;a=b msrp://h:2/s;tcp";
  for (size_t at = 0; at <= path.size(); ++at) {
    for (const char c : {'\r', '\n', '\0', '\t', '\x7f', '\xc3'}) {
      EXPECT_NE(PathError(std::string(path).insert(at, 1, c)), nullptr) << at;
    }
  }
}

TEST(Uri, ComparesByTheRulesOfRfc4975) {
  const char* known = "msrp://host.example:2855/Ab;tcp";
  for (const char* same : {"MSRP://HOST.example:2855/Ab;TCP", "msrp://u@h%6Fst.example:2855/Ab;tcp",
                           "msrp://host.example:02855/Ab;tcp;x=y"}) {
    EXPECT_TRUE(SamePath(same, known)) << same;
  }
  for (const char* other : {"msrps://host.example:2855/Ab;tcp", "msrp://host.example/Ab;tcp",
                            "msrp://host.example:2856/Ab;tcp", "msrp://host.example:2855/ab;tcp",
                            "msrp://host.example:2855;tcp", "msrp://host.example:2855/Ab;dc",
                            "msrp://host.example:2855/Ab;tcp msrp://h:1/s;tcp", "", "x"}) {
    EXPECT_FALSE(SamePath(other, known)) << other;
    EXPECT_TRUE(PathError(other) != nullptr || !SamePath(known, other)) << other;
  }
  EXPECT_TRUE(SamePath("msrp://[2001:DB8:0::01]:9/s;dc", "msrp://2001:db8::1:9/s;dc"));
}

TEST_F(Aware, RewritesEachKindBothWaysHoweverItIsSplit) {
  Strings at_bob;
  std::string at_alice;
  for (const std::string& chunk :
       {Send("send", std::string("a body with ") + kPaths), Send("gone", "half", "", '#'),
        Response("resp", "413"), Request("rept", "REPORT", "Status: 000 200 OK\r\n", "")}) {
    h.FromPeer(FromAlice(chunk));
    for (const char c : FromAlice(chunk)) h.FromPeer({&c, 1});
    at_bob.insert(at_bob.end(), 2, ToBob(chunk));
    EXPECT_TRUE(h.FromClient(FromBob(chunk)));
    at_alice += ToAlice(chunk);
  }
  EXPECT_EQ(h.channel.messages, at_bob);
  EXPECT_EQ(h.stream.written, at_alice);
}

// A second gateway, between Bob's leg and Alice's, undoes what the first did.
TEST(Paths, RewritingThereAndBackGivesTheSameStream) {
  for (const uint64_t seed : testing::Seeds(100)) {
    SCOPED_TRACE(testing::ReplayHint(seed));
    testing::SeededRandom random(seed);
    std::string stream;
    for (int i = 0; i < 8; ++i) {
      const std::string id = "id" + std::to_string(10 + random.Next() % 100'000);
      const std::string body(AsText(random.Take(random.Next() % 3000)));
      const char* method = std::array{"SEND", "REPORT", "NICKNAME"}[random.Next() % 3];
      const std::string headers = random.Chance(0.5) ? "Message-ID:  m1 \r\nX-To-Path: x\r\n" : "";
      stream += FromAlice(
          random.Chance(0.2) ? absl::StrCat("MSRP ", id, " 200\r\n", kPaths, "-------", id, "$\r\n")
                             : Request(id, method, headers, body, "$+#"[i % 3]));
    }
    Harness there(4096);
    there.relay.RewritePaths({kAlice, kForAlice}, {kBob, kForBob});
    for (size_t at = 0, step = 0; at < stream.size(); at += step) {
      step = 1 + random.Next() % (size_t{8} << seed % 12);
      there.FromPeer(stream.substr(at, step));
    }
    Harness back;
    back.relay.RewritePaths({kForAlice, kAlice}, {kForBob, kBob});
    for (const std::string& message : there.channel.messages) {
      ASSERT_NE(message.find(PathLines(kBob, kForBob)), std::string::npos);
      ASSERT_TRUE(back.FromClient(message));
    }
    ASSERT_TRUE(back.stream.written == stream);
  }
}

TEST_F(Aware, LeavesNoSecondPathHeader) {
  h.FromClient(FromBob(Send("send", "x", "to-path: msrp://z:1/z;tcp\r\nFROM-PATH:y\r\n")));
  EXPECT_EQ(h.stream.written, ToAlice(Send("send", "x")));
}

TEST_F(Aware, LeavesAHeaderForWhichNoPathWasGiven) {
  h.relay.RewritePaths({.remote = kAlice}, {});
  h.FromClient(FromBob(Send("send", "x")));
  EXPECT_EQ(h.stream.written, Addressed(Send("send", "x"), kAlice, kBob));
  h.FromPeer(Send("back", "x"));
  EXPECT_EQ(h.channel.messages, Strings{Send("back", "x")});
}

TEST_F(Aware, OnlyTheResponseToASendStopsAtTheFirstRelay) {
  const std::string relay = "msrp://relay.example:2855/r;tcp";
  const std::string path = relay + " " + kAlice;
  h.relay.RewritePaths({path, kForAlice}, {kBob, kForBob});
  h.FromPeer(FromAlice(Send("send", "x")) + FromAlice(Request("nick", "NICKNAME", "", "")));
  for (const auto& chunk : {Response("send"), Response("nick"), Send("back", "x")}) {
    h.FromClient(FromBob(chunk));
  }
  EXPECT_EQ(h.stream.written, Addressed(Response("send"), relay, kForAlice) +
                                  Addressed(Response("nick"), path, kForAlice) +
                                  Addressed(Send("back", "x"), path, kForAlice));
}

TEST_F(Aware, CutsASendThatFitsOnlyWithItsOldPaths) {
  for (size_t size = 800; size < 900; ++size) {
    const std::string body(size, 'x');
    const std::string send = Send("send", body);
    h.channel.messages.clear();
    h.stream.written.clear();
    h.FromPeer(FromAlice(send));
    EXPECT_EQ(BodyAtBob(), body);
    EXPECT_EQ(h.channel.messages.size(), ToBob(send).size() <= 1024 ? 1 : 2);
    for (const auto& piece : h.channel.messages) h.FromClient(FromBob(Response(IdOf(piece))));
    EXPECT_EQ(h.stream.written, ToAlice(Response("send")));
  }
  EXPECT_GT(h.count(Counter::kMsrpChunksSplit), 0);
  EXPECT_LT(h.count(Counter::kMsrpChunksSplit), 100);
}

TEST_F(Aware, RefusesASendWhoseNewPathsLeaveNoRoom) {
  h.relay.RewritePaths({kAlice, kForAlice}, {"msrp://h:1/" + std::string(1000, 's') + ";dc", ""});
  h.FromPeer(FromAlice(Send("send", "x")));
  EXPECT_EQ(h.stream.written, ToAlice(Response("send", "413 Too large")));
  EXPECT_TRUE(h.channel.messages.empty());
}

TEST_F(Aware, AnAbortedSendEndsWithAnAbortedPiece) {
  const std::string body(5000, 'x');
  h.FromPeer(FromAlice(Send("send", body, "", '#')));
  EXPECT_EQ(BodyAtBob(), body);
  std::string flags;
  for (const auto& piece : h.channel.messages) flags += static_cast<char>(Parse(piece).flag);
  EXPECT_EQ(flags, "++++++#");
}

TEST_F(Aware, NewPathsHoldFromTheNextPiece) {
  h.relay.RewritePaths({kAlice, kForAlice}, {"msrp://old:1/s;dc", kForBob});
  const std::string send = FromAlice(Send("send", std::string(5000, 'x')));
  h.FromPeer(send.substr(0, 2500));
  size_t sent = 0;
  for (const auto& piece : std::exchange(h.channel.messages, {})) sent += Parse(piece).body.size();
  h.relay.RewritePaths({kAlice, kForAlice}, {kBob, kForBob});
  h.FromPeer(send.substr(2500));
  EXPECT_EQ(BodyAtBob().size(), 5000 - sent);
  EXPECT_EQ(ByteRange::Parse(*Parse(h.channel.messages[0]).Header("Byte-Range"))->start, sent + 1);
}

TEST_F(Aware, AStrayRequestGets481UnlessItWantsNoResponse) {
  for (const std::string& chunk :
       {Send("send", "x"), Send("part", "x", "Failure-Report: partial\r\n"),
        Send("none", "x", "Failure-Report: no\r\n"), Request("rept", "REPORT", "", "")}) {
    h.FromPeer(Addressed(chunk, kStray, kAlice));
    EXPECT_TRUE(h.FromClient(Addressed(chunk, kStray, kBob)));
  }
  EXPECT_EQ(h.stream.written, Refusal("send", kAlice) + Refusal("part", kAlice));
  EXPECT_EQ(h.channel.messages, (Strings{Refusal("send", kBob), Refusal("part", kBob)}));
  EXPECT_EQ(h.count(Counter::kDropMsrpNoSession), 8);
}

TEST_F(Aware, ALargeStrayIsRefusedAtOnceAndItsBodyDiscarded) {
  const std::string stray = Addressed(Send("send", std::string(3'000'000, 'x')), kStray, kAlice);
  h.stream.room = 0;
  h.FromPeer(stray.substr(0, 300));
  h.stream.MakeRoom();
  h.Settle();
  EXPECT_EQ(h.stream.written, Refusal("send", kAlice));
  h.FromPeer(stray.substr(300) + FromAlice(Send("next", "x")));
  EXPECT_EQ(h.stream.written, Refusal("send", kAlice));
  EXPECT_EQ(h.channel.messages, Strings{ToBob(Send("next", "x"))});
  EXPECT_EQ(h.count(Counter::kDropMsrpNoSession), 1);
}

TEST_F(Aware, AClientThatReadsNoRefusalsIsSlowed) {
  const std::string stray = Addressed(Send("send", "x"), kStray, kBob);
  h.channel.room = 0;
  for (size_t i = 0; i < Relay::kMaxWaitingRefusals; ++i) EXPECT_TRUE(h.FromClient(stray));
  EXPECT_FALSE(h.FromClient(stray));
  h.GiveChannelRoom();
  EXPECT_EQ(h.channel.messages, Strings(Relay::kMaxWaitingRefusals, Refusal("send", kBob)));
  EXPECT_EQ(h.channel.resumes, 1);
}

TEST_F(Aware, CanBeTurnedOff) {
  h.relay.KeepPaths();
  h.FromPeer(Send("send", "x"));
  EXPECT_EQ(h.channel.messages, Strings{Send("send", "x")});
}

}  // namespace
}  // namespace sluice::msrp
