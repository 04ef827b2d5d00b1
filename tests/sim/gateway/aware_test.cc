#include "tests/sim/gateway/chain.h"

namespace sluice::testing {
namespace {

using context::MsrpSpec;

// The near gateway is application-aware and the far one is not, so Bob stands for the client.
class AwareChain : public Chain {
 protected:
  static std::string Uri(const std::string& name) { return "msrp://h:1/" + name + ";tcp"; }
  static std::string Send(const std::string& to, const std::string& from) {
    return "MSRP abcd SEND\r\nTo-Path: " + Uri(to) + "\r\nFrom-Path: " + Uri(from) +
           "\r\nMessage-ID: m123\r\n-------abcd$\r\n";
  }

  absl::Status Set(context::TerminationId termination, const MsrpSpec& msrp) {
    const context::StreamSpec spec{.id = kChat, .msrp = msrp};
    return near.engine().Configure(kContext, termination, {}, {.streams = {spec}}).status();
  }
  std::string Mode() {
    return near.engine().Status(kContext)->terminations[1].streams[0].layers.back().detail;
  }
  // What `to` gets next after `from` sent `chunk`.
  std::string Cross(TcpPeer& from, const std::string& chunk, TcpPeer& to) {
    from.endpoint.Write(AsBytes(chunk));
    EXPECT_TRUE(sim.RunUntil([&] { return to.received.ends_with("$\r\n"); }));
    return std::exchange(to.received, {});
  }

  void SetUp() override {
    ConnectAll();
    ASSERT_TRUE(Set(kCore, {true, Uri("alice"), Uri("for-alice")}).ok());
    ASSERT_TRUE(Set(kAccess, {.path = Uri("bob"), .local_path = Uri("for-bob")}).ok());
  }
};

TEST_F(AwareChain, RewritesAndMatchesOnBothLegs) {
  EXPECT_EQ(Cross(alice, Send("for-alice", "alice"), bob), Send("bob", "for-bob"));
  EXPECT_EQ(Cross(bob, Send("for-bob", "bob"), alice), Send("alice", "for-alice"));
  EXPECT_TRUE(Cross(alice, Send("for-bob", "alice"), alice).starts_with("MSRP abcd 481"));
  EXPECT_TRUE(Cross(bob, Send("for-alice", "bob"), bob).starts_with("MSRP abcd 481"));
  EXPECT_EQ(alice.received + bob.received, "");
}

TEST_F(AwareChain, ALaterCommandChangesOnlyWhatItGives) {
  ASSERT_TRUE(Set(kAccess, {.path = Uri("bob2")}).ok());
  ASSERT_TRUE(Set(kCore, {.local_path = Uri("new")}).ok());
  EXPECT_EQ(Cross(alice, Send("new", "alice"), bob), Send("bob2", "for-bob"));
  EXPECT_EQ(Mode(), "application-aware");

  ASSERT_TRUE(Set(kCore, {.application_aware = false}).ok());
  EXPECT_EQ(Cross(alice, Send("any", "one"), bob), Send("any", "one"));
  EXPECT_EQ(Mode(), "transport-level");
}

TEST_F(AwareChain, ABadPathIsRefusedByNameAndChangesNothing) {
  for (const context::TerminationId termination : {kAccess, kCore}) {
    const std::string bad = Uri("a") + "\r\nSuccess-Report: yes";
    const absl::Status path = Set(termination, {false, bad, Uri("b")});
    EXPECT_EQ(path.code(), absl::StatusCode::kInvalidArgument);
    EXPECT_TRUE(path.ToString().find("termination.streams[0].msrp.path: ") != std::string::npos);
    const absl::Status local = Set(termination, {false, Uri("b"), ""});
    EXPECT_TRUE(local.ToString().find("streams[0].msrp.local_path: ") != std::string::npos);
  }
  EXPECT_EQ(Cross(alice, Send("for-alice", "alice"), bob), Send("bob", "for-bob"));
}

}  // namespace
}  // namespace sluice::testing
