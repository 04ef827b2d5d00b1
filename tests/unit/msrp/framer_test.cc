#include "dataplane/apps/msrp/framer.h"

#include <gtest/gtest.h>

#include "tests/support/seeds.h"
#include "tests/unit/msrp/harness.h"

namespace sluice::msrp {
namespace {

std::string Bodiless(const std::string& start_line, const std::string& headers = kPaths,
                     const std::string& end_line = "-------abcd$") {
  return start_line + "\r\n" + headers + end_line + "\r\n";
}

std::string Repeat(const std::string& text, size_t times) {
  std::string repeated;
  while (times-- > 0) repeated += text;
  return repeated;
}

// Each chunk's text and body, and then the error if there is one.
Strings Frame(const Strings& inputs) {
  Framer framer;
  Strings found;
  for (const std::string& text : inputs) {
    const Bytes exact = ToBytes(AsBytes(text));
    std::string_view input = AsText(exact);
    while (!input.empty()) {
      const Chunk chunk = framer.Read(input);
      if (chunk.error != nullptr) {
        found.emplace_back(chunk.error);
        return found;
      }
      if (!chunk.whole()) continue;
      found.emplace_back(chunk.text);
      found.emplace_back(chunk.body);
      framer.Pop(chunk, input);
    }
  }
  if (framer.gathered() != nullptr) found.emplace_back("a rest");
  return found;
}

void ExpectAtEverySplit(const std::string& stream, const Strings& expected) {
  Strings bytes;
  for (size_t at = 0; at < stream.size(); ++at) {
    ASSERT_EQ(Frame({stream.substr(0, at), stream.substr(at)}), expected) << "split at " << at;
    bytes.push_back(stream.substr(at, 1));
  }
  EXPECT_EQ(Frame(bytes), expected);
}

TEST(Grammar, ReadsStartAndEndLines) {
  const std::string longest_id(32, '7');
  const struct {
    std::string text;
    Kind kind;
    int status;
    Flag flag;
  } cases[] = {
      {Send("abcd", "hello", "", '+'), Kind::kSend, 0, Flag::kMore},
      {Send("a.-+%=", "", "", '#'), Kind::kSend, 0, Flag::kAborted},
      {Send(longest_id, "hello"), Kind::kSend, 0, Flag::kLast},
      {Bodiless("MSRP abcd SEND"), Kind::kSend, 0, Flag::kLast},
      {Bodiless("MSRP abcd REPORT"), Kind::kReport, 0, Flag::kLast},
      {Bodiless("MSRP abcd SENDER"), Kind::kOtherRequest, 0, Flag::kLast},
      {Bodiless("MSRP abcd 200"), Kind::kResponse, 200, Flag::kLast},
      {Bodiless("MSRP abcd 413 zu groß"), Kind::kResponse, 413, Flag::kLast},
      {Bodiless("MSRP abcd SEND", "from-path:a\r\nTO-PATH:  b\r\n"), Kind::kSend, 0, Flag::kLast},
      {Bodiless("MSRP abcd SEND", kPaths + Repeat("X: y\r\n", 62)), Kind::kSend, 0, Flag::kLast},
      {Bodiless("MSRP abcd SEND", kPaths + std::string("\r\n")), Kind::kSend, 0, Flag::kLast},
  };
  for (const auto& c : cases) {
    SCOPED_TRACE(c.text);
    const Chunk chunk = Parse(c.text);
    EXPECT_STREQ(chunk.error, nullptr);
    EXPECT_EQ(chunk.transaction_id, IdOf(c.text));
    EXPECT_EQ(chunk.kind, c.kind);
    EXPECT_EQ(chunk.status, c.status);
    EXPECT_EQ(chunk.flag, c.flag);
    const std::string body(chunk.body);
    ExpectAtEverySplit(c.text + c.text, {c.text, body, c.text, body});
  }
}

TEST(Grammar, SaysWhatIsBrokenAtEverySplit) {
  const std::string start = "MSRP abcd SEND";
  const std::string paths = kPaths;
  const char* const bad_method = "neither a method nor a status code in the start line";
  const char* const bad_header = "a line in the head that is no header";
  const char* const bad_end = "an end-line that does not match its start line";
  const std::pair<std::string, std::string> cases[] = {
      {"GET", "a chunk does not start with \"MSRP \""},
      {"\r\n" + Bodiless(start), "a chunk does not start with \"MSRP \""},
      {Bodiless("MSRP abc SEND"), "a bad transaction id"},
      {Bodiless("MSRP .abc SEND"), "a bad transaction id"},
      {Bodiless("MSRP abcd$ SEND"), "a bad transaction id"},
      {Bodiless("MSRP abcd"), "a bad transaction id"},
      {Bodiless("MSRP " + std::string(33, 'a') + " SEND"), "a bad transaction id"},
      {Bodiless("MSRP abcd send"), bad_method},
      {Bodiless("MSRP abcd "), bad_method},
      {Bodiless("MSRP abcd 20 OK"), bad_method},
      {Bodiless("MSRP abcd 2000"), bad_method},
      {start + "\n", "a line that does not end with CRLF"},
      {Bodiless(start, paths + "\n"), "a line that does not end with CRLF"},
      {Bodiless(start, paths + "X: y\rTo-Path: b\r\n"), "a CR within a line"},
      {Bodiless("MSRP abcd 200 OK\rX: y"), "a CR within a line"},
      {Bodiless(start, paths + "no colon\r\n"), bad_header},
      {Bodiless(start, paths + ": no name\r\n"), bad_header},
      {Bodiless(start, paths + " Folded: line\r\n"), bad_header},
      {Bodiless(start, "From-Path: a\r\n"), "no To-Path"},
      {Bodiless(start, "To-Path: a\r\n"), "no From-Path"},
      {Bodiless(start, paths, "-------abce$"), bad_end},
      {Bodiless(start, paths, "------abcd$"), bad_end},
      {Bodiless(start, paths, "-------abcd!"), bad_end},
      {Bodiless(start, paths + Repeat("X: y\r\n", 63)), "over 64 headers"},
      {Request("abcd", "200 OK", "", "body"), "a response with a body"},
  };
  for (const auto& [text, error] : cases) {
    SCOPED_TRACE(text);
    ExpectAtEverySplit(text, {error});
  }
}

TEST(Grammar, LimitsTheHead) {
  const auto with_head_of = [](size_t size) {
    const size_t rest = Parse(Send("abcd", "hi", "X: \r\n")).head.size();
    return Send("abcd", "hi", "X: " + std::string(size - rest, 'x') + "\r\n");
  };
  EXPECT_EQ(Frame({with_head_of(kMaxHeadSize)}), (Strings{with_head_of(kMaxHeadSize), "hi"}));
  const Strings too_long = {"a head of over 8192 bytes"};
  EXPECT_EQ(Frame({with_head_of(kMaxHeadSize + 1)}), too_long);
  EXPECT_EQ(Frame({"MSRP ", std::string(kMaxHeadSize, 'x')}), too_long);
}

TEST(Grammar, FindsHeadersInTheHeadOnly) {
  const std::string text = Send("abcd", "Subject: no\r\n", "failure-report: \tPartial \r\nE:\r\n");
  const Chunk chunk = Parse(text);
  EXPECT_EQ(chunk.Header("Message-ID"), "m123");
  EXPECT_EQ(chunk.Header("E"), "");
  EXPECT_EQ(chunk.Header("Subject"), std::nullopt);
  EXPECT_EQ(chunk.failure_report(), FailureReport::kPartial);
}

TEST(Grammar, ReadsByteRanges) {
  for (const char* good : {"1-0/0", "1-*/*", "5-8/8", "4294967297-*/9223372036854775807"}) {
    EXPECT_EQ(ByteRange::Parse(good).value().ToString(), good);
  }
  for (const char* bad : {"", "1", "1-2", "1-2/", "*-2/3", "0-2/3", "-1-2/3", "1-2/3x", "1-**/3",
                          "9223372036854775808-*/*", "1-*/99999999999999999999"}) {
    EXPECT_FALSE(ByteRange::Parse(bad)) << bad;
  }
}

const char* const kLookAlikes[] = {
    "\r",
    "\r\n",
    "\r\n-------",
    "\r\n-------abc",
    "\r\n-------abcde$\r\n",
    "\r\n-------abcd!\r\n",
    "\r\n-------abcd$x",
    "\r\n-------abcd$\rx",
    "\r\n--------abcd$\r\n",
    "x-------abcd$\r\n",
    "x\n-------abcd$\r\n",
    "\r\n-------ABCD$\r\n",
    "\r\nMSRP efgh SEND\r\n",
    "\r\r\r\r\r\r\r\r",
};

TEST(Framer, IsNotMisledByBodies) {
  for (const char* look_alike : kLookAlikes) {
    for (const std::string& body : {std::string(look_alike), Repeat(look_alike, 6)}) {
      const std::string send = Send("abcd", body);
      ExpectAtEverySplit(send + Response("efgh"), {send, body, Response("efgh"), ""});
    }
  }
}

TEST(Framer, GivesTheSameChunksForAnySplit) {
  for (const uint64_t seed : testing::Seeds(200)) {
    SCOPED_TRACE(testing::ReplayHint(seed));
    testing::SeededRandom random(seed);
    std::string stream;
    Strings expected;
    for (int i = 0; i < 8; ++i) {
      std::string body;
      while (random.Chance(0.9)) {
        body += AsText(random.Take(random.Next() % 1500));
        body += kLookAlikes[random.Next() % std::size(kLookAlikes)] + std::string(".");
      }
      expected.insert(expected.end(), {Send("abcd", body), body});
      stream += Send("abcd", body);
    }
    Strings inputs;
    for (size_t at = 0; at < stream.size(); at += inputs.back().size()) {
      inputs.push_back(stream.substr(at, 1 + random.Next() % (size_t{8} << seed % 14)));
    }
    ASSERT_TRUE(Frame(inputs) == expected);
  }
}

TEST(Framer, JudgesDamagedInputAlikeForAnySplit) {
  testing::SeededRandom random(1);
  for (int round = 0; round < 5000; ++round) {
    std::string stream = Send("abcd", "hello") + Response("efgh");
    for (int i = 0; i < 2; ++i)
      stream[random.Next() % stream.size()] = "\r\n- :$\0M"[random.Next() % 8];
    const size_t at = random.Next() % stream.size();
    ASSERT_EQ(Frame({stream.substr(0, at), stream.substr(at)}), Frame({stream})) << stream;
  }
}

}  // namespace
}  // namespace sluice::msrp
