#include "control/alg/interception.h"
#include "control/alg/side_config.h"
#include "tests/unit/alg/call_bench.h"

namespace sluice::alg {
namespace {

using ::testing::Not;

TEST(Precedence, KnowsTheEmergencyUrns) {
  for (const char* uri : {"urn:service:sos", "URN:Service:SOS.fire", "urn:service:sos.a-b.c"}) {
    EXPECT_TRUE(IsEmergencyUri(uri)) << uri;
  }
  for (const char* uri : {"urn:service:sosa", "urn:service:sos.", "urn:service:sos..a",
                          "urn:service:sos.-a", "urn:service:counseling", "sip:sos@ims.example"}) {
    EXPECT_FALSE(IsEmergencyUri(uri)) << uri;
  }
}

TEST(Interception, FlagsATargetUnderAnyOfItsNames) {
  const ConfigFile file = ConfigFile::Parse(
      R"(interception_targets = ["sip:Eve@ims.example", "tel:+1-555-0100"])", "alg.toml");
  const InterceptionTargets targets = InterceptionTargets::Read(file.root());
  ASSERT_EQ(file.Finish(), absl::OkStatus());
  const auto flags = [&](const char* name, const char* value) {
    sip::Message invite;
    invite.uri = "sip:bob@ims.example";
    invite.Add(name, value);
    return targets.Flags(invite, "");
  };
  EXPECT_TRUE(flags("From", "\"E, ve\" <sips:%65ve@IMS.example:5061;x=y>;tag=1"));
  EXPECT_TRUE(flags("To", "<sip:+1555.0100@other.example;user=phone>"));
  EXPECT_TRUE(flags("P-Asserted-Identity", "<sip:a@ims.example>, <tel:+15550100;x>"));
  EXPECT_FALSE(flags("From", "<sip:eve@other.example>"));
  EXPECT_FALSE(flags("From", "<sip:ims.example>"));
  EXPECT_TRUE(targets.Flags({}, "eve@ims.example"));

  const ConfigFile bad = ConfigFile::Parse(R"(interception_targets = ["mallory"])", "alg.toml");
  InterceptionTargets::Read(bad.root());
  EXPECT_THAT(bad.Finish().ToString(), HasSubstr("names no user"));
  EXPECT_THAT(bad.Finish().ToString(), Not(HasSubstr("mallory")));
}

absl::Status ReadKeys(const std::string& text, interwork::Policy& policy,
                      PrecedencePolicy& precedence) {
  const ConfigFile file = ConfigFile::Parse(text, "alg.toml");
  ReadSidePolicies(file.root(), policy);
  ReadPrecedence(file.root(), precedence);
  return file.Finish();
}

TEST(SideConfig, ReadsEachKey) {
  interwork::Policy policy;
  PrecedencePolicy precedence;
  ASSERT_EQ(ReadKeys(R"(ice = "full"
ice_tcp = true
consent_freshness = false
resource_priority = ["WPS.0=14"]
trust_client_priority = true
[core]
latching = "again"
ecn = "off"
ip_version = "v6"
notify = "needed"
reserve_codecs = "first"
heartbeat_s = 60
image_limits = true
filter = {address = true, masks = ["10.0.0.0/8"], port = true, ports = "5-9"}
policing = {enabled = true, default_kbps = 1, peak_percent = 200, tolerance_ms = 3, burst_ms = 4}
dscp = {audio = 1, video = 2, text = 3, data = 4, emergency = 5, priority = 6, copy = true}
inactivity = {media_s = 1, hold_s = 2, data_s = 3, direction = "out"})",
                     policy, precedence),
            absl::OkStatus());
  EXPECT_TRUE(policy.ice.full && policy.ice.tcp && !policy.ice.consent_freshness);
  EXPECT_TRUE(precedence.trust_clients);
  EXPECT_EQ(precedence.levels.at("wps.0"), 14);
  EXPECT_EQ(policy.sides.client.latching, interwork::Latching::kOnce);
  const interwork::SidePolicy& core = policy.sides.core;
  EXPECT_EQ(core.latching, interwork::Latching::kAgain);
  EXPECT_EQ(core.ecn, interwork::EcnPolicy::kOff);
  EXPECT_EQ(core.ip_version, interwork::IpVersion::kV6);
  EXPECT_TRUE(core.notify_needed && core.reserve_first && core.image_limits && core.dscp.copy);
  EXPECT_EQ(core.heartbeat_seconds, 60);
  EXPECT_EQ(core.filter.masks.at(0).ToString(), "10.0.0.0/8");
  EXPECT_EQ(core.filter.ports->second, 9);
  EXPECT_THAT((std::array{core.policing.default_kbps, core.policing.peak_percent,
                          core.policing.tolerance_ms, core.policing.burst_ms}),
              ElementsAre(1, 200, 3, 4));
  EXPECT_THAT((std::array{*core.dscp.audio, *core.dscp.video, *core.dscp.text, *core.dscp.data,
                          *core.dscp.emergency, *core.dscp.priority}),
              ElementsAre(1, 2, 3, 4, 5, 6));
  EXPECT_THAT((std::array{core.inactivity.seconds, core.inactivity.hold_seconds,
                          core.inactivity.data_seconds}),
              ElementsAre(1, 2, 3));
  EXPECT_EQ(core.inactivity.direction, interwork::InactivityPolicy::Direction::kOut);
}

TEST(SideConfig, NamesAKeyThatIsWrong) {
  const std::pair<const char*, const char*> cases[] = {
      {"core.latching = 'yes'", "core.latching: \"yes\" is not known"},
      {"core.dscp.audio = 64", "core.dscp.audio: is out of range"},
      {"core.policing.peak_percent = 99", "core.policing.peak_percent: is out of range"},
      {"core.filter.masks = ['10.0.0.0/8']", "core.filter.masks: has no effect"},
      {"core.filter.masks = ['10.0.0.0/8', '11.0.0.0/8']", "core.filter.masks: needs networks"},
      {"core.filter.masks = ['ten']", "core.filter.masks: needs networks"},
      {"core.filter.ports = '9-5'", "core.filter.ports: is no port"},
      {"core.filter.ports = '5'", "core.filter.ports: has no effect"},
      {"resource_priority = ['wps=1']", "resource_priority: has a malformed"},
      {"resource_priority = ['wps.0=16']", "resource_priority: has a malformed"},
      {"resource_priority = ['wps.0=1', 'WPS.0=2']", "resource_priority: has a malformed"}};
  for (const auto& [text, error] : cases) {
    interwork::Policy policy;
    PrecedencePolicy precedence;
    EXPECT_THAT(ReadKeys(text, policy, precedence).ToString(), HasSubstr(error));
  }
}

class ReserveTest : public testing::ProxyBench {
 protected:
  void Open(size_t calls, bool trust_clients, const sip::ProxyOptions& options = {}) {
    Start(
        calls_.emplace(simulation_.scheduler, pool_, interwork::Policy{"access", "core"}, calls,
                       Timing{}, PrecedencePolicy{{{"wps.0", 15}, {"wps.4", 5}}, trust_clients, 3}),
        options);
  }
  void TearDown() override { proxy_.reset(); }

  // Whether the core gets the INVITE, where the client does not get 503.
  bool Admits(const std::string& uri, const std::string& priority = "") {
    call_id_ += "+";
    Message invite = Request("INVITE", kClientOffer);
    invite.uri = uri;
    invite.Set("To", "<" + uri + ">");
    if (!priority.empty()) invite.Add("Resource-Priority", priority);
    gateway_.commands.clear();
    FromClient(invite);
    gateway_.ReplyToAll();
    const bool refused = ToClient().ends_with("503");
    EXPECT_EQ(ToCore(), refused ? "" : "INVITE");
    return !refused;
  }

  static constexpr char kBob[] = "sip:bob@ims.example";
  static constexpr char kSos[] = "urn:service:sos.police";
  FakeGateway gateway_;
  FakePool pool_{simulation_.scheduler, gateway_};
  std::optional<CallTable> calls_;
};

TEST_F(ReserveTest, EachLevelHasItsShareBeyondTheCallLimit) {
  Open(1, true);
  EXPECT_TRUE(Admits(kBob));
  EXPECT_FALSE(Admits(kBob));
  EXPECT_FALSE(Admits(kBob, "other.0"));
  EXPECT_TRUE(Admits(kBob, "wps.4"));
  EXPECT_THAT(gateway_.commands, HasSubstr("priority: 5"));
  EXPECT_FALSE(Admits(kBob, "wps.4"));
  EXPECT_TRUE(Admits(kBob, "wps.4, other.1, WPS.0"));
  EXPECT_TRUE(Admits(kSos));
  EXPECT_EQ(last_.message.uri, kSos);
  EXPECT_THAT(gateway_.commands, HasSubstr("emergency: true"));
  EXPECT_FALSE(Admits(kSos));
}

TEST_F(ReserveTest, TheRateLimitHasABoundedReserveButNotForAClientsOwnPriority) {
  Open(100, false, {.calls_per_source = 1, .reserve_calls_per_source = 1});
  EXPECT_TRUE(Admits(kBob));
  EXPECT_FALSE(Admits(kBob, "wps.0"));
  EXPECT_TRUE(Admits(kSos));
  EXPECT_FALSE(Admits(kSos));
}

TEST_F(ReserveTest, TheTransactionLimitHasOneToo) {
  Open(100, false, {.max_transactions = 40});
  for (int call = 0; call < 18; ++call) ASSERT_TRUE(Admits(kBob));
  EXPECT_FALSE(Admits(kBob));
  EXPECT_TRUE(Admits(kSos));
  EXPECT_FALSE(Admits(kSos));
}

TEST_F(ReserveTest, TheCoresResponseAndItsLaterRequestSetThePriority) {
  Open(1, false);
  ASSERT_TRUE(Admits(kBob, "wps.0"));
  EXPECT_THAT(gateway_.commands, Not(HasSubstr("priority")));
  const Message invite = last_.message;
  Message accepted = Response(invite, 200, kCoreAnswer);
  accepted.Add("Resource-Priority", "wps.4");
  FromCore(accepted);
  gateway_.ReplyToAll();
  EXPECT_EQ(ToClient(), "200");
  EXPECT_THAT(gateway_.commands, HasSubstr("context { priority: 5 }"));

  Message update = CoreRequest(invite, "UPDATE");
  update.Add("Resource-Priority", "wps.0");
  FromCore(update);
  gateway_.ReplyOnce(absl::InternalError("a failure does not end the call"));
  EXPECT_EQ(ToClient(), "UPDATE");
  EXPECT_EQ(calls_->size(), 1);
}

// In a call between two clients, the header would come back as the core's.
TEST_F(ReserveTest, AClientsPriorityPassesOnlyInItsFirstInvite) {
  Open(1, false);
  ASSERT_TRUE(Admits(kBob, "wps.0"));
  const Message invite = last_.message;
  EXPECT_EQ(invite.Top("Resource-Priority"), "wps.0");
  FromCore(Response(invite, 200, kCoreAnswer));
  gateway_.ReplyToAll();
  ASSERT_EQ(ToClient(), "200");
  Message update = ClientRequest(last_.message, "UPDATE");
  update.Add("Resource-Priority", "wps.0");
  FromClient(update);
  ASSERT_EQ(ToCore(), "UPDATE");
  EXPECT_FALSE(last_.message.Find("Resource-Priority"));

  FromCore(CoreRequest(invite, "INFO"));
  ASSERT_EQ(ToClient(), "INFO");
  Message response = Response(last_.message, 200);
  response.Add("Resource-Priority", "wps.0");
  FromClient(response);
  ASSERT_EQ(ToCore(), "200");
  EXPECT_FALSE(last_.message.Find("Resource-Priority"));
}

class OptimisedTest : public testing::ProxyBench {
 protected:
  void SetUp() override {
    Start(calls_);
    gateway_.Greet(1);
  }

  FakeGateway gateway_;
  FakePool pool_{simulation_.scheduler, gateway_};
  CallTable calls_{simulation_.scheduler,
                   pool_,
                   {.access_realm = "access",
                    .core_realm = "core",
                    .optimisation = interwork::Optimisation::kTerminate},
                   2};
};

TEST_F(OptimisedTest, AGatewayThatRefusesTheStreamsGetsAnOrdinaryCall) {
  FromClient(Request("INVITE", kClientOffer));
  gateway_.ReplyOnce(absl::ResourceExhaustedError("no port"));
  gateway_.ReplyToAll();
  ASSERT_EQ(ToCore(), "INVITE");
  EXPECT_THAT(last_.message.body, HasSubstr("m=message"));
  EXPECT_THAT(last_.message.body, Not(HasSubstr("tra-")));
  EXPECT_THAT(gateway_.commands, Not(HasSubstr("TRANSPORT_UDP_DTLS")));
}

TEST_F(OptimisedTest, ASecondRefusalFailsTheCall) {
  FromClient(Request("INVITE", kClientOffer));
  gateway_.ReplyOnce(absl::InvalidArgumentError("no media security"));
  gateway_.ReplyOnce(absl::ResourceExhaustedError("no port"));
  EXPECT_EQ(ToClient(), "100 503");
  EXPECT_EQ(calls_.size(), 0);
}

class AuditTest : public CallTest {
 protected:
  void Tell(const v1::Event& event, bool missed = false) {
    v1::WatchEventsResponse news;
    news.set_instance_id(1);
    news.set_events_missed(missed);
    *news.mutable_event() = event;
    gateway_.watcher.on_response(news);
    gateway_.ReplyToAll();
  }
  static v1::Event EventOf(uint64_t context_id, v1::EventType type, uint32_t stream_id = 0) {
    v1::Event event;
    event.set_context_id(context_id);
    event.set_type(type);
    event.set_stream_id(stream_id);
    return event;
  }
  static v1::AuditContextsResponse Page(const std::string& next_token = "") {
    v1::AuditContextsResponse page;
    page.set_instance_id(1);
    page.set_next_page_token(next_token);
    return page;
  }
  void Reply(const absl::StatusOr<v1::AuditContextsResponse>& page) {
    ASSERT_TRUE(gateway_.audited);
    std::exchange(gateway_.audited, nullptr)(page);
    gateway_.ReplyToAll();
  }
  void Talk() {
    Connect();
    FromClient(ClientRequest(accepted_, "ACK"));
    ASSERT_EQ(ToCore(), "ACK");
  }
};

TEST_F(AuditTest, AStandingEventOnALaterPageEndsTheMedia) {
  Talk();
  Tell({}, true);
  Reply(absl::UnavailableError(""));
  simulation_.RunFor(3s);
  Reply(Page("more"));
  EXPECT_EQ(gateway_.audit_request.page_token(), "more");
  v1::AuditContextsResponse page = Page();
  page.add_contexts()->set_context_id(1);
  *page.mutable_contexts(0)->add_standing_events() = EventOf(1, v1::EVENT_TYPE_RELEASED_BEARER, 2);
  Reply(page);
  ExpectCallHeld();
  simulation_.RunFor(5s + 100ms);
  EXPECT_EQ(ToClient(), "BYE");
  ExpectNothingHeld();
}

TEST_F(AuditTest, EndsACallWhoseContextIsGoneButNotOneThatCameSince) {
  Talk();
  Tell({}, true);
  call_id_ = "call-2";
  Talk();
  Reply(Page());
  EXPECT_EQ(ToCore(), "BYE");
  EXPECT_EQ(last_.message.call_id(), "call-1");
  EXPECT_EQ(calls_.size(), 1);
}

TEST_F(AuditTest, AHeartbeatReleasesOnlyWhatThisAlgLeftBehind) {
  Talk();
  gateway_.contexts.insert(77);
  Tell(EventOf(1, v1::EVENT_TYPE_TERMINATION_HEARTBEAT));
  FromClient(ClientRequest(accepted_, "BYE"));
  gateway_.ReplyOnce(absl::InternalError(""));
  EXPECT_THAT(gateway_.contexts, ElementsAre(1, 77));
  Tell(EventOf(1, v1::EVENT_TYPE_TERMINATION_HEARTBEAT));
  EXPECT_EQ(gateway_.audit_request.context_id(), 1);
  gateway_.ListContexts();
  EXPECT_THAT(gateway_.contexts, ElementsAre(77));
}

TEST_F(AuditTest, WhatWasLeftAtAnEarlierGatewayIsForgotten) {
  Talk();
  FromClient(ClientRequest(accepted_, "BYE"));
  gateway_.ReplyOnce(absl::InternalError(""));
  gateway_.audits.clear();
  gateway_.Greet(2);
  gateway_.ListContexts();
  EXPECT_THAT(gateway_.contexts, ElementsAre(1));
}

TEST_F(AuditTest, TheRealmsAddressesDecideTheIpVersion) {
  v1::AuditCapacityResponse capacity;
  capacity.set_instance_id(1);
  capacity.add_realms()->set_realm("core");
  capacity.mutable_realms(0)->set_ip("2001:db8:c::1");
  gateway_.measured(capacity);
  Invite();
  EXPECT_THAT(gateway_.commands, HasSubstr("IP_VERSION_V6"));
}

constexpr char kDataChannelTag[] = ";+sip.app-subtype=\"webrtc-datachannel\"";

class SubscriberTest : public CallTest {
 protected:
  void SetUp() override {}
  void StartWith(bool trust_unregistered) {
    interwork::Policy policy{"access", "core"};
    policy.applications = {testing::At("198.51.100.2", 8081), "core", "op", trust_unregistered};
    Start(table_.emplace(simulation_.scheduler, pool_, policy, 8));
    gateway_.Greet(1);
  }

  // Returns the Path.
  std::string Register(const std::string& features,
                       const std::string& registrar = "sip:ims.example") {
    Message request = Request("REGISTER");
    request.uri = registrar;
    request.Set("To", "<sip:carol@ims.example>");
    request.Add("Contact", "<sip:x@a.invalid>" + features);
    request.Add("Supported", "path");
    FromClient(request);
    EXPECT_THAT(ToCore(), HasSubstr("REGISTER"));
    const Message registered = last_.message;
    EXPECT_EQ(registered.Top("Contact"), request.Top("Contact"));
    FromCore(sip::MakeResponse(registered, 200));
    return std::string(registered.Top("Path"));
  }

  // Returns the commands for a new call.
  std::string Dial(const std::string& channels, const std::string& path = "") {
    call_id_ += "x";
    Message invite = Request("INVITE", Edit(kClientOffer, "a=dcmap:4", channels + "a=dcmap:4"));
    invite.Add("P-Asserted-Identity", "<sip:boss@ims.example>");
    invite.Add("Accept-Contact", absl::StrCat("*", kDataChannelTag));
    if (!path.empty()) {
      invite.body = Edit(invite.body, "0.0.0.0", "198.51.100.2");
      invite.Add("Route", path);
    }
    gateway_.commands.clear();
    Receive(invite, path.empty() ? client_ : core_);
    gateway_.ReplyToAll();
    EXPECT_THAT(path.empty() ? ToCore() : ToClient(), HasSubstr("INVITE"));
    EXPECT_EQ(last_.message.Top("Accept-Contact"), invite.Top("Accept-Contact"));
    return gateway_.commands;
  }

  const std::string own_ = "a=dcmap:0 subprotocol=http\n";
  std::optional<CallTable> table_;
};

TEST_F(SubscriberTest, IsTheRegisteredOneWhateverTheInviteSays) {
  StartWith(false);
  EXPECT_THAT(Dial(own_), Not(HasSubstr("/users/")));
  Register(kDataChannelTag);
  EXPECT_THAT(Dial(own_), HasSubstr("/users/carol@ims.example\""));
}

TEST_F(SubscriberTest, IsNobodyIfAnotherDomainRegisteredIt) {
  StartWith(false);
  Register(kDataChannelTag, "sip:other.example");
  EXPECT_THAT(Dial(own_), Not(HasSubstr("/users/")));
}

TEST_F(SubscriberTest, IsTheFromOnlyWhereThePolicyAllowsIt) {
  StartWith(true);
  EXPECT_THAT(Dial(own_), HasSubstr("/users/alice@ims.example\""));
  Register("");
  EXPECT_THAT(Dial(own_), HasSubstr("/users/carol@ims.example\""));
}

TEST_F(SubscriberTest, KeepsItsFeatureTagInAnOfferOfOurOwn) {
  StartWith(false);
  Message invite = Request("INVITE", Edit(kClientOffer, "4 setup:active", "4 setup:actpass"));
  invite.Add("Contact", absl::StrCat("<sip:x@a.invalid>", kDataChannelTag));
  FromClient(invite);
  gateway_.ReplyToAll();
  ASSERT_EQ(ToCore(), "INVITE");
  invite_ = last_.message;
  Answer(200, Edit(Edit(kCoreAnswer, "a=msrp-cema\n", ""), "passive", "active"));
  ASSERT_EQ(ToClient(), "100 200");
  Message ack = ClientRequest(last_.message, "ACK");
  ack.Set("CSeq", "1 ACK");
  FromClient(ack);
  gateway_.ReplyToAll();
  ASSERT_EQ(ToCore(), "ACK INVITE");
  EXPECT_EQ(last_.message.Top("Contact"), invite.Top("Contact"));
}

TEST_F(SubscriberTest, GainsNoBootstrapChannelIfItsFeatureTagsLackDataChannels) {
  StartWith(false);
  const std::string far = "a=3gpp-bdc-used-by:receiver\na=dcmap:110 subprotocol=http\n";
  for (const char* features : {kDataChannelTag, ";audio;+sip.app-subtype=\"x,webrtc-datachannel\"",
                               ";+sip.instance=\"<urn:x>\""}) {
    EXPECT_THAT(Dial(far, Register(features)), HasSubstr("/users/carol@ims.example\"")) << features;
  }
  for (const char* features : {";audio", ";+sip.app-subtype=\"!webrtc-datachannel\""}) {
    EXPECT_THAT(Dial(far, Register(features)), Not(HasSubstr("bootstrap"))) << features;
  }
}

}  // namespace
}  // namespace sluice::alg
