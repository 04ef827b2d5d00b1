#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "control/sdp/attributes.h"
#include "control/sdp/description.h"
#include "control/sdp/rtp_attributes.h"

namespace sluice::sdp {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

const std::string kHead = "v=0\r\no=- 1 1 IN IP4 192.0.2.2\r\ns=-\r\n";

std::string Times(size_t count, const std::string& text) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

TEST(Description, WritesWhatItRead) {
  const std::string text = kHead +
                           "c=IN IP4 192.0.2.2\r\nt=0 0\r\nx=unknown\r\na=group:BUNDLE a b\r\n"
                           "m=audio 4000/2 RTP/AVP 0 8\r\na=mid:a\r\na=Odd: spaced \r\na=flag\r\n"
                           "m=message 0 TCP/MSRP *\r\nc=IN IP6 2001:db8::1\r\n";
  const Description description = *Description::Parse(text);
  EXPECT_EQ(description.ToString(), text);
  const Media& audio = description.media[0];
  EXPECT_THAT(audio.formats, ElementsAre("0", "8"));
  EXPECT_EQ(audio.Attribute("odd"), "spaced");
  EXPECT_EQ(audio.Attribute("flag"), "");
  EXPECT_EQ(audio.Attribute("fla"), std::nullopt);
  EXPECT_EQ(*ConnectionAddress(description, audio), "192.0.2.2");
  EXPECT_EQ(*ConnectionAddress(description, description.media[1]), "2001:db8::1");
  EXPECT_THAT(BundleGroup(description, "b"), ElementsAre("a", "b"));
  EXPECT_THAT(BundleGroup(description, "c"), ElementsAre());
}

TEST(Description, BundleGroupsNameNoMoreMidsThanThereCanBeSections) {
  const Description description = *Description::Parse(kHead + "a=group:BUNDLE" + Times(63, " x") +
                                                      "\r\na=group:BUNDLE a b\r\na=group:BUNDLE c");
  EXPECT_THAT(BundleGroup(description, "a"), ElementsAre("a"));
  EXPECT_THAT(BundleGroup(description, "b"), ElementsAre());
  EXPECT_THAT(BundleGroup(description, "c"), ElementsAre());
}

TEST(Description, TakesBareLineFeedsAndBlankLines) {
  EXPECT_EQ(Description::Parse("v=0\no=- 1 1 IN IP4 192.0.2.2\n\ns=-")->ToString(), kHead);
}

TEST(Description, SaysWhatIsMalformed) {
  std::string many = kHead;
  for (size_t i = 0; i <= Description::kMaxMedia; ++i) many += "m=audio 0 RTP/AVP 0\r\n";
  const std::pair<std::string, std::string> cases[] = {
      {"", "no o= line"},
      {"hello", "line 1 is not of the form x=value"},
      {"v=1\r\n", "line 1 must be v=0"},
      {kHead + "a=x\ra=injected\r\n", "line 4 holds a CR"},
      {kHead + std::string("a=\0\r\n", 5), "NUL"},
      {kHead + "m=audio 9 RTP/AVP\r\n", "line 4 is not of the form m="},
      {kHead + "m=audio 65536 RTP/AVP 0\r\n", "m="},
      {kHead + "m=audio -1 RTP/AVP 0\r\n", "m="},
      {kHead + "m=audio 9/ RTP/AVP 0\r\n", "m="},
      {many, "limit of 64"},
      {kHead + "m=audio 9 RTP/AVP" + Times(129, " 0"), "line 4 exceeds the limit of 128 formats"},
      {kHead + Times(4094, "a=x\r\n"), "limit of 4096 lines"},
  };
  for (const auto& [text, problem] : cases) {
    const absl::Status status = Description::Parse(text).status();
    EXPECT_TRUE(absl::IsInvalidArgument(status)) << text;
    EXPECT_THAT(status.ToString(), HasSubstr(problem));
  }
}

TEST(Dcmap, ReadsEachFormAndWritesTheRfcs) {
  const std::pair<const char*, const char*> cases[] = {
      {"0", "0"},
      {R"(65534 subprotocol="msrp";label="a;b")", R"(65534 label="a;b";subprotocol="msrp")"},
      {"2 subprotocol=MSRP; ordered=true;future=1", R"(2 subprotocol="MSRP")"},
      {R"(4 label="foo%09%22%c3%a9")", R"(4 label="foo%09%22%C3%A9")"},
      {"3 priority=128;max-retr=5;ordered=false", "3 ordered=false;max-retr=5;priority=128"},
      {"3 max-time=15000", "3 max-time=15000"},
  };
  for (const auto& [text, written] : cases) {
    const absl::StatusOr<Dcmap> dcmap = Dcmap::Parse(text);
    ASSERT_TRUE(dcmap.ok()) << text;
    EXPECT_EQ(dcmap->ToString(), written);
  }
  EXPECT_EQ(Dcmap::Parse(R"(4 label="a%09b")")->label, "a\tb");
}

TEST(Dcmap, RefusesMalformedValues) {
  for (const char* text : {"", "x", "-1", "65535", "65536", R"(1 label="open)", R"(1 label="%4")",
                           R"(1 label="%")", "1 max-retr=x", "1 max-retr=1;max-time=1"}) {
    EXPECT_TRUE(absl::IsInvalidArgument(Dcmap::Parse(text).status())) << text;
  }
}

TEST(Dcsa, NeedsAnIdAndAnAttribute) {
  const Dcsa dcsa = *Dcsa::Parse("7 accept-types:text/plain image/png");
  EXPECT_EQ(dcsa.stream_id, 7);
  EXPECT_EQ(dcsa.attribute, "accept-types:text/plain image/png");
  EXPECT_FALSE(Dcsa::Parse("7").ok());
  EXPECT_FALSE(Dcsa::Parse("setup:active").ok());
}

TEST(Direction, ReadsAndWritesAllFour) {
  for (const char* name : {"sendrecv", "sendonly", "recvonly", "inactive"}) {
    EXPECT_EQ(Direction::Parse(name)->ToString(), name);
  }
  EXPECT_EQ(Direction::Parse("SendOnly"), (Direction{.sends = true, .receives = false}));
  EXPECT_EQ(Direction::Of({{{'i', "inactive"}, {'a', "sendonlyx"}}}), std::nullopt);
}

TEST(Sctpmap, NeedsAPortAndAnApplication) {
  EXPECT_EQ(Sctpmap::Parse("5000  webrtc-datachannel 256")->ToString(),
            "5000 webrtc-datachannel 256");
  EXPECT_EQ(Sctpmap::Parse("5000 webrtc-datachannel")->streams, "");
  EXPECT_FALSE(Sctpmap::Parse("5000").ok());
  EXPECT_FALSE(Sctpmap::Parse("65536 webrtc-datachannel").ok());
}

TEST(MsrpPath, GivesTheHostAndPortOfEachHop) {
  const std::pair<const char*, std::vector<MsrpHop>> cases[] = {
      {"msrp://relay.example/a;tcp  msrps://bob@192.0.2.1:9/b:c@d;tcp",
       {{"relay.example", 2855}, {"192.0.2.1", 9}}},
      {"msrp://[2001:db8::1]:7/a;tcp msrp://[2001:db8::1];tcp",
       {{"2001:db8::1", 7}, {"2001:db8::1", 2855}}},
      // As the examples of RFC 8873 have it.
      {"msrps://2001:db8::3:54111/si438dsaodes;dc", {{"2001:db8::3", 54111}}},
      {"nothing msrp:// msrp://a:b/c", {{}, {}, {"a", 0}}},
  };
  for (const auto& [path, hops] : cases) EXPECT_EQ(ParseMsrpPath(path), hops) << path;
}

TEST(Fingerprint, ChecksTheLengthOfHashesThatItKnows) {
  const std::string digest = "4a:ad:b9:b1:3f:82:18:3b:54:02:12:df:3e:5d:49:6b:19:e5:7c:ab";
  const Fingerprint fingerprint = *Fingerprint::Parse("SHA-1 " + digest);
  EXPECT_EQ(fingerprint.hash_function, "sha-1");
  EXPECT_EQ(fingerprint.value.substr(0, 5), "4A:AD");
  EXPECT_FALSE(Fingerprint::Parse("sha-256 " + digest).ok());
  EXPECT_FALSE(Fingerprint::Parse("sha-1").ok());
  EXPECT_FALSE(Fingerprint::Parse("md5 4A:AD")->HasKnownHash());
}

TEST(RtpAttributes, ReadEncodingsAndExtensions) {
  EXPECT_EQ(Encoding::Parse("opus/48000/2")->channels, 2);
  EXPECT_EQ(Encoding::Parse("G722/8000/1")->ToString(), "G722/8000");
  EXPECT_EQ(Encoding::OfStatic(8)->ToString(), "PCMA/8000");
  EXPECT_FALSE(Encoding::OfStatic(96));
  for (const char* bad : {"", "opus", "/8000", "a/0", "a/8000/0", "a/8000/256", "a/1/1/1"}) {
    EXPECT_FALSE(Encoding::Parse(bad)) << bad;
  }
  EXPECT_EQ(Extmap::Parse("2/recvonly urn:x vad=on")->ToString(), "2/recvonly urn:x vad=on");
  for (const char* bad : {"", "1", "0 urn:x", "4096 urn:x", "1 \xff"}) {
    EXPECT_FALSE(Extmap::Parse(bad)) << bad;
  }
}

TEST(RtpAttributes, ReadKeysAndRtcpAddresses) {
  const std::string line = "1 AES_CM_128_HMAC_SHA1_80 inline:a2V5cw==";
  EXPECT_EQ(Crypto::Parse(line + "|2^20 WSH=64 -x")->key_and_salt, "keys");
  EXPECT_EQ(Crypto::Parse(line)->ToString(), line);
  for (const char* rest : {"|2^20|1:4", ";inline:a2V5", " UNENCRYPTED_SRTP", "?"}) {
    EXPECT_FALSE(Crypto::Parse(line + rest)) << rest;
  }
  EXPECT_EQ(RtcpAddress::Parse("53020 IN IP6 2001:db8::1")->host, "2001:db8::1");
  EXPECT_EQ(RtcpAddress::Parse("53020")->port, 53020);
  for (const char* bad : {"", "0", "65536", "9 IN IP4"})
    EXPECT_FALSE(RtcpAddress::Parse(bad)) << bad;
}

}  // namespace
}  // namespace sluice::sdp
