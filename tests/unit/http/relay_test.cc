#include "absl/strings/str_cat.h"
#include "tests/unit/http/rig.h"

namespace sluice::http {
namespace {

using namespace std::string_literals;
using Cases = std::vector<std::pair<std::string, std::string>>;

const std::string kGet = "GET / HTTP/1.1\r\nHost:\r\n\r\n";
const std::string kOk = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nhi";
const std::string kChunkedHead = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";

std::string Repeated(const std::string& text, size_t count) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

void ExpectUsable(Rig& rig) {
  rig.server.received.clear();
  rig.Ask(kGet);
  EXPECT_EQ(rig.TakeRequestLine(), "GET /users/al@x/ HTTP/1.1");
  rig.Answer(kOk);
  EXPECT_EQ(rig.TakeResponse(), kOk);
  EXPECT_FALSE(rig.channel.finished);
}

TEST(HttpFolder, TakesOnlyPlainPaths) {
  for (const std::string& good :
       {"/a"s, "/a/b%40c/%2541"s, Repeated("/a", 8), "/" + Repeated("a", 511)}) {
    EXPECT_TRUE(Folder::Parse(good)) << good;
  }
  for (const std::string& bad :
       {""s, "/"s, "a"s, "/a/"s, "/a//b"s, "/a/."s, "/a/../b"s, "/a/%2e%2E"s, "/a%2Fb"s, "/a\\b"s,
        "/a%00"s, "/a b"s, "/a?b"s, "/a#b"s, "/a%4"s, "http://h/a"s, Repeated("/a", 9),
        "/" + Repeated("a", 512)}) {
    EXPECT_FALSE(Folder::Parse(bad)) << bad;
  }
}

TEST(HttpFolder, NormalisesATarget) {
  for (const auto& [target, inner] : Cases{{"/", "/"},
                                           {"//a///b", "/a/b"},
                                           {"/a/./b/../c", "/a/c"},
                                           {"/a/%2e%2E", "/"},
                                           {"/a/b/.", "/a/b/"},
                                           {"/a//../b", "/b"},
                                           {"/...", "/..."},
                                           {"/..;/a", "/..%3B/a"},
                                           {"/%61%20%c3%a9%3f%23", "/a%20%C3%A9%3F%23"},
                                           {"/100%25", "/100%25"},
                                           {"/a?x=/../..", "/a?x=/../.."},
                                           {"http://other:1/a", "/a"},
                                           {"HTTPS:///a", "/a"},
                                           {"http://", "/"},
                                           {"http://h?q", "/?q"}}) {
    EXPECT_EQ(Folder::Parse("/f/g")->Enter(target), "/f/g" + inner) << target;
  }
}

TEST(HttpFolder, NoTargetLeavesIt) {
  for (const std::string& target : {"/.."s,
                                    "/../h"s,
                                    "/a/../../h"s,
                                    "//../h"s,
                                    "/a//../../h"s,
                                    "/%2e%2e/h"s,
                                    "/.%2E/h"s,
                                    "/%252e%252e/h"s,
                                    "/%25%32%65%25%32%65/h"s,
                                    "/..%2fh"s,
                                    "/..%252Fh"s,
                                    "/..\\h"s,
                                    "/..%5ch"s,
                                    "/..%00/h"s,
                                    "/a\0"s,
                                    "/a%0d%0aX:1"s,
                                    "/%"s,
                                    "/%g0"s,
                                    "/%u002e"s,
                                    "../h"s,
                                    "h"s,
                                    "*"s,
                                    ""s,
                                    "http://h/../h"s,
                                    "file:///h"s,
                                    "/a#/../../h"s,
                                    "/a?b c"s}) {
    EXPECT_EQ(Folder::Parse("/f/g")->Enter(target), std::nullopt) << target;
  }
}

TEST(HttpFolder, AReferenceLosesTheHostAndTheFolder) {
  const Folder folder = *Folder::Parse("/f/a%40b");
  for (const auto& [outer, inner] : Cases{{"http://10.0.0.1:8081/f/a@b/d/?q#r", "/d/?q#r"},
                                          {"/f/a%40b", "/"},
                                          {"//host/f/a@b//d", "/d"},
                                          {"d/e?x:y", "d/e?x:y"}}) {
    EXPECT_EQ(folder.Leave(outer), inner) << outer;
  }
  for (const char* outer : {"/f/a@bc/d", "/f", "/f/a@b/../c", "https://host/", "javascript:x"}) {
    EXPECT_EQ(folder.Leave(outer), std::nullopt) << outer;
  }
}

TEST(HttpRelay, PipelinedRequestsInAnySplitAreAnsweredInOrder) {
  const std::string requests =
      "\r\nGET /1 HTTP/1.1\r\nHost:\r\n\r\n"
      "PUT /x HTTP/1.1\r\nContent-Length: 19\r\n\r\nGET /x HTTP/1.1\r\n\r\n"
      "nonsense\r\n\r\n"
      "POST /x HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\nT: 1\r\n\r\n"
      "HEAD http:///2 HTTP/1.1\n\n";
  for (size_t step = 1; step <= requests.size(); ++step) {
    SCOPED_TRACE(step);
    Rig rig;
    rig.Ask(requests, step);
    EXPECT_EQ(rig.TakeRequestLine(), "GET /users/al@x/1 HTTP/1.1");
    rig.Answer(kOk, step);
    EXPECT_EQ(rig.TakeRequestLine(), "HEAD /users/al@x/2 HTTP/1.1");
    const std::string head = kOk.substr(0, kOk.size() - 2);
    rig.Answer(head, step);
    const std::string not_allowed =
        "HTTP/1.1 405 Method Not Allowed\r\nContent-Type: text/plain\r\nContent-Length: 24\r\n"
        "Allow: GET, HEAD\r\n\r\n405 Method Not Allowed\r\n";
    const std::string bad =
        "HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain\r\nContent-Length: 17\r\n\r\n"
        "400 Bad Request\r\n";
    ASSERT_EQ(rig.TakeResponse(), absl::StrCat(kOk, not_allowed, bad, not_allowed, head));
    EXPECT_EQ(rig.relay.state(), "idle");
    EXPECT_EQ(rig.server.connections, 1);
    EXPECT_EQ(rig.sim.counters[Counter::kHttpRequests], 5);
    EXPECT_EQ(rig.sim.counters[Counter::kHttpRequestsRefused], 3);
  }
}

TEST(HttpRelay, PassesOnlyListedRequestFields) {
  for (const size_t step : {1, 1000}) {
    Rig rig;
    rig.Ask(
        "GET /a HTTP/1.1\r\nHost: other\r\nAuthorization: Basic eA==\r\nCookie: a=b\r\nX-Empty:\r\n"
        "rANGE: bytes=1-2 \r\nX-Original-URI: /b\r\nConnection: upgrade, Accept\r\nAccept: a/b\r\n"
        "Upgrade: h2c\r\nIf-None-Match: \"1\"\r\nContent-Length: 1\r\n\r\nx",
        step);
    EXPECT_EQ(rig.server.received,
              "GET /users/al@x/a HTTP/1.1\r\nHost: 198.51.100.2:8081\r\nVia: 1.1 sluice\r\n"
              "rANGE: bytes=1-2\r\nIf-None-Match: \"1\"\r\n\r\n");
  }
}

TEST(HttpRelay, ARefusedRequestWithAKnownEndLeavesTheChannelUsable) {
  for (const auto& [request, status] :
       Cases{{"GET /\r\n\r\n", "400"},
             {"GET / HTTP/2.0\r\n\r\n", "400"},
             {"GET /a b HTTP/1.1\r\n\r\n", "400"},
             {"GET /../bob/ HTTP/1.1\r\n\r\n", "400"},
             {"GET / HTTP/1.1\r\nno colon\r\n\r\n", "400"},
             {"GET / HTTP/1.1\r\nRange : x\r\n\r\n", "400"},
             {"GET / HTTP/1.1\r\nRange: \0x\r\n\r\n"s, "400"},
             {"GET / HTTP/1.1\r\nRange: x\rCookie: y\r\n\r\n", "400"},
             {"\xff\0\x01\n\n"s, "400"},
             {"DELETE / HTTP/1.1\r\n\r\n", "405"},
             {"CONNECT h:1 HTTP/1.1\r\n\r\n", "405"},
             {"PUT / HTTP/1.1\r\nContent-Length: 65536\r\n\r\n" + Repeated("x", 65536), "405"},
             {"GET /" + Repeated("a", 2048) + " HTTP/1.1\r\n\r\n", "414"},
             {"GET / HTTP/1.1\r\n" + Repeated("A: b\r\n", 65) + "\r\n", "431"}}) {
    SCOPED_TRACE(request.substr(0, 60));
    Rig rig;
    rig.Ask(request);
    EXPECT_EQ(rig.TakeStatus(), status);
    EXPECT_EQ(rig.server.connections, 0);
    ExpectUsable(rig);
  }
}

TEST(HttpRelay, ARequestWithoutAKnownEndClosesTheChannel) {
  const std::string get = "GET / HTTP/1.1\r\n";
  const std::string chunked = get + "Transfer-Encoding: chunked\r\n";
  for (const auto& [request, status] :
       Cases{{get + "Content-Length: x\r\n\r\n", "400"},
             {get + "Content-Length : 27\r\n\r\n", "400"},
             {get + "Content-Length: 1\r\nContent-Length: 2\r\n\r\n", "400"},
             {chunked + "Content-Length: 1\r\n\r\n", "400"},
             {get + "Transfer-Encoding: gzip\r\n\r\n", "400"},
             {chunked + "\r\nzz\r\n", "400"},
             {get + "Content-Length: 65537\r\n\r\n", "413"},
             {chunked + "\r\n" + Repeated("1\r\nx\r\n", 11000), "413"},
             {"PUT / HTTP/1.1\r\nContent-Length: 1\r\nExpect: 100-continue\r\n\r\n", "405"},
             {"GET /" + Repeated("a", 8192), "414"},
             {get + "A: " + Repeated("a", 8192), "431"}}) {
    SCOPED_TRACE(request.substr(0, 80));
    Rig rig;
    rig.Ask(request + kGet);
    EXPECT_NE(rig.channel.received.find("Connection: close\r\n"), std::string::npos);
    EXPECT_EQ(rig.TakeStatus(), status);
    EXPECT_TRUE(rig.channel.finished);
    const uint64_t drops = rig.sim.counters[Counter::kDropHttpClosed];
    rig.Ask(kGet);
    EXPECT_EQ(rig.sim.counters[Counter::kDropHttpClosed], drops + 1);
    EXPECT_EQ(rig.server.connections, 0);
  }
}

TEST(HttpRelay, AnUnfinishedRequestTimesOut) {
  Rig slow;
  slow.Ask("\r\n");
  slow.sim.RunFor(20s);
  for (const char* part : {"GET / ", "HTTP/1.1\r\n", "A: b\r\n"}) {
    EXPECT_EQ(slow.TakeResponse(), "");
    slow.Ask(part);
    slow.sim.RunFor(4s);
  }
  EXPECT_EQ(slow.TakeStatus(), "408");
  EXPECT_TRUE(slow.channel.finished);

  Rig garbled;
  garbled.Ask("nonsense");
  garbled.sim.RunFor(1100ms);
  EXPECT_EQ(garbled.TakeStatus(), "400");
  EXPECT_TRUE(garbled.channel.finished);
}

TEST(HttpRelay, AResponseKeepsItsEndInAnySplit) {
  const std::string early = "HTTP/1.1 103 Early Hints\r\nLink: <a>\r\n\r\n";
  const std::string unchanged = "HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n";
  const std::string range =
      "HTTP/1.1 206 Partial\r\nContent-Range: bytes 1-1/9\r\nContent-Length: 1\r\n\r\nx";
  for (const auto& [given, passed] : Cases{
           {early + kOk, early + kOk},
           {unchanged, unchanged},
           {range, range},
           {"HTTP/1.1 204 None\r\nContent-Length: 5\r\n\r\n", "HTTP/1.1 204 None\r\n\r\n"},
           {kChunkedHead + "1;e=1\r\nx\r\n0\r\nT: 1\r\n\r\n", kChunkedHead + "1\r\nx\r\n0\r\n\r\n"},
           {"HTTP/1.1 301 Moved\r\nLocation: http://198.51.100.2:8081/users/al@x/d/\r\n"
            "Connection: a, content-length\r\nA: 1\r\nSet-Cookie: b\r\nContent-Length: 0\r\n\r\n",
            "HTTP/1.1 301 Moved\r\nLocation: /d/\r\nContent-Length: 0\r\n\r\n"}}) {
    for (size_t step = 1; step <= given.size(); ++step) {
      Rig rig;
      rig.Ask(kGet);
      rig.Answer(given, step);
      ASSERT_EQ(rig.TakeResponse(), passed) << step;
      ExpectUsable(rig);
      ASSERT_EQ(rig.server.connections, 1);
    }
  }
}

TEST(HttpRelay, ABodyThatEndsWithItsConnectionIsChunked) {
  Rig rig;
  rig.Ask(kGet);
  rig.Answer("HTTP/1.0 200 OK\r\n\r\n0123456789");
  rig.EndConnection();
  EXPECT_EQ(rig.TakeResponse(), kChunkedHead + "a\r\n0123456789\r\n0\r\n\r\n");
  ExpectUsable(rig);

  rig.Ask("GET / HTTP/1.0\r\n\r\n");
  rig.Answer("HTTP/1.1 100 Continue\r\n\r\n" + kChunkedHead + "1\r\nx\r\n0\r\n\r\n");
  EXPECT_EQ(rig.TakeResponse(), "HTTP/1.1 200 OK\r\n\r\nx");
  EXPECT_TRUE(rig.channel.finished);
}

TEST(HttpRelay, ABrokenResponseGives502) {
  const std::string ok = "HTTP/1.1 200 OK\r\n";
  for (const std::string& response :
       {"SSH-2.0\r\n"s, "HTTP/1.1 999 X\r\n\r\n"s, "HTTP/1.1 101 Switching\r\n\r\n"s,
        ok + "Content-Length: -1\r\n\r\n", ok + "Transfer-Encoding: gzip, chunked\r\n\r\n",
        ok + "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n", ok + "A: \x01\r\n\r\n",
        ok + "A: " + Repeated("a", 8192), ok + Repeated("A: b\r\n", 65),
        "HTTP/1.1 302 Found\r\nLocation: /users/bob/\r\n\r\n"s}) {
    SCOPED_TRACE(response.substr(0, 80));
    Rig rig;
    rig.Ask(kGet);
    rig.Answer(response);
    EXPECT_EQ(rig.TakeStatus(), "502");
    EXPECT_EQ(rig.sim.counters[Counter::kHttpRepositoryFailures], 1);
    ExpectUsable(rig);
  }
  Rig rig;
  rig.Ask(kGet);
  const std::string interim = "HTTP/1.1 100 Continue\r\n\r\n";
  rig.Answer(Repeated(interim, 9));
  EXPECT_TRUE(rig.TakeResponse().starts_with(Repeated(interim, 8) + "HTTP/1.1 502"));
}

TEST(HttpRelay, AFailureInMidBodyClosesTheChannel) {
  const std::function<void(Rig&)> failures[] = {
      [](Rig& rig) { rig.EndConnection(); }, [](Rig& rig) { rig.BreakConnection("reset"); },
      [](Rig& rig) { rig.sim.RunFor(11s); }, [](Rig& rig) { rig.Answer("zz\r\n"); }};
  for (const auto& fail : failures) {
    Rig rig;
    rig.Ask(kGet + kGet);
    rig.Answer(kChunkedHead + "1\r\nx\r\n");
    fail(rig);
    EXPECT_EQ(rig.TakeResponse(), kChunkedHead + "1\r\nx\r\n");
    EXPECT_TRUE(rig.channel.finished);
    EXPECT_EQ(rig.server.listener, nullptr);
  }
}

TEST(HttpRelay, TellsWhyTheRepositoryGaveNothing) {
  Rig rig;
  rig.Ask("HEAD / HTTP/1.1\r\n\r\n");
  rig.BreakConnection("connection refused");
  EXPECT_TRUE(rig.channel.received.ends_with("Content-Length: 17\r\n\r\n"));
  EXPECT_EQ(rig.TakeStatus(), "502");
  EXPECT_EQ(rig.relay.failure(), "connection refused");
  rig.Ask(kGet);
  rig.sim.RunFor(5100ms);
  EXPECT_EQ(rig.TakeStatus(), "502");
  rig.Ask(kGet);
  for (const char* part : {"HTTP/1.1 ", "200 OK"}) {
    rig.Answer(part);
    rig.sim.RunFor(5100ms);
  }
  EXPECT_EQ(rig.TakeStatus(), "504");
  rig.has_port = false;
  rig.Ask(kGet);
  EXPECT_EQ(rig.TakeStatus(), "503");
  rig.has_port = true;
  ExpectUsable(rig);
}

TEST(HttpRelay, RetriesOnceOnAStaleConnection) {
  Rig rig;
  ExpectUsable(rig);
  rig.Ask(kGet);
  rig.EndConnection();
  EXPECT_EQ(rig.server.connections, 2);
  EXPECT_EQ(rig.TakeRequestLine(), "GET /users/al@x/ HTTP/1.1");
  rig.Answer(kOk);
  EXPECT_EQ(rig.TakeResponse(), kOk);

  rig.Ask(kGet);
  rig.BreakConnection("reset");
  rig.Answer("");
  rig.EndConnection();
  EXPECT_EQ(rig.server.connections, 3);
  EXPECT_EQ(rig.TakeStatus(), "502");
}

TEST(HttpRelay, GivesUpAConnectionThatIsIdleOrSaysTooMuch) {
  Rig rig;
  ExpectUsable(rig);
  rig.sim.RunFor(9s);
  EXPECT_FALSE(rig.server.shut_down);
  rig.sim.RunFor(2s);
  EXPECT_TRUE(rig.server.shut_down);
  rig.sim.RunFor(5s);
  EXPECT_EQ(rig.server.listener, nullptr);

  rig.Ask(kGet + kGet);
  rig.Answer(kOk + kOk);
  EXPECT_EQ(rig.TakeResponse(), kOk);
  EXPECT_EQ(rig.server.connections, 3);
}

TEST(HttpRelay, ASlowClientHoldsBackTheRepositoryAndItself) {
  Rig rig;
  const std::string response =
      "HTTP/1.1 200 OK\r\nContent-Length: 700000\r\n\r\n" + Repeated("0123456", 100000);
  rig.channel.full = true;
  rig.Ask(kGet);
  const size_t taken = rig.Answer(response, 1460);
  EXPECT_LT(taken, Fetcher::kMaxOutput + 1460);
  rig.Ask(Repeated("\n", Relay::kMaxInput));
  EXPECT_FALSE(rig.relay.Accept({AsBytes(kGet)}));
  const int resumes = rig.channel.resumes;
  rig.sim.RunFor(30s);
  rig.MakeRoom();
  rig.Answer(response.substr(taken), 1460);
  EXPECT_TRUE(rig.TakeResponse() == response);
  EXPECT_EQ(rig.channel.resumes, resumes + 1);

  rig.channel.full = true;
  rig.Ask(kGet);
  rig.Answer(response, 1460);
  rig.sim.RunFor(Relay::kStallTimeout + 1s);
  EXPECT_TRUE(rig.channel.finished);
  EXPECT_EQ(rig.server.listener, nullptr);
}

TEST(HttpRelay, AReleaseDeliversTheResponseUnderWayAndNoOther) {
  Rig rig;
  rig.Ask(kGet + kGet);
  rig.server.received.clear();
  rig.relay.Drain();
  rig.channel.full = true;
  rig.Answer(kOk, 1);
  EXPECT_FALSE(rig.channel.finished);
  rig.MakeRoom();
  EXPECT_EQ(rig.TakeResponse(), kOk);
  EXPECT_TRUE(rig.channel.finished);
  EXPECT_EQ(rig.server.received, "");
  EXPECT_EQ(rig.sim.counters[Counter::kDropHttpClosed], 1);
}

TEST(HttpRelay, GarbledTrafficStaysInTheFolderAndIsAlwaysAnswered) {
  testing::SeededRandom random(1);
  const auto garbled = [&](std::string text) {
    const std::string letters = "\r\n :%/.2e0\\\0\xff"s;
    for (char& letter : text) {
      if (random.Chance(0.02)) letter = letters[random.Next() % letters.size()];
    }
    return text;
  };
  int relayed = 0;
  for (int round = 0; round < 1000; ++round) {
    SCOPED_TRACE(round);
    Rig rig;
    rig.Ask(garbled("GET /aa/../b%2e/.a/ HTTP/1.1\r\nRange: a\r\nContent-Length: 1\r\n\r\nx"),
            1 + random.Next() % 80);
    if (const std::string line = rig.TakeRequestLine(); !line.empty()) {
      ++relayed;
      ASSERT_TRUE(line.starts_with("GET /users/al@x/") && line.find("/../") == line.npos) << line;
      rig.Answer(garbled(kChunkedHead + "1\r\nx\r\n0\r\n\r\n"), 1 + random.Next() % 80);
    }
    ASSERT_TRUE(rig.sim.RunUntil([&] { return !rig.channel.received.empty(); }, 11s));
    ASSERT_TRUE(rig.channel.received.starts_with("HTTP/1.1 "));
  }
  EXPECT_GT(relayed, 200);
}

}  // namespace
}  // namespace sluice::http
