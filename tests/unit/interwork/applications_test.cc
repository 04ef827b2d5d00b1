#include <gmock/gmock.h>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "control/interwork/repository.h"
#include "control/sdp/application_attributes.h"
#include "tests/unit/interwork/annex_a17.h"
#include "tests/unit/interwork/table.h"

namespace sluice::interwork {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;
using ::testing::StartsWith;

const std::string kSender = "a=3gpp-bdc-used-by:sender\n";
const std::string kReceiver = "a=3gpp-bdc-used-by:receiver\n";

Policy WithRepository(const std::string& provider = "op") {
  Policy policy;
  policy.applications = {SocketAddress{*IpAddress::Parse("198.51.100.2"), 8081}, "core", provider};
  return policy;
}

Circumstances As(const std::string& name, bool takes_bootstrap = true) {
  return {.subscriber = {name, takes_bootstrap}};
}

// The data sections in short: each one's stream ids and who uses them, or "closed".
std::string Layout(const std::string& output) {
  const absl::StatusOr<sdp::Description> description = sdp::Description::Parse(SdpIn(output));
  if (!description.ok()) return output;
  std::vector<std::string> sections;
  for (const sdp::Media& media : description->media) {
    std::vector<absl::string_view> words = media.Attributes("dcmap");
    for (absl::string_view& word : words) word = word.substr(0, word.find(' '));
    if (const auto used_by = media.Attribute("3gpp-bdc-used-by")) words.push_back(*used_by);
    if (media.type != "application") words = {media.type};
    sections.push_back(media.port == 0 ? "closed" : absl::StrJoin(words, " "));
  }
  return absl::StrJoin(sections, " | ");
}

// The folder from which a command has the channel served.
std::string FolderIn(const std::string& output, int id) {
  const size_t channel = output.find(absl::StrCat("sctp_stream_id: ", id, " "));
  const size_t folder = output.find("folder: \"", channel);
  if (channel == std::string::npos || folder > output.find("streams {", channel)) return "";
  if (folder == std::string::npos) return "";
  return output.substr(folder + 9, output.find('"', folder + 9) - folder - 9);
}

std::string AcceptedChannels(const std::string& channels, int port = 15347) {
  return Data(channels, port, "passive", absl::StrCat("dcb3ae65cddef05", port), 6002);
}

std::string BrowserSdp(const std::string& channels, const std::string& setup = "actpass") {
  return Edit(kClientOffer.substr(0, kClientOffer.find("a=dcmap")), "actpass", setup) +
         Crlf(channels);
}

class AnnexA17 : public ::testing::Test {
 protected:
  // Checks what the core is offered, and what the handset is answered.
  void Exchange(const std::string& offer, const std::string& offered, const std::string& answer,
                const std::string& answered) {
    to_core_ = script_.Offer(HandsetSdp(offer));
    EXPECT_EQ(Layout(to_core_), "audio | " + offered);
    to_client_ = script_.Answer(CoreSdp(answer));
    EXPECT_EQ(Layout(to_client_), "audio | " + answered);
    script_.summary.clear();
    EXPECT_THAT(Commit(script_), ::testing::EndsWith("settled"));
  }

  Script script_{WithRepository(), As("alice@ims.example")};
  std::string to_core_;
  std::string to_client_;
};

TEST_F(AnnexA17, Table1IsAnsweredHereThoughTheCoreTakesNoData) {
  Exchange(kTable1, "100 110 receiver", kNoData, "0");
  EXPECT_THAT(to_client_, HasSubstr(Crlf(R"(m=application 20002 UDP/DTLS/SCTP webrtc-datachannel
b=AS:500
a=fingerprint:sha-256 AB:CD
a=setup:active
a=tls-id:random-2
a=sctp-port:5002
a=max-message-size:100000
a=dcmap:0 subprotocol="http"
)")));
  for (const char* text :
       {"folder: \"/providers/op/network\"", "remote_max_message_size: 1024 send_rate: 62500",
        "sustainable_data_rate: 68750", "hash_function: \"sha-1\"", "port: 52718"}) {
    EXPECT_THAT(to_client_, HasSubstr(text));
  }
  EXPECT_EQ(script_.held.core, std::set<uint32_t>{1});
}

TEST_F(AnnexA17, Table3IsSplitBetweenTheNetworks) {
  Exchange(kTable3, "100 110 sender | 100 110 receiver",
           AcceptedChannels(Http({110})) + AcceptedChannels(Http({110}) + kReceiver, 15349),
           "0 10 110");
  EXPECT_EQ(FolderIn(to_core_, 110), "");
  EXPECT_THAT(to_core_, HasSubstr("folder: \"/providers/op/users/alice@ims.example\""));
  EXPECT_EQ(FolderIn(to_client_, 10), "/providers/op/users/alice@ims.example");
  EXPECT_THAT(SdpIn(to_core_), Not(HasSubstr("ice-")));
  for (const std::string& output : {to_core_, to_client_}) {
    EXPECT_THAT(output, HasSubstr("a=max-message-size:1024\r"));
  }
}

TEST_F(AnnexA17, SecondTable3GetsSectionForSection) {
  Exchange(kSecondTable3, "100 110 sender | 100 110 receiver",
           AcceptedChannels(Http({110})) + kNoData, "0 10 | 110");
  Exchange(kSecondTable3, "100 110 sender | 100 110 receiver", kNoData + kNoData, "0 10 | closed");
}

TEST_F(AnnexA17, Table6AddsStreamsToTheAssociationThatStands) {
  Exchange(kTable3, "100 110 sender | 100 110 receiver", kNoData + kNoData, "0 10");
  Exchange(kTable6, "7216 38754 | closed", AcceptedChannels(kStreams + kHint) + kNoData,
           "10 7216 38754");
  for (const std::string& output : {to_core_, to_client_}) {
    for (const char* text : {"a=dcmap:38754 label=\"low latency\";max-time=150\r", "b=AS:500\r",
                             "a=dcmap:7216 label=\"low loss\";max-retr=5\r", "max_time_ms: 150",
                             "max_retr: 5", "a=3gpp-qos-hint:loss=0.01;latency=100\r"}) {
      EXPECT_THAT(output, HasSubstr(text));
    }
  }
  EXPECT_THAT(to_client_, HasSubstr("m=application 20002 "));
}

TEST_F(AnnexA17, SecondTable6AndTable7GetSectionsOfTheirOwn) {
  Exchange(kTable1, "100 110 receiver", kNoData, "0");
  Exchange(kTable1 + kSecondTable6, "7216 38754", AcceptedChannels(kStreams), "0 | 7216 38754");
  const std::string server = Edit(Crlf(AcceptedChannels(kStreams + kServerTag + kHint, 62347)),
                                  "b=AS", "c=IN IP4 203.0.113.9\nb=AS");
  Exchange(kTable1 + kSecondTable6 + kTable7, "7216 38754 | 7216 38754",
           AcceptedChannels(kStreams) + absl::StrReplaceAll(server, {{"\r", ""}}),
           "0 | 7216 38754 | 7216 38754");
  EXPECT_THAT(to_client_, HasSubstr("ip: \"203.0.113.9\" port: 62347"));
  for (const std::string& output : {to_core_, to_client_}) {
    EXPECT_THAT(output, ::testing::EndsWith(Crlf(kServerTag + kHint)));
  }
}

TEST_F(AnnexA17, AnAssociationWithNoChannelLeftGetsPortZero) {
  Exchange(kTable7, "7216 38754", AcceptedChannels(kStreams), "7216 38754");
  Exchange(Data("", 52753), "closed", kNoData, "closed");
  EXPECT_EQ(script_.held.core, std::set<uint32_t>{1});
  EXPECT_EQ(script_.held.client, std::set<uint32_t>{1});
}

TEST_F(AnnexA17, ARollbackFreesWhatAnOfferAdded) {
  Exchange(kTable1, "100 110 receiver", kNoData, "0");
  const PerParty<std::set<uint32_t>> before = script_.held;
  script_.Offer(HandsetSdp(kTable1 + kTable7));
  EXPECT_EQ(Layout(script_.Answer(CoreSdp(AcceptedChannels(kStreams)))), "audio | 0 | 7216 38754");
  EXPECT_THAT(Rollback(script_), ::testing::EndsWith("settled"));
  EXPECT_EQ(script_.held.core, before.core);
  EXPECT_EQ(script_.held.client, before.client);
}

TEST_F(AnnexA17, AnotherForkGetsANewAssociationAndTheHandsetKeepsItsOwn) {
  script_.Offer(HandsetSdp(kTable7));
  EXPECT_EQ(Layout(script_.Answer(CoreSdp(kNoData))), "audio | closed");
  const std::string first = script_.Answer(CoreSdp(AcceptedChannels(kStreams)));
  script_.summary.clear();
  EXPECT_EQ(SdpIn(script_.Answer(CoreSdp(AcceptedChannels(kStreams, 15349)))), SdpIn(first));
  EXPECT_EQ(script_.summary, "core +3 +4 +6 -3 -4");
  EXPECT_THAT(Commit(script_), ::testing::EndsWith("offer to core"));
  EXPECT_THAT(OwnOffer(script_), HasSubstr("m=application 20006 "));
}

TEST(Applications, DeclinesChannelsAndNotTheCall) {
  struct Case {
    std::string channels;
    std::string offered;
    Party from = Party::kClient;
    Policy policy = WithRepository();
    Circumstances call = As("alice@ims.example");
  };
  const std::string unreliable = "a=dcmap:100 subprotocol=\"http\";max-retr=1\n";
  const Case cases[] = {
      {Http({1, 999}) + unreliable + "a=dcmap:0 subprotocol=\"http\";ordered=false\n", "audio"},
      {Http({100}) + kReceiver, "audio"},
      {kStreams + "a=dcapp-id:application1 endPoint=UE\n", "audio"},
      {Http({0, 10, 100}), "audio | 100 sender", Party::kClient, {}},
      {Http({0, 10}), "audio | 100 receiver", Party::kClient, WithRepository(), {}},
      {Http({0, 10}), "audio", Party::kCore},
      {Http({0, 10}) + kReceiver, "audio", Party::kCore},
      {"a=dcmap:1000 max-retr=x\n", "audio", Party::kCore},
      {Http({110}) + kReceiver, "audio | 110 receiver", Party::kCore, WithRepository(),
       As("bob@ims.example", false)}};
  for (const Case& c : cases) {
    const std::string ip = c.from == Party::kClient ? "192.0.2.2" : "198.51.100.2";
    EXPECT_EQ(Layout(Script(c.policy, c.call).Offer(WithSpeech(ip, Data(c.channels)), c.from)),
              c.offered)
        << c.channels;
  }
}

TEST(Applications, NoPartysConnectionLeadsToTheRepository) {
  const auto commands = [](const std::string& port) {
    Script script(WithRepository(), As("alice@ims.example"));
    script.Offer(WithSpeech("192.0.2.2", "m=application 9 TCP x\na=setup:active\n"),
                 Party::kClient);
    return script.Answer(
        WithSpeech("198.51.100.2", "m=application " + port + " TCP x\na=setup:passive\n"));
  };
  EXPECT_THAT(commands("8082"), HasSubstr("port: 8082"));
  EXPECT_THAT(commands("8081"), Not(HasSubstr("port: 8081")));
}

TEST(Applications, AreBounded) {
  std::string channels;
  std::string sections;
  for (int id = 1000; id < 1030; ++id) {
    absl::StrAppend(&channels, "a=dcmap:", id, "\n");
    absl::StrAppend(&sections, Data("a=dcmap:1000\n", id));
  }
  EXPECT_THAT(Layout(Script().Offer(HandsetSdp(Data(channels)))), ::testing::EndsWith(" 1023"));
  EXPECT_EQ(std::ranges::count(Layout(Script().Offer(HandsetSdp(sections))), '|'), 8);
}

TEST(Applications, OnlyTheFirstDcmapLinesOfASectionAreRead) {
  std::string declined;
  for (int id = 200; id < 295; ++id) declined += Http({id});
  const auto layout = [](const std::string& channels) {
    return Layout(Script().Offer(HandsetSdp(Data(channels + "a=dcmap:1000\n"))));
  };
  EXPECT_EQ(layout(declined), "audio | 1000");
  EXPECT_EQ(layout(declined + Http({295})), "audio");
}

TEST(Applications, TheIdOfAnEndedChannelIsFreeForAnotherSubprotocol) {
  constexpr uint32_t kChannelStream = 3;
  Script script;
  script.Call(kClientOffer + Crlf("a=dcmap:1000\n"),
              kCoreAnswer + Crlf(Data("a=dcmap:1000\n", 52718, "passive")));
  const std::string chat = kClientOffer + Channel(1000);
  EXPECT_THAT(script.Offer(chat), Not(HasSubstr("/1000;dc")));
  Rollback(script);
  Event(v1::EVENT_TYPE_SCTP_STREAM_RESET, kChannelStream)(script);
  EXPECT_THAT(script.Offer(chat), HasSubstr("a=path:msrps://a.invalid:9/1000;dc"));
}

TEST(Applications, AHandsetIsOfferedSectionForSectionAndABrowserOneAssociation) {
  const std::string offer =
      CoreSdp(Data(Http({100, 110})) + Data(Http({100, 110}) + kReceiver, 52720) +
              Data(kStreams, 52722) + Data("a=dcmap:7216\na=dcmap:1000\n" + kServerTag, 52724));
  Policy policy = WithRepository();
  EXPECT_EQ(Layout(Script(policy, As("bob@b")).Offer(offer, Party::kCore)),
            "audio | 0 10 100 110 1000 7216 38754 receiver");
  policy.access_media = Security::kNone;
  const std::string to_handset = Script(policy, As("bob@b")).Offer(offer, Party::kCore);
  EXPECT_EQ(Layout(to_handset), "audio | 100 110 receiver | 7216 38754 | 1000 7216 | 0 10");
  EXPECT_THAT(to_handset, Not(HasSubstr("ice-")));
}

TEST(Applications, ABrowsersChannelsAreGroupedByEndpointAndFollowTheSpeech) {
  const std::string request = "a=3gpp-req-app:\"c\";1003-Server;1004-UE\n";
  const std::string offer = BrowserSdp(
      "a=dcmap:1000 subprotocol=\"x\";ordered=false;priority=512\na=dcsa:1000 colour:red\n"
      "a=dcapp-id:\"a\" endPoint=UE\na=dcmap:1001\na=dcapp-id:\"b\" endPoint=Server\n"
      "a=dcmap:1002\na=dcapp-id:\"bad\"\na=dcmap:1003\na=dcmap:1004\n" +
      request + "m=audio 4000 RTP/AVP 8\nc=IN IP4 192.0.2.2\n");
  const std::string output = Script().Offer(offer);
  EXPECT_EQ(Layout(output), "audio | 1000 1004 | 1001 1003");
  EXPECT_THAT(output, HasSubstr(Crlf("a=dcmap:1000 subprotocol=\"x\";ordered=false;priority=512\n"
                                     "a=dcsa:1000 colour:red\na=dcapp-id:\"a\" endPoint=UE\n"
                                     "a=dcmap:1004\n" +
                                     request)));
  EXPECT_THAT(output, HasSubstr("ordered: false priority: 512"));
}

TEST(Applications, ALimitThatIsWithdrawnIsTurnedOff) {
  Script script;
  const std::string answer = CoreSdp(AcceptedChannels(kStreams));
  script.Call(HandsetSdp(kTable7), answer);
  const std::string output =
      script.Call(Edit(HandsetSdp(kTable7), "b=AS:500\n", ""), Edit(answer, "b=AS:500\n", ""));
  EXPECT_THAT(output, HasSubstr("send_rate: 0"));
  EXPECT_THAT(output, HasSubstr("policing { }"));
}

TEST(Applications, OneApplicationReachesBothPartiesThroughTwoInstances) {
  Script a(WithRepository("a"), As("alice@a"));
  Script b(WithRepository("b"), As("bob@b"));
  const std::string all = Http({0, 10, 100, 110});
  const std::string from_a = a.Offer(BrowserSdp(all));
  EXPECT_EQ(Layout(from_a), "100 110 sender | 100 110 receiver");
  const std::string to_bob = b.Offer(SdpIn(from_a), Party::kCore);
  EXPECT_EQ(Layout(to_bob), "0 10 100 110 receiver");
  const std::string from_b = b.Answer(BrowserSdp(all, "active"));
  EXPECT_EQ(Layout(from_b), "100 110 sender | 100 110 receiver");
  const std::string to_alice = a.Answer(SdpIn(from_b));
  EXPECT_EQ(Layout(to_alice), "0 10 100 110");
  EXPECT_EQ(FolderIn(to_alice, 10), "/providers/a/users/alice@a");
  EXPECT_THAT(from_a, HasSubstr("folder: \"/providers/a/users/alice@a\""));
  EXPECT_EQ(FolderIn(to_bob, 110), "");
  EXPECT_EQ(FolderIn(to_bob, 10), "/providers/b/users/bob@b");
  EXPECT_EQ(FolderIn(from_b, 110), "/providers/b/users/bob@b");

  // Either side adds a channel, and the associations stay.
  std::string channels = all;
  for (const auto& [near, far] : {std::pair(&a, &b), std::pair(&b, &a)}) {
    EXPECT_EQ(Commit(a) + Commit(b), "settledsettled");
    channels += near == &a ? "a=dcmap:1000\n" : "a=dcmap:1001\n";
    const std::string ids = near == &a ? "1000" : "1000 1001";
    const std::string offer = near->Offer(BrowserSdp(channels));
    EXPECT_EQ(Layout(offer), "100 110 sender | 100 110 receiver | " + ids);
    EXPECT_THAT(Layout(far->Offer(SdpIn(offer), Party::kCore)), StartsWith("0 10 100 110 " + ids));
    const std::string answer = far->Answer(BrowserSdp(channels, far == &b ? "active" : "passive"));
    EXPECT_THAT(Layout(near->Answer(SdpIn(answer))), StartsWith("0 10 100 110 " + ids));
  }
  EXPECT_EQ(Commit(a) + Commit(b), "settledsettled");
}

TEST(Applications, NoNameLeavesItsFolderOrSharesOne) {
  const std::pair<std::string, std::string> cases[] = {
      {"../bob@b", "%3D2E.%3D2Fbob@b"},
      {"a/b@b", "a%3D2Fb@b"},
      {"a=2Fb@b", "a%3D3D2Fb@b"},
      {"a%2Fb@b", "a%3D252Fb@b"},
      {"+1 ?#\xff@b", "%2B1%20%3F%23%FF@b"},
      {std::string("a\0\\@b", 5), "a%3D00%3D5C@b"}};
  const ApplicationPolicy policy = WithRepository().applications;
  for (const auto& [name, segment] : cases) {
    EXPECT_EQ(FolderOf(policy, {name}, 10), "/providers/op/users/" + segment);
  }
  EXPECT_EQ(FolderOf(policy, {std::string(500, 'a')}, 110), std::nullopt);
}

TEST(Applications, DcappIdIsReadByItsAbnf) {
  EXPECT_EQ(sdp::DcappEndpoint("\"a b;%2f\" endPoint=UE"), "UE");
  EXPECT_EQ(sdp::DcappEndpoint("\"\" endpoint=server12;x;y-z"), "Server12");
  for (const char* value :
       {"", "a endPoint=UE", "\"a\"", "\"a endPoint=UE", "\"a\"  endPoint=UE", "\"%2\" endPoint=UE",
        "\"\xe9\" endPoint=UE", "\"a\" endPoint=Peer", "\"a\" endPoint=UEx", "\"a\" endPoint=UE;",
        "\"a\" endPoint=UE;x=1", "\u201Da\u201D endPoint=UE"}) {
    EXPECT_EQ(sdp::DcappEndpoint(value), std::nullopt) << value;
  }
}

}  // namespace
}  // namespace sluice::interwork
