#include "control/sip/parser.h"

#include <gtest/gtest.h>

#include "absl/strings/str_replace.h"

namespace sluice::sip {
namespace {

const std::string kRequest =
    "MESSAGE sip:bob@ims.example SIP/2.0\r\n"
    "Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK1\r\n"
    "From: <sip:alice@ims.example>;tag=1\r\n"
    "To: <sip:bob@ims.example>\r\n"
    "Call-ID: c\r\n"
    "CSeq: 1 MESSAGE\r\n"
    "Content-Length: 2\r\n\r\nhi";

std::string Edited(const std::string& from, const std::string& to) {
  return absl::StrReplaceAll(kRequest, {{from, to}});
}

TEST(Parser, WritesWhatItRead) {
  EXPECT_EQ(Parse(kRequest + "extra").message.ToString(), kRequest);
}

// Stamping would take such a protocol for a parameter, and leave a Via that cannot be read.
TEST(Parser, RefusesAViaWhoseProtocolIsNoToken) {
  for (const char* protocol : {"rport=/2.0/UDP", "received=SIP/2.0/UDP", "SIP//UDP"}) {
    EXPECT_EQ(Parse(Edited("SIP/2.0/UDP", protocol)).fault.value_or(Refusal{}).status, 400);
  }
}

TEST(Parser, NoTargetBreaksTheRequestLine) {
  Message request = Parse(kRequest).message;
  request.uri = "sip:a b\r\n\xc3@ims.example";
  EXPECT_EQ(Parse(request.ToString()).message.uri, "sip:a%20b%0d%0a%c3@ims.example");
}

TEST(Parser, ReadsCompactFoldedAndQuotedHeaders) {
  const Parsed parsed = Parse(
      "SIP/2.0 200 \r\n"
      "v : SIP / 2.0 / UDP\r\n [2001:db8::1]:5070 ; branch = b1, SIP/2.0/WS a.invalid\r\n"
      "f: \"A, \\\"<x>;tag=no\" <sip:a@b;tag=no>;TAG=yes\r\n"
      "t: sip:b@c;tag=2\r\ni: id\r\ncseq: 007\r\n\tINVITE\r\n\r\n");
  ASSERT_FALSE(parsed.fault) << parsed.fault->warning;
  const Message& message = parsed.message;
  EXPECT_EQ(message.Values("Via").size(), 2);
  EXPECT_EQ(Via::Parse(message.Top("Via"))->branch(), "b1");
  EXPECT_EQ(Via::Parse(message.Top("Via"))->sent_by.Literal()->ToString(), "[2001:db8::1]:5070");
  EXPECT_EQ(message.from_tag(), "yes");
  EXPECT_EQ(message.to_tag(), "2");
  EXPECT_EQ(message.cseq().number, 7);
}

TEST(Parser, GivesEachFaultItsStatus) {
  std::string many;
  for (int i = 0; i < 256; ++i) many += "X: y\r\n";
  const std::pair<std::string, int> cases[] = {
      {Edited("MESSAGE sip", "MESSAGE  sip"), 400},
      {Edited("SIP/2.0\r\nVia", "SIP/7.0\r\nVia"), 505},
      {Edited("UDP 192.0.2.2", "UDP"), 400},
      {Edited("Call-ID: c\r\n", ""), 400},
      {Edited("Call-ID: c", "Call-ID: c\r\ni: d"), 400},
      {Edited("Call-ID: c", "Call-ID: c\nX: y"), 400},
      {Edited("Call-ID: c", "Call-ID: c\r\nno colon"), 400},
      {Edited("To: <", "To: \"open <"), 400},
      {Edited("1 MESSAGE", "1 INVITE"), 400},
      {Edited("1 MESSAGE", "4294967296 MESSAGE"), 400},
      {Edited("Length: 2", "Length: 3"), 400},
      {Edited("Length: 2", "Length: -2"), 400},
      {Edited("Length: 2", "Length: 2\r\nl: 1"), 400},
      {Edited("Length: 2", "Length: 70000"), 513},
      {Edited("Call-ID", many + "Call-ID"), 513},
  };
  for (const auto& [text, status] : cases) {
    EXPECT_EQ(Parse(text).fault.value_or(Refusal{}).status, status) << text;
  }
  for (size_t size = 0; size < kRequest.size(); ++size) {
    EXPECT_TRUE(Parse(kRequest.substr(0, size)).fault) << size;
  }
}

TEST(Message, KeepsAPeersTextInsideTheWarning) {
  const Message response = MakeResponse(Parse(kRequest).message, {400, "a\"\r\nX: \\"});
  EXPECT_EQ(response.Find("Warning"), R"(399 sluice "a\"??X: \\")");
}

TEST(Via, NotesTheTrueSource) {
  const SocketAddress source{*IpAddress::Parse("192.0.2.2"), 4000};
  EXPECT_EQ(StampVia("SIP/2.0/UDP 192.0.2.2;received=10.0.0.1", source), "SIP/2.0/UDP 192.0.2.2");
  EXPECT_EQ(StampVia("SIP/2.0/WS a.invalid;rport;branch=b", source),
            "SIP/2.0/WS a.invalid;branch=b;received=192.0.2.2;rport=4000");
}

TEST(StreamFramer, FindsMessagesHoweverTheyAreCut) {
  const std::string stream = "\r\n\r\n" + kRequest + "\r\n" + kRequest;
  for (size_t step = 1; step <= stream.size(); ++step) {
    StreamFramer framer;
    std::vector<std::string> messages;
    for (size_t at = 0; at < stream.size(); at += step) {
      framer.Append(stream.substr(at, step));
      while (const auto message = framer.Next()) messages.push_back(*message);
    }
    ASSERT_EQ(messages, std::vector({kRequest, kRequest})) << step;
  }
}

TEST(StreamFramer, SkipsTheBodyOfAMessageThatIsTooLarge) {
  StreamFramer framer;
  framer.Append(Edited(": 2", ": 70002"));
  EXPECT_EQ(Parse(*framer.Next()).fault->status, 513);
  EXPECT_FALSE(framer.Next());
  framer.Append(std::string(70000, 'x') + kRequest);
  EXPECT_EQ(framer.Next(), kRequest);
}

TEST(StreamFramer, FindsAPingHoweverItIsCut) {
  StreamFramer framer;
  std::string pings;
  for (const std::string& bytes :
       {"\r\n" + kRequest, std::string("\r\n"), std::string("\r\n"), kRequest + "\r\n\r\n"}) {
    framer.Append(bytes);
    while (framer.Next()) continue;
    pings += framer.TakePing() ? 'y' : 'n';
  }
  EXPECT_EQ(pings, "nnyy");
}

TEST(StreamFramer, BreaksAtWhatItCannotBound) {
  for (const std::string& text :
       {Edited("Length: 2", "Length: x"), std::string(kMaxMessageSize + 1, 'x')}) {
    StreamFramer framer;
    framer.Append(text);
    framer.Next();
    EXPECT_TRUE(framer.broken());
  }
}

}  // namespace
}  // namespace sluice::sip
