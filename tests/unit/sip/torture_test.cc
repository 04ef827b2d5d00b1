// A message of each kind in RFC 4475, under the name that the RFC gives it.
#include <gmock/gmock.h>

#include "absl/strings/str_replace.h"
#include "tests/unit/sip/plain_proxy.h"

namespace sluice::sip {
namespace {

using namespace std::string_literals;
using ::testing::HasSubstr;
using ::testing::Not;
using Edits = std::vector<std::pair<std::string, std::string>>;

const std::string kUri = "sip:bob@ims.example";
const std::string kVia = "Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bKa\r\n";
const std::string kFrom = "From: <sip:alice@ims.example>;tag=a\r\n";
const std::string kTo = "To: <sip:robert@ims.example>\r\n";
const std::string kCallId = "Call-ID: torture\r\n";
const std::string kHops = "Max-Forwards: 70\r\n";
const std::string kEnd = "Content-Length: 0\r\n\r\n";
const std::string kTortureRequest = "INVITE " + kUri + " SIP/2.0\r\n" + kVia + kFrom + kTo +
                                    kCallId + "CSeq: 1 INVITE\r\n" + kHops + kEnd;

Edits::value_type Method(const std::string& method) { return {"INVITE", method}; }
Edits::value_type With(const std::string& lines) { return {kHops, kHops + lines + "\r\n"}; }
Edits::value_type Body(const std::string& type, const std::string& body) {
  return {kEnd, absl::StrCat("Content-Type: ", type, "\r\nl: ", body.size(), "\r\n\r\n", body)};
}

class Torture : public testing::PlainProxy {
 protected:
  // Each message meets a new proxy, as a datagram.
  void Deliver(const Edits& edits) {
    Start(*this, {.without_path = WithoutPath::kAdd});
    proxy_->Receive(absl::StrReplaceAll(kTortureRequest, edits), handset_);
  }

  // Returns what the core got.
  std::string ExpectForwarded(const char* name, const Edits& edits,
                              const std::vector<std::string>& kept) {
    SCOPED_TRACE(name);
    Deliver(edits);
    EXPECT_THAT(ToClient(), ::testing::AnyOf("", "100"));
    EXPECT_NE(ToCore(), "");
    const std::string text = last_.message.ToString();
    EXPECT_FALSE(Parse(text).fault);
    for (const std::string& piece : kept) EXPECT_THAT(text, HasSubstr(piece));
    return text;
  }

  // What the client gets when the core's 200 to a request is so edited.
  std::string AnswerWith(const Edits& edits) {
    Deliver({Method("OPTIONS")});
    ToCore();
    proxy_->Receive(absl::StrReplaceAll(MakeResponse(last_.message, 200).ToString(), edits), core_);
    return ToClient();
  }

  const Flow handset_{{Side::kAccess, Protocol::kUdp, testing::At("192.0.2.10", 5060)},
                      testing::At("192.0.2.2", 5060)};
};

TEST_F(Torture, ForwardsWellFormedRequestsHoweverOdd) {
  ExpectForwarded(
      "wsinv",
      {{kUri, kUri + ";novalue"},
       {kVia,
        "v  : SIP  / 2.0\r\n /UDP\r\n\t192.0.2.2 ;\r\n branch = z9hG4bKa ,\r\n SIP/2.0/TCP "
        "b.example;branch=z9hG4bKb\r\n"},
       {kFrom, "fROM :\r\n \"A \\\\\\\" B\"   <sip:alice@ims.example>\r\n ;\r\n tag = a\r\n"},
       {kTo, "TO :\r\n sip:robert@ims.example ;  tag  = b ; flag\r\n"},
       {"CSeq: 1 ", "cseq: 0001\r\n  "},
       {kHops, "mAX-fORWARDS: 0012\r\ns :\r\nOdd: ;,,;;,\r\nNew: one\r\n two\r\n"}},
      {";novalue ", "mAX-fORWARDS: 11\r\n", "Odd: ;,,;;,\r\n", "New: one two\r\n", "b.example"});
  const std::string method = "~odd.M%45THOD_*+`!'-";
  const std::string uri = "sip:a_b.(c)~!&'+$/?,;*:p&=+$,@ims.example";
  const std::string to = "To: \"nul\\\0 bell\\\a del\\\x7f\" <sip:robert@ims.example>\r\n"s;
  const std::string from =
      "From: a~ b`'+_ c*%!.- <sip:alice@ims.example>;x*%=\"h\xc3\xa9\";tag=_~+`'*%!\r\n";
  const std::string call_id = "Call-ID: ](\"<%zz\\/?@}{:>'\r\n";
  ExpectForwarded("intmeth",
                  {Method(method),
                   {kUri, uri},
                   {kTo, to},
                   {kFrom, from},
                   {kCallId, call_id},
                   {"bKa", "bK-.!%*_+`'~"},
                   With("X-!.%*+_`'~: \xe6\xb0\xb4")},
                  {method + " " + uri, to, from, call_id, "\xe6\xb0\xb4"});
  ExpectForwarded("esc01",
                  {{kUri, "sip:sips%3Abob%40a.example@ims.example"},
                   With("Contact: <sip:%61l@a.example;%6cr;n=v%2541>")},
                  {"sips%3Abob%40a.example@", ";%6cr;n=v%2541>"});
  ExpectForwarded("escnull",
                  {Method("REGISTER"),
                   {"robert", "ro%00bert"},
                   With("Contact: <sip:%00@a.example>\r\nContact: <sip:%00%00@a.example>")},
                  {"ro%00bert", "sip:%00@", "sip:%00%00@", "Path: "});
  EXPECT_THAT(
      ExpectForwarded("esc02",
                      {Method("REGI%53TER"), With("Contact: <sip:a@a.example>\r\nC%6Fntact: x")},
                      {"REGI%53TER sip", "C%6Fntact: x"}),
      Not(HasSubstr("Path: ")));
  ExpectForwarded("lwsdisp", {{"From: <", "From: alice<"}}, {"From: alice<"});
  const std::string run(3000, 'z');
  std::string vias = kVia;
  for (int i = 0; i < 40; ++i) absl::StrAppend(&vias, "V: SIP/2.0/TCP hop", i, ".example\r\n");
  ExpectForwarded(
      "longreq",
      {{kVia, vias}, {"tag=a", "tag=" + run}, {"torture", run}, {"To: ", "To: \"" + run + "\" "}},
      {"hop39.example", "tag=" + run, "Call-ID: " + run, run + "\" <"});
  EXPECT_THAT(
      ExpectForwarded("dblreq", {Method("REGISTER"), {kEnd, kEnd + kTortureRequest}}, {kEnd}),
      Not(HasSubstr("INVITE")));
  ExpectForwarded("semiuri", {{kUri, "sip:bob;x=b%40a.example@ims.example"}},
                  {"sip:bob;x=b%40a.example@ims.example "});
  ExpectForwarded("transports",
                  {{kVia, kVia + "Via: SIP/2.0/SCTP a, SIP/2.0/TLS b, SIP/2.0/PIGEON c\r\n"}},
                  {"SIP/2.0/PIGEON c"});
  const std::string parts =
      "--b\r\n\r\ntext\r\n--b\r\nContent-Type: application/octet-stream\r\n\r\n\0\xff\0\r\n--b--\r\n"s;
  ExpectForwarded("mpart01", {Method("MESSAGE"), Body("multipart/mixed;boundary=b", parts)},
                  {parts});
}

TEST_F(Torture, LeavesToTheEndpointsWhatIsTheirs) {
  ExpectForwarded("baddate", {With("Date: Mon, 02 Mar 2026 10:00:00 CET")}, {"CET"});
  ExpectForwarded("badaspec", {{"<sip:robert@ims.example>", "< sip:robert@ims.example >"}},
                  {"robert"});
  ExpectForwarded("baddn", {{"From: ", "From: Smith, Alice "}, {"To: ", "To: Zo\xc3\xab "}},
                  {"From: \"Smith, Alice\" <", "To: \"Zo\xc3\xab\" <"});
  ExpectForwarded("unksm2",
                  {Method("REGISTER"),
                   {"sip:robert@ims.example", "isbn:123"},
                   {"sip:alice@ims.example", "http://a.example"},
                   With("Contact: <name:Alice>")},
                  {"<isbn:123>", "<http://a.example>", "<name:Alice>"});
  ExpectForwarded("invut", {Body("application/x-novel", "<novel/>")}, {"x-novel", "<novel/>"});
  ExpectForwarded("regaut01", {Method("REGISTER"), With("Authorization: Novel a=b")},
                  {"Authorization: Novel a=b\r\n"});
  const std::pair<const char*, std::string> contacts[] = {
      {"cparam01", "Contact: sip:+15550100@a.example;novel"},
      {"cparam02", "Contact: <sip:+15550100@a.example;novel>"},
      {"regescrt", "m: <sip:alice@a.example?Route=%3Csip:b.example%3E>"}};
  for (const auto& [name, contact] : contacts) {
    ExpectForwarded(name, {Method("REGISTER"), With(contact)}, {contact + "\r\n", "Path: "});
  }
  ExpectForwarded("sdp01", {With("Accept: text/novel")}, {"Accept: text/novel"});
  ExpectForwarded("inv2543",
                  {{";branch=z9hG4bKa", ""}, {";tag=a", ""}, {kHops, ""}, {kEnd, "\r\nv=0\r\n"}},
                  {"Max-Forwards: 70", "Content-Length: 5\r\n\r\nv=0\r\n"});
}

TEST_F(Torture, TellsApartRequestsWhoseBranchesAreEmpty) {
  ExpectForwarded("badbranch", {{"bKa", "bK"}}, {"torture"});
  proxy_->Receive(absl::StrReplaceAll(kTortureRequest, {{"bKa", "bK"}, {"torture", "next"}}),
                  handset_);
  EXPECT_EQ(ToCore(), "INVITE");
}

TEST_F(Torture, RefusesWhatItMust) {
  const std::tuple<const char*, Edits, const char*> cases[] = {
      {"badinv01", {{";branch=z9hG4bKa", ";;,;,"}, With("Contact: <sip:a@a.example>;;;")}, "400"},
      {"clerr", {{"Length: 0", "Length: 500"}}, "400"},
      {"ncl", {{"Length: 0", "Length: -5"}}, "400"},
      {"scalar02",
       {{"CSeq: 1", "CSeq: 99999999999999999999"},
        {kHops, "Max-Forwards: 256\r\nExpires: 99999999999\r\n"}},
       "400"},
      {"quotbal", {{"To: ", "To: \"Robert "}}, "400"},
      {"ltgtruri", {{kUri, "<" + kUri + ">"}}, "400"},
      {"lwsruri", {{kUri, kUri + "; lr"}}, "400"},
      {"lwsstart", {{kUri, " " + kUri + " "}}, "400"},
      {"trws", {{" SIP/2.0\r\n", " SIP/2.0  \r\n"}}, "400"},
      {"escruri", {{kUri, kUri + "?Route=%3Csip:b.example%3E"}}, "400"},
      {"regbadct",
       {Method("REGISTER"), With("Contact: sip:a@a.example?Route=%3Csip:b.example%3E")},
       "400"},
      {"badvers", {{"SIP/2.0", "SIP/3.1"}}, "505"},
      {"mismatch01", {{"1 INVITE", "1 OPTIONS"}}, "400"},
      {"mismatch02", {{"INVITE sip", "NOVEL sip"}}, "400"},
      {"insuf", {{kFrom, ""}, {kTo, ""}, {kCallId, ""}}, "400"},
      {"unkscm", {{kUri, "novel:opaque"}}, "416"},
      {"novelsc", {{kUri, "xmpp://a.example:5222"}}, "416"},
      {"multi01",
       {With("Call-ID: 2\r\nCSeq: 2 INVITE\r\n" + kFrom + kTo + "Max-Forwards: 3")},
       "400"},
      {"mcl01", {With("Content-Length: 4")}, "400"},
      {"zeromf", {{kHops, "Max-Forwards: 0\r\n"}}, "483"},
      {"bext01", {With("Require: a\r\nProxy-Require: b, c")}, "420"},
  };
  for (const auto& [name, edits, status] : cases) {
    Deliver(edits);
    EXPECT_EQ(ToCore(), "") << name;
    EXPECT_EQ(ToClient(), status) << name;
  }
  EXPECT_EQ(last_.message.Find("Unsupported"), "b, c");
}

TEST_F(Torture, PassesOrDropsResponses) {
  EXPECT_EQ(AnswerWith({{"200 OK", "200 = 8 * 25 tr\xc3\xa8s bien"}}), "200") << "unreason";
  EXPECT_EQ(last_.message.reason, "= 8 * 25 tr\xc3\xa8s bien");
  EXPECT_EQ(AnswerWith({{"200 OK", "200 "}}), "200") << "noreason";
  EXPECT_EQ(AnswerWith({{"CSeq: 1", "Retry-After: 99999999999\r\nCSeq: 99999999999"}}), "")
      << "scalarlg";
  EXPECT_EQ(AnswerWith({{"200 OK", "4294967496 OK"}}), "") << "bigcode";

  // A response follows its transaction, never its Vias, and one without a transaction is dropped.
  const Edits::value_type broadcast = {"UDP 192.0.2.2", "UDP 255.255.255.255"};
  EXPECT_EQ(AnswerWith({broadcast, {"branch=z9hG4bK", "branch=z9hG4bKstray"}}), "") << "bcast";
  EXPECT_EQ(AnswerWith({broadcast}), "200");
  EXPECT_EQ(last_.flow, handset_);
}

}  // namespace
}  // namespace sluice::sip
