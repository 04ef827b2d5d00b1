#include "control/interwork/session.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "control/interwork/negotiation.h"
#include "tests/unit/interwork/script.h"

namespace sluice::interwork {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;
using ::testing::StartsWith;

TEST(Session, FollowsTheReferenceCallFlow) {
  Script script;
  EXPECT_EQ(script.Offer(kClientOffer),
            R"(ReserveConnectionPointRequest context { call_id: "call-1" } termination { )"
            R"(realm: "core" streams { stream_id: 2 transport: TRANSPORT_TCP_MSRP } })"
            "\n" +
                Crlf(R"(v=0
o=- 42 1 IN IP4 198.51.100.1
s=-
c=IN IP4 198.51.100.1
t=0 0
m=message 20002 TCP/MSRP *
a=accept-types:text/plain
a=path:msrps://a.invalid:9/alice;dc
a=setup:active
a=msrp-cema
)"));
  EXPECT_EQ(script.Answer(kCoreAnswer),
            R"(ConfigureConnectionPointRequest context_id: 7 termination { streams { stream_id: 2 )"
            R"(remote_connection_address { ip: "198.51.100.2" port: 2855 } )"
            R"(tcp { setup: TCP_SETUP_ACTIVE } } } termination_id: 1)"
            "\n"
            R"(ReserveAndConfigureConnectionPointRequest context_id: 7 termination { )"
            R"(realm: "access" streams { stream_id: 1 transport: TRANSPORT_UDP_DTLS_SCTP )"
            R"(ice { received_ufrag: "Fx3d" received_password: "0123456789abcdefghijklmn" } )"
            R"(tls { role: TLS_ROLE_CLIENT remote_fingerprints { hash_function: "sha-1" )"
            R"(value: "4A:AD:B9:B1:3F:82:18:3B:54:02:12:DF:3E:5D:49:6B:19:E5:7C:AB" } } )"
            R"(sctp { remote_port: 5000 remote_max_message_size: 262144 } bundle_id: 1 } )"
            R"(streams { stream_id: 2 transport: TRANSPORT_DATA_CHANNEL data_channel { )"
            R"(association_stream_id: 1 )"
            R"(local_dcmap { sctp_stream_id: 4 subprotocol: "msrp" label: "chat" } )"
            R"(remote_dcmap { sctp_stream_id: 4 subprotocol: "msrp" label: "chat" } } } })"
            "\n" +
                Crlf(R"(v=0
o=- 42 1 IN IP4 192.0.2.1
s=-
c=IN IP4 192.0.2.1
t=0 0
a=ice-lite
a=group:BUNDLE 0
m=application 20001 UDP/DTLS/SCTP webrtc-datachannel
a=mid:0
a=ice-ufrag:gwuf
a=ice-pwd:gwpassword
a=candidate:1 1 UDP 2130706431 192.0.2.1 20001 typ host
a=end-of-candidates
a=fingerprint:sha-256 AB:CD
a=setup:active
a=sctp-port:5001
a=max-message-size:100000
a=dcmap:4 label="chat";subprotocol="msrp"
a=dcsa:4 msrp-cema
a=dcsa:4 setup:passive
a=dcsa:4 accept-types:text/*
a=dcsa:4 path:msrp://198.51.100.2:2855/bob;tcp
)"));
}

TEST(Session, TurnsTheCoresOfferIntoAChannel) {
  Script script;
  EXPECT_EQ(script.Offer(kCoreOffer, Party::kCore),
            R"(ReserveConnectionPointRequest context { call_id: "call-1" } termination { )"
            R"(realm: "access" streams { stream_id: 1 transport: TRANSPORT_DATA_CHANNEL )"
            R"(data_channel { association_stream_id: 2 )"
            R"(local_dcmap { sctp_stream_id: 1 subprotocol: "msrp" label: "chat" } } } )"
            R"(streams { stream_id: 2 transport: TRANSPORT_UDP_DTLS_SCTP ice { } bundle_id: 2 } })"
            "\n" +
                Crlf(R"(v=0
o=- 42 1 IN IP4 192.0.2.1
s=-
c=IN IP4 192.0.2.1
t=0 0
a=ice-lite
a=group:BUNDLE 0
m=application 20002 UDP/DTLS/SCTP webrtc-datachannel
a=mid:0
a=ice-ufrag:gwuf
a=ice-pwd:gwpassword
a=candidate:1 1 UDP 2130706431 192.0.2.1 20002 typ host
a=end-of-candidates
a=fingerprint:sha-256 AB:CD
a=setup:actpass
a=tls-id:random-2
a=sctp-port:5002
a=max-message-size:100000
a=dcmap:1 label="chat";subprotocol="msrp"
a=dcsa:1 msrp-cema
a=dcsa:1 setup:actpass
a=dcsa:1 accept-types:text/*
a=dcsa:1 path:msrp://198.51.100.2:2855/bob;tcp
)"));
  const std::string answered = script.Answer(kClientAnswer);
  EXPECT_THAT(answered, HasSubstr(R"(received_ufrag: "Fx3d")"));
  EXPECT_THAT(answered, HasSubstr("TLS_ROLE_SERVER"));
  EXPECT_EQ(answered.substr(answered.find('\n') + 1),
            R"(ReserveAndConfigureConnectionPointRequest context_id: 7 termination { )"
            R"(realm: "core" streams { stream_id: 1 transport: TRANSPORT_TCP_MSRP )"
            R"(remote_connection_address { ip: "198.51.100.2" port: 2855 } )"
            R"(tcp { setup: TCP_SETUP_ACTIVE } } })"
            "\n" +
                Crlf(R"(v=0
o=- 42 1 IN IP4 198.51.100.1
s=-
c=IN IP4 198.51.100.1
t=0 0
m=message 20001 TCP/MSRP *
a=accept-types:text/plain
a=path:msrps://a.invalid:9/alice;dc
a=setup:active
a=msrp-cema
)"));
}

TEST(Session, ServesWhatEndpointsWrite) {
  const std::string ice = "a=ice-ufrag:Fx3d\na=ice-pwd:0123456789abcdefghijklmn\n";
  const std::string handset = Edit(Edit(kClientOffer, ice, ""), "0.0.0.0", "192.0.2.2");
  const auto offer = [](const std::string& from, const std::string& to) {
    return Edit(kClientOffer, from, to);
  };
  const struct {
    const char* name;
    std::string offer;
    std::string answer;
    std::vector<std::string> present;
    std::vector<std::string> absent;
  } cases[] = {
      {"an active DTLS client",
       offer("a=setup:actpass", "a=setup:active"),
       kCoreAnswer,
       {"TLS_ROLE_SERVER", "a=setup:passive\r\na=sctp-port"}},
      {"an active core peer",
       offer("4 setup:active", "4 setup:actpass"),
       Edit(kCoreAnswer, "passive", "active"),
       {"a=setup:actpass\r\na=msrp-cema", "TCP_SETUP_PASSIVE", "a=dcsa:4 setup:active"}},
      {"a core peer with neither setup nor CEMA",
       kClientOffer,
       Edit(kCoreAnswer, "a=setup:passive\na=msrp-cema\n", ""),
       {"TCP_SETUP_ACTIVE"}},
      {"an mDNS name in c=",
       offer("0.0.0.0", "5e1c4d2a.local"),
       kCoreAnswer,
       {"a=ice-lite"},
       {".local"}},
      {"ICE at session level",
       Edit(offer(ice, ""), "t=0 0\n", "t=0 0\n" + ice),
       kCoreAnswer,
       {R"(received_ufrag: "Fx3d")"},
       {"a=ice-ufrag:Fx3d"}},
      {"no ICE", handset, kCoreAnswer, {R"(address { ip: "192.0.2.2" port: 9 })"}, {"a=ice-"}},
      {"tls-id", offer("a=mid", "a=tls-id: abc\na=mid"), kCoreAnswer, {"a=tls-id:random-1"}},
      {"dtls-id", offer("a=mid", "a=dtls-id:abc\na=mid"), kCoreAnswer, {"a=dtls-id:random-1"}},
      {"the drafts' token", offer("\"msrp\"", "MSRP"), kCoreAnswer, {R"(subprotocol="MSRP")"}},
      {"implied CEMA", offer("a=dcsa:4 msrp-cema\n", ""), kCoreAnswer, {"a=msrp-cema"}},
      {"no max-message-size",
       offer("a=max-message-size:262144\n", ""),
       kCoreAnswer,
       {"remote_max_message_size: 65536"}},
      {"an unlimited size", offer("262144", "0"), kCoreAnswer, {"remote_max_message_size: 0"}},
      {"a label that is not UTF-8",
       offer("chat", "%FF%0A"),
       kCoreAnswer,
       {R"(label: "%FF%0A")", R"(label="%FF%0A")"}},
      {"file transfer",
       kClientOffer + Crlf("a=dcsa:4 sendonly\na=dcsa:4 file-selector:size:9\n"),
       Edit(kCoreAnswer, "t=0 0\n", "t=0 0\na=recvonly\n"),
       {"a=file-selector:size:9\r\na=sendonly", "a=dcsa:4 recvonly"},
       {"a=recvonly"}},
      {"transport attributes in dcsa",
       kClientOffer + Crlf("a=dcsa:4 tra-contact:IN IP4 1.2.3.4\n"),
       kCoreAnswer,
       {"a=dcmap:4"},
       {"tra-"}},
      {"other media, also at port 0",
       offer("m=application",
             "m=text 9 UDP/TLS/RTP/SAVPF 111 0\na=mid:a\n"
             "a=rtpmap:111 t140/1000\nm=video 0 RTP/AVP 31\nm=application"),
       kCoreAnswer,
       {Crlf("m=text 0 UDP/TLS/RTP/SAVPF 111\na=mid:a\na=rtpmap:111 t140/1000\n"
             "m=video 0 RTP/AVP 31\nm=application 20001")}},
      {"a channel of another kind",
       kClientOffer + Channel(6, "subprotocol=\"xmpp\""),
       kCoreAnswer,
       {"a=dcmap:4"},
       {"a=dcmap:6"}},
      {"the older sctpmap form",
       Edit(offer("UDP/DTLS/SCTP webrtc-datachannel", "DTLS/SCTP 5000"), "sctp-port:5000",
            "sctpmap:5000 webrtc-datachannel 1024"),
       kCoreAnswer,
       {"remote_port: 5000", "m=application 20001 DTLS/SCTP 5001\r\n",
        "a=sctpmap:5001 webrtc-datachannel 1024"},
       {"sctp-port", "sctpmap:5000"}},
      {"unknown lines at every level",
       Edit(offer("t=0 0\n", "t=0 0\na=x-one:1\n"), "a=mid:0\n",
            "b=AS:500\na=mid:0\na=x-two\na=dcsa:4 x-three:a b\n"),
       Edit(kCoreAnswer, "t=0 0\n", "t=0 0\na=x-four\n") + Crlf("b=AS:64\na=x-five: 5\n"),
       {Crlf("a=x-one:1\nm=message 20002 TCP/MSRP *\nb=AS:500\na=x-two\na=x-three:a b\n"),
        "t=0 0\r\na=x-four", "datachannel\r\nb=AS:64\r\n", "a=dcsa:4 x-five: 5"}},
      {"two channels",
       kClientOffer + Channel(65534),
       kCoreAnswer + Crlf("m=message 2856 TCP/MSRP *\nc=IN IP4 198.51.100.3\na=path:msrp://c\n"),
       {"m=message 20003", R"("198.51.100.3" port: 2856)", "a=dcsa:65534 path:msrp://c"}},
      {"a channel that the core declines",
       kClientOffer + Channel(6),
       kCoreAnswer + Crlf("m=message 0 TCP/MSRP *\n"),
       {"remove_stream_ids: 3", "a=dcmap:4"},
       {"a=dcmap:6", "sctp_stream_id: 6"}},
  };
  for (const auto& c : cases) {
    SCOPED_TRACE(c.name);
    const std::string result = Script().Call(c.offer, c.answer);
    for (const std::string& text : c.present) EXPECT_THAT(result, HasSubstr(text));
    for (const std::string& text : c.absent) EXPECT_THAT(result, Not(HasSubstr(text)));
  }
}

TEST(Session, LetsPolicyChooseTheDtlsRoleOnlyForActpass) {
  EXPECT_THAT(Script({.dtls_setup = sdp::Setup::kPassive}).Call(kClientOffer, kCoreAnswer),
              HasSubstr("TLS_ROLE_SERVER"));
  EXPECT_THAT(Script({.dtls_setup = sdp::Setup::kPassive})
                  .Call(Edit(kClientOffer, "actpass", "passive"), kCoreAnswer),
              HasSubstr("TLS_ROLE_CLIENT"));
}

TEST(Session, DeclinesAssociationsBeyondTheLimit) {
  std::string offer = kClientOffer;
  for (size_t i = 1; i <= kMaxAssociations; ++i) offer += SecondAssociation(i);
  const std::string result = Script().Offer(offer);
  EXPECT_THAT(result, HasSubstr("a.invalid:9/3;"));
  EXPECT_THAT(result, Not(HasSubstr("a.invalid:9/4;")));
}

TEST(Session, LeavesOutChannelsBeyondTheLimit) {
  std::string offer = kClientOffer;
  for (size_t i = 0; i < kMaxChannels; ++i) offer += Channel(100 + i);
  const std::string result = Script().Offer(offer);
  EXPECT_THAT(result, HasSubstr("a.invalid:9/114;"));
  EXPECT_THAT(result, Not(HasSubstr("a.invalid:9/115;")));
}

struct BadEdit {
  std::string from;
  std::string to;
  // The result starts with this, so no command came before it.
  std::string error;
};

TEST(Session, RefusesBadOffersBeforeAnyCommand) {
  const BadEdit cases[] = {
      {"v=0", "v", "INVALID_ARGUMENT: SDP line 1"},
      {"dcmap:4", "dcmap:65535", "INVALID_ARGUMENT: a=dcmap needs a stream id"},
      {"a=mid:0", "a=dcmap:4", "INVALID_ARGUMENT: a=dcmap:4 is repeated"},
      {"\"msrp\"", "msrp;max-retr=1;max-time=1", "INVALID_ARGUMENT: a=dcmap:4 has both"},
      {"dcsa:4 msrp-cema", "dcsa:4", "INVALID_ARGUMENT: a=dcsa needs"},
      {"4 setup:active", "4 setup:both", "INVALID_ARGUMENT: a=dcmap:4: setup must be"},
      {"4A:AD:", "", "INVALID_ARGUMENT: a=fingerprint has the wrong length"},
      {"Fx3d", "F", "INVALID_ARGUMENT: ICE needs"},
      {"Fx3d", "Fx3\xff", "INVALID_ARGUMENT: ICE needs"},
      {"sctp-port:5000", "sctp-port:70000", "INVALID_ARGUMENT: a=sctp-port"},
      {"262144", "-1", "INVALID_ARGUMENT: a=max-message-size"},
      {"a=fingerprint", "a=other", "UNIMPLEMENTED: DTLS needs an a=fingerprint"},
      {"sha-1", "md5", "UNIMPLEMENTED: DTLS needs an a=fingerprint"},
      {"actpass", "holdconn", "UNIMPLEMENTED: DTLS has no"},
      {"t=0 0", "t=0 0\na=ice-lite", "UNIMPLEMENTED: the gateway is ICE-lite"},
      {"a=ice-", "a=other-", "UNIMPLEMENTED: without ICE"},
      {"a=dcmap", "a=other", "UNIMPLEMENTED: the SDP has no"},
      {"application 9", "application 0", "UNIMPLEMENTED: the SDP has no"},
      {"UDP/DTLS/SCTP webrtc-datachannel", "DTLS/SCTP 5000", "UNIMPLEMENTED: the SDP has no"},
      {"webrtc-datachannel", "1\na=sctpmap:x webrtc-datachannel", "INVALID_ARGUMENT: a=sctpmap"},
      {"a=mid:0", "a=" + std::string(2048, 'x'), "UNIMPLEMENTED: a=dcmap:4: the association has"},
      {"/alice", "/\xff", "UNIMPLEMENTED: a=dcmap:4: MSRP needs a path"},
      {"alice", std::string(1024, 'x'), "UNIMPLEMENTED: a=dcmap:4: MSRP needs a path"},
      {"\"msrp\"", "xmpp", "UNIMPLEMENTED: a=dcmap:4: only the subprotocols msrp"},
      {"\"msrp\"", "msrp;ordered=false", "UNIMPLEMENTED: a=dcmap:4: MSRP needs an ordered"},
      {"chat", std::string(257, 'x'), "UNIMPLEMENTED: a=dcmap:4: the label"},
      {"4 path", "4 other", "UNIMPLEMENTED: a=dcmap:4: MSRP needs a path"},
      {"4 setup", "4 other", "UNIMPLEMENTED: a=dcmap:4: MSRP needs a setup"},
  };
  for (const BadEdit& c : cases) {
    EXPECT_THAT(Script().Offer(Edit(kClientOffer, c.from, c.to)), StartsWith(c.error));
  }
  const BadEdit from_core[] = {
      {"message 2855 TCP/MSRP *", "image 4000 udptl t38",
       "UNIMPLEMENTED: the SDP has no audio, video or m=message"},
      {"TCP/MSRP", "TCP/TLS/MSRP", "UNIMPLEMENTED: TLS needs an a=fingerprint"},
      {"c=IN IP4 198.51.100.2", "c=IN IP4 0.0.0.0", "UNIMPLEMENTED: without ICE"},
      {"actpass", "both", "INVALID_ARGUMENT: setup must be"},
  };
  for (const BadEdit& c : from_core) {
    EXPECT_THAT(Script().Offer(Edit(kCoreOffer, c.from, c.to), Party::kCore), StartsWith(c.error));
  }
}

TEST(Session, RefusesBadAnswersBeforeAnyCommand) {
  const BadEdit cases[] = {
      {"c=IN IP4 198.51.100.2\n", "", "INVALID_ARGUMENT: a media section needs"},
      {"c=IN IP4 198.51.100.2", "c=IN IP4 bob.example", "UNIMPLEMENTED: without ICE"},
      {"c=IN IP4 198.51.100.2", "c=IN IP4 0.0.0.0", "UNIMPLEMENTED: without ICE"},
      {"message 2855", "message 0", "UNIMPLEMENTED: the answer declines"},
      {"TCP/MSRP", "TCP/TLS/MSRP", "UNIMPLEMENTED: only m=message"},
      {"a=msrp-cema", "m=audio 0 RTP/AVP 0", "UNIMPLEMENTED: the answer has more"},
      {"a=path", "a=other", "UNIMPLEMENTED: MSRP needs a path"},
      {"passive", "active", "UNIMPLEMENTED: the MSRP setup"},
      {"passive", "actpass", "UNIMPLEMENTED: the MSRP setup"},
      {"m=message 2855 TCP/MSRP *\n", "", "UNIMPLEMENTED: the answer has fewer"},
  };
  for (const BadEdit& c : cases) {
    Script script;
    script.Offer(kClientOffer);
    EXPECT_THAT(script.Answer(Edit(kCoreAnswer, c.from, c.to)), StartsWith(c.error));
  }
}

TEST(Session, KeepsPortsAndVersionsAcrossARefresh) {
  Script script;
  const std::string offered = script.Offer(kClientOffer);
  const std::string answered = script.Answer(kCoreAnswer);
  EXPECT_EQ(script.Offer(Edit(kClientOffer, " 2 IN", " 3 IN")),
            offered.substr(offered.find("v=0")));
  EXPECT_EQ(script.Answer(kCoreAnswer), answered.substr(answered.find("v=0")));
}

TEST(Session, RaisesTheVersionWhenItsSdpChanges) {
  Script script;
  script.Call(kClientOffer, kCoreAnswer);
  const std::string offered = script.Offer(kCoreAnswer, Party::kCore);
  EXPECT_THAT(offered, StartsWith("v=0\r\no=- 42 2 "));
  EXPECT_THAT(offered, HasSubstr("a=setup:actpass"));
  EXPECT_THAT(script.Answer(Edit(kClientOffer, "actpass", "passive")),
              StartsWith("v=0\r\no=- 42 1 "));
}

TEST(Session, NoticesAReplyWithoutAnAddress) {
  Script script;
  ASSERT_TRUE(script.session.Offer(Party::kClient, kClientOffer).ok());
  EXPECT_TRUE(absl::IsInternal(script.session.Resume({}).status()));
}

}  // namespace
}  // namespace sluice::interwork
