#include <gmock/gmock.h>

#include "absl/strings/str_replace.h"
#include "tests/unit/sip/plain_proxy.h"

namespace sluice::sip {
namespace {

using testing::At;
using ::testing::EndsWith;
using ::testing::HasSubstr;

class RegistrationTest : public testing::PlainProxy {
 protected:
  Message RegisterRequest(const std::string& user = "alice", const std::string& device = "1") {
    Message request = Request("REGISTER");
    request.uri = "sip:ims.example";
    request.Set("To", "<sip:" + user + "@ims.example>");
    request.Add("Contact",
                "<sip:x@a.invalid;transport=ws>;reg-id=1;expires=600;+sip.instance=\"<urn:uuid:" +
                    device + ">\"");
    request.Add("Supported", "gruu, path");
    return request;
  }

  // Returns the Path that the registrar got.
  std::string Register(const Message& request, const Flow& flow, int status = 200,
                       const std::vector<Header>& more = {}) {
    Receive(request, flow);
    EXPECT_EQ(ToCore(), "REGISTER");
    registered_ = last_.message;
    Message response = MakeResponse(registered_, status);
    response.headers.insert(response.headers.end(), more.begin(), more.end());
    response.CopyFrom(registered_, "Path");
    FromCore(response);
    EXPECT_EQ(ToClient(), std::to_string(status));
    return std::string(registered_.Top("Path"));
  }
  std::string Register() { return Register(RegisterRequest(), client_); }

  Message Towards(const std::string& path, const std::string& method) {
    Message request = Request(method);
    request.uri = "sip:x@a.invalid;transport=ws";
    request.Set("Via",
                absl::StrCat("SIP/2.0/UDP 198.51.100.2;branch=z9hG4bKc", request.cseq().number));
    request.Add("Route", path);
    request.Add("Contact", "<sip:carol@198.51.100.8>");
    return request;
  }

  // The connection by which the core's next request in the call reaches the client.
  uint64_t DialogConnection() {
    FromCore(CoreRequest(invite_, "INFO"));
    EXPECT_EQ(ToClient(), "INFO");
    return last_.flow.connection;
  }

  const Flow second_{client_.local, At("192.0.2.3", 40001), 6};
  Message registered_;
};

TEST_F(RegistrationTest, ReachesAClientByItsPathAndBothWaysInTheDialog) {
  const std::string path = Register();
  EXPECT_THAT(path, EndsWith("@198.51.100.10:5060;transport=udp;lr;ob>"));
  EXPECT_EQ(registered_.Find("Require"), "path");
  EXPECT_FALSE(registered_.Find("Record-Route"));

  FromCore(Towards(path, "INVITE"));
  ASSERT_EQ(ToClient(), "INVITE");
  EXPECT_EQ(last_.flow.connection, client_.connection);
  EXPECT_FALSE(last_.message.Find("Route"));
  const Message invite = last_.message;
  FromClient(Response(invite, 200));
  ASSERT_EQ(ToCore(), "100 200");

  FromCore(ClientRequest(last_.message, "ACK"));
  EXPECT_EQ(ToClient(), "ACK");
  EXPECT_EQ(last_.flow.connection, client_.connection);
  FromClient(CoreRequest(invite, "BYE"));
  EXPECT_EQ(ToCore(), "BYE");
  EXPECT_EQ(last_.flow.remote, At("198.51.100.8", 5060));
}

TEST_F(RegistrationTest, RefusesOrHelpsAClientWithoutPathSupport) {
  Message request = RegisterRequest();
  request.Remove("Supported");
  FromClient(request);
  EXPECT_EQ(ToClient(), "421");
  EXPECT_EQ(last_.message.Find("Require"), "path");

  Start(*this, {.without_path = WithoutPath::kAdd});
  const std::string path = Register(request, client_);
  EXPECT_EQ(registered_.Find("Supported"), "path");
  EXPECT_FALSE(last_.message.Find("Path"));
  FromCore(Towards(path, "MESSAGE"));
  EXPECT_EQ(ToClient(), "MESSAGE");
}

TEST_F(RegistrationTest, Gives430UnlessTheClientIsRegisteredAndConnected) {
  const auto status = [&](const std::string& path) {
    FromCore(Towards(path, "MESSAGE"));
    EXPECT_EQ(ToClient(), "");
    return ToCore();
  };
  const std::string path = Register(RegisterRequest(), client_, 401);
  EXPECT_EQ(status(path), "430");

  Register(RegisterRequest(), client_, 200,
           {{"Contact",
             "<sip:other@b.invalid>;expires=900, <sip:x@a.invalid;transport=ws>;expires=60"}});
  simulation_.RunFor(61s);
  EXPECT_EQ(status(path), "430");

  const std::string contact(RegisterRequest().Top("Contact"));
  for (const std::string& removal :
       {std::string("*"), absl::StrReplaceAll(contact, {{"600", "0"}})}) {
    Register();
    Message request = RegisterRequest();
    request.Set("Contact", removal);
    Register(request, client_);
    EXPECT_EQ(status(path), "430") << removal;
  }

  Register();
  closed_ = {client_.connection};
  EXPECT_EQ(status(path), "430");
}

TEST_F(RegistrationTest, Gives430WhenTheConnectionClosesUnderARequest) {
  FromCore(Towards(Register(), "MESSAGE"));
  closed_ = {client_.connection};
  simulation_.RunFor(kT1 + 10ms);
  EXPECT_EQ(ToCore(), "430");
}

TEST_F(RegistrationTest, MovesADialogOnlyToTheSameAuthenticatedClient) {
  Register();
  Connect();
  Message elsewhere = RegisterRequest();
  elsewhere.uri = "sip:mallory.example";
  Message query = RegisterRequest();
  query.Remove("Contact");
  Register(RegisterRequest(), second_, 401);
  Register(RegisterRequest("mallory"), second_);
  Register(RegisterRequest("alice", "2"), second_);
  Register(elsewhere, second_);
  Register(query, second_);
  Register(RegisterRequest(),
           {{Side::kAccess, Protocol::kTcp, At("192.0.2.10", 5060)}, second_.remote, 7});
  Receive(ClientRequest(accepted_, "INFO"), second_);
  EXPECT_EQ(ToCore(), "INFO");
  EXPECT_EQ(DialogConnection(), client_.connection);

  Register(RegisterRequest("%61lice"), second_);
  EXPECT_EQ(DialogConnection(), second_.connection);
}

TEST_F(RegistrationTest, LeavesADialogWhenAnotherUserOfItsConnectionMoves) {
  Register();
  Register(RegisterRequest("mallory"), client_);
  Connect();
  Register(RegisterRequest("mallory"), second_);
  EXPECT_EQ(DialogConnection(), client_.connection);
}

TEST_F(RegistrationTest, AnswersARingingCallOnTheNewConnection) {
  Register();
  Invite();
  Register(RegisterRequest(), second_);
  FromCore(Response(invite_, 200));
  EXPECT_EQ(ToClient(), "200");
  EXPECT_EQ(last_.flow, second_);
}

TEST_F(RegistrationTest, RepeatsOnceOnTheNewConnectionWhatTheOldOneMayHaveLost) {
  const std::string path = Register();
  Invite();
  FromCore(Response(invite_, 486));
  FromCore(Towards(path, "MESSAGE"));
  simulation_.RunFor(2s);
  EXPECT_EQ(ToClient(), "486 MESSAGE");
  EXPECT_EQ(ToCore(), "ACK");
  Register(RegisterRequest(), second_);
  simulation_.RunFor(10s);
  EXPECT_EQ(ToClient(), "MESSAGE 486");
  EXPECT_EQ(last_.flow, second_);
}

TEST_F(RegistrationTest, PutsTheServiceRouteInPlaceOfAClientsOwn) {
  const std::string path =
      Register(RegisterRequest(), client_, 200, {{"Service-Route", "<sip:orig@scscf.example;lr>"}});
  Message request = Request("MESSAGE");
  request.Add("Route", path + ", <sip:203.0.113.1;lr>");
  FromClient(request);
  EXPECT_EQ(ToCore(), "MESSAGE");
  EXPECT_EQ(last_.flow, core_);
  EXPECT_EQ(last_.message.Values("Route"),
            std::vector<absl::string_view>{"<sip:orig@scscf.example;lr>"});
}

TEST_F(RegistrationTest, TakesEachTokenOnlyForItsOwnPurpose) {
  const std::string path = Register();
  Connect();
  std::string forged = path;
  forged[30] = forged[30] == 'A' ? 'B' : 'A';
  Message in_dialog = Towards(path, "INFO");
  in_dialog.Set("To", "<sip:alice@ims.example>;tag=alice");
  for (const Message& request :
       {Towards(forged, "MESSAGE"), Towards(std::string(invite_.Top("Record-Route")), "MESSAGE"),
        Towards("<sip:192.0.2.2;lr>", "MESSAGE"), in_dialog}) {
    FromCore(request);
    EXPECT_EQ(ToCore(), "403");
  }
  FromClient(in_dialog);
  EXPECT_EQ(ToClient(), "403");
}

TEST_F(RegistrationTest, JoinsTwoClientsThroughTheCoreWhateverTheCalleeRecords) {
  const std::string path = Register(RegisterRequest("bob"), second_);
  Invite();
  Message onward = invite_;
  onward.PushTop("Via", "SIP/2.0/UDP 198.51.100.2;branch=z9hG4bKonward");
  onward.PushTop("Record-Route", "<sip:198.51.100.3;lr>");
  onward.Add("Route", path);
  FromCore(onward);
  ASSERT_EQ(ToClient(), "INVITE");
  Message answer = Response(last_.message, 200);
  for (Header& header : answer.headers) absl::StrReplaceAll({{"100.3;", "100.66;"}}, &header.value);
  answer.Add("P-Asserted-Identity", "<sip:boss@ims.example>");
  Receive(answer, second_);
  ASSERT_EQ(ToCore(), "100 200");
  EXPECT_FALSE(last_.message.Find("P-Asserted-Identity"));
  last_.message.PopTop("Via");
  FromCore(last_.message);
  ASSERT_EQ(ToClient(), "200");

  FromClient(ClientRequest(last_.message, "BYE"));
  ASSERT_EQ(ToCore(), "BYE");
  EXPECT_EQ(last_.flow.remote, At("198.51.100.3", 5060));
  last_.message.PopTop("Route");
  FromCore(last_.message);
  EXPECT_EQ(ToClient(), "BYE");
  EXPECT_EQ(last_.flow, second_);
}

TEST_F(RegistrationTest, RefusesANewClientAtTheLimitButRefreshesAKnownOne) {
  Start(*this, {.max_registrations = 1});
  Register();
  FromClient(RegisterRequest("bob"));
  EXPECT_EQ(ToClient(), "503");
  EXPECT_THAT(std::string(last_.message.Top("Warning")), HasSubstr("registrations"));
  Register();
}

}  // namespace
}  // namespace sluice::sip
