#include "dataplane/apps/msrp/relay.h"

#include <gtest/gtest.h>

#include "tests/unit/msrp/harness.h"

namespace sluice::msrp {
namespace {

class RelayTest : public ::testing::Test {
 protected:
  const std::string one_ = Send("one1", "hello");
  const std::string two_ = Send("two2", std::string("\0\xff", 2));
  Harness h_;
};

TEST_F(RelayTest, PassesChunksUnchangedAtEverySplit) {
  const Strings chunks = {one_, Response("abcd"), two_};
  const std::string stream = one_ + Response("abcd") + two_;
  for (size_t at = 0; at < stream.size(); ++at) {
    Harness h;
    h.FromPeer(stream.substr(0, at));
    h.sim.RunFor(Relay::kMaxBodyWait + 2ms);
    h.FromPeer(stream.substr(at));
    ASSERT_EQ(h.channel.messages, chunks) << at;
    ASSERT_EQ(h.relay.rx().messages, 3);
    ASSERT_EQ(h.relay.rx().bytes, stream.size());
  }
}

TEST_F(RelayTest, DoesNotCopyAWholeChunk) {
  const std::string data = one_ + two_;
  EXPECT_EQ(h_.stream.listener->OnData(AsBytes(data)), data.size());
  EXPECT_EQ(h_.channel.last_data, AsBytes(data).data() + one_.size());
}

TEST_F(RelayTest, WritesTextAndBinaryMessages) {
  EXPECT_TRUE(h_.FromClient(one_, MessageType::kText));
  EXPECT_TRUE(h_.FromClient(two_, MessageType::kBinary));
  EXPECT_EQ(h_.stream.written, one_ + two_);
  EXPECT_EQ(h_.relay.tx().messages, 2);
  EXPECT_EQ(h_.relay.tx().bytes, h_.stream.written.size());
  EXPECT_EQ(h_.relay.state(), "established");
}

TEST_F(RelayTest, RefusesUntilTheStreamOpens) {
  Harness h(1024, false);
  EXPECT_EQ(h.relay.state(), "waiting");
  EXPECT_EQ(h.relay.max_message_size(), 0);
  EXPECT_FALSE(h.FromClient(one_));
  h.stream.listener->OnOpen();
  h.Settle();
  EXPECT_EQ(h.channel.resumes, 1);
  EXPECT_TRUE(h.FromClient(one_));
  EXPECT_EQ(h.events, Strings{"open"});
}

TEST_F(RelayTest, RefusesWhileTheStreamIsFull) {
  h_.stream.room = 0;
  EXPECT_FALSE(h_.FromClient(one_));
  EXPECT_EQ(h_.stream.written, "");
  EXPECT_EQ(h_.channel.resumes, 0);
  h_.stream.MakeRoom();
  h_.Settle();
  EXPECT_EQ(h_.channel.resumes, 1);
}

TEST_F(RelayTest, HoldsDataAndItsEndUntilTheOtherLegIsUp) {
  h_.relay.Separate();
  h_.FromPeer(one_);
  h_.channel.limit = 0;
  MessagePort::Join(h_.relay, h_.channel);
  h_.FromPeer(two_);
  h_.stream.ReceiveFin();
  h_.sim.RunFor(2s);
  EXPECT_EQ(h_.stream.unread(), one_.size() + two_.size());
  EXPECT_EQ(h_.relay.detail(), "holding data until the other leg is up");
  h_.channel.limit = 1024;
  h_.GiveChannelRoom();
  EXPECT_EQ(h_.channel.messages, (Strings{one_, two_}));
  EXPECT_EQ(h_.channel.finishes, 1);
}

TEST_F(RelayTest, LeavesDataInTheStreamForASlowReader) {
  h_.channel.room = 0;
  h_.FromPeer(one_.substr(0, 20));
  h_.FromPeer(one_.substr(20) + two_ + one_);
  EXPECT_EQ(h_.stream.unread(), two_.size() + one_.size());
  h_.GiveChannelRoom(2);
  EXPECT_EQ(h_.stream.unread(), one_.size());
  h_.GiveChannelRoom();
  EXPECT_EQ(h_.channel.messages, (Strings{one_, two_, one_}));
}

TEST_F(RelayTest, ClosesEachDirectionByItself) {
  h_.stream.ReceiveFin();
  EXPECT_TRUE(h_.FromClient(one_));
  EXPECT_EQ(h_.channel.finishes, 1);
  EXPECT_FALSE(h_.stream.shut_down);
  h_.relay.Finish();
  h_.Settle();
  EXPECT_TRUE(h_.stream.shut_down);
  EXPECT_EQ(h_.stream.written, one_);
  EXPECT_EQ(h_.relay.state(), "closing");
  h_.stream.listener->OnClosed("");
  h_.Settle();
  EXPECT_EQ(h_.events, (Strings{"open", "ended: ", "closed"}));
  EXPECT_EQ(h_.relay.state(), "closed");

  FakeChannel later;
  MessagePort::Join(h_.relay, later);
  h_.Settle();
  EXPECT_EQ(later.finishes, 1);
}

TEST_F(RelayTest, DrainsWhatItHoldsAndNoMore) {
  h_.channel.room = 0;
  h_.FromPeer(one_ + two_);
  h_.relay.Drain();
  h_.FromPeer(one_);
  h_.GiveChannelRoom(1);
  EXPECT_EQ(h_.channel.finishes, 0);
  h_.GiveChannelRoom();
  EXPECT_EQ(h_.channel.messages, (Strings{one_, two_}));
  EXPECT_EQ(h_.channel.finishes, 1);
  EXPECT_EQ(h_.stream.unread(), 0);
  EXPECT_EQ(h_.count(Counter::kDropMsrpDataAfterClose), 1);
  EXPECT_EQ(h_.events, Strings{"open"});
}

TEST_F(RelayTest, DiscardsWhatItHoldsWhenClosedWithoutAPartner) {
  h_.relay.Separate();
  h_.FromPeer(one_);
  h_.relay.Drain();
  h_.Settle();
  EXPECT_EQ(h_.stream.unread(), one_.size());
  h_.relay.Finish();
  h_.Settle();
  EXPECT_EQ(h_.stream.unread(), 0);
  EXPECT_EQ(h_.count(Counter::kDropMsrpDataAfterClose), 1);
}

TEST_F(RelayTest, DeliversWhatItReadBeforeTheBearerFailed) {
  h_.channel.room = 0;
  h_.FromPeer(one_.substr(0, 20));
  h_.FromPeer(one_.substr(20));
  h_.stream.room = 0;
  EXPECT_FALSE(h_.FromClient(two_));
  h_.stream.listener->OnClosed("reset");
  h_.Settle();
  EXPECT_EQ(h_.events, (Strings{"open", "ended: reset"}));
  EXPECT_EQ(h_.channel.resumes, 1);
  EXPECT_TRUE(h_.FromClient(two_));
  EXPECT_EQ(h_.count(Counter::kDropMessageAfterClose), 1);
  h_.GiveChannelRoom();
  EXPECT_EQ(h_.channel.messages, Strings{one_});
  EXPECT_EQ(h_.channel.finishes, 1);
  EXPECT_EQ(h_.events.back(), "closed");
}

TEST_F(RelayTest, ReportsAStreamThatNeverOpened) {
  Harness h(1024, false);
  h.stream.listener->OnClosed("refused");
  h.Settle();
  EXPECT_EQ(h.events, (Strings{"ended: refused", "closed"}));
  EXPECT_EQ(h.channel.finishes, 1);
  EXPECT_GT(h.relay.max_message_size(), 0);
}

TEST_F(RelayTest, DropsAChunkThatTheEndCutShort) {
  h_.FromPeer(one_ + two_.substr(0, two_.size() - 1));
  h_.stream.ReceiveFin();
  h_.Settle();
  EXPECT_EQ(h_.channel.messages, Strings{one_});
  EXPECT_EQ(h_.channel.finishes, 1);
  EXPECT_EQ(h_.count(Counter::kDropMsrpTruncated), 1);
  EXPECT_EQ(h_.events.back(), "ended: the peer closed in the middle of an MSRP chunk");
}

TEST_F(RelayTest, ClosesOnBrokenMsrpFromThePeer) {
  h_.FromPeer(one_ + "MSRP x SEND\r\n" + two_);
  h_.FromPeer(two_);
  EXPECT_TRUE(h_.FromClient(two_));
  h_.stream.ReceiveFin();
  h_.Settle();
  EXPECT_EQ(h_.channel.messages, Strings{one_});
  EXPECT_EQ(h_.channel.finishes, 1);
  EXPECT_TRUE(h_.stream.shut_down);
  EXPECT_EQ(h_.events, (Strings{"open", "ended: broken MSRP from the peer: a bad transaction id"}));
  EXPECT_EQ(h_.relay.state(), "failed");
  EXPECT_EQ(h_.count(Counter::kDropMsrpMalformed), 1);
  EXPECT_EQ(h_.count(Counter::kDropMsrpDataAfterClose), 1);
  EXPECT_EQ(h_.count(Counter::kDropMessageAfterClose), 1);
}

TEST_F(RelayTest, ClosesOnAMessageThatIsNotOneChunk) {
  const std::pair<std::string, std::string> cases[] = {
      {"", "a message has no end-line"},
      {one_.substr(0, one_.size() - 1), "a message has no end-line"},
      {one_ + two_, "a message goes on after its end-line"},
      {"hello", "a chunk does not start with \"MSRP \""},
  };
  for (const auto& [message, error] : cases) {
    Harness h;
    h.channel.room = 0;
    h.FromPeer(two_);
    for (const std::string& text : {one_, message, two_}) EXPECT_TRUE(h.FromClient(text));
    h.GiveChannelRoom();
    EXPECT_EQ(h.stream.written, one_);
    EXPECT_TRUE(h.stream.shut_down);
    EXPECT_EQ(h.channel.messages, Strings{two_});
    EXPECT_EQ(h.channel.finishes, 1);
    EXPECT_EQ(h.events, (Strings{"open", "ended: broken MSRP from the other leg: " + error}));
    EXPECT_EQ(h.count(Counter::kDropMsrpMalformed), 1);
    EXPECT_EQ(h.count(Counter::kDropMessageAfterClose), 1);
  }
}

TEST_F(RelayTest, WorksWithAnotherRelay) {
  FakeStream far(h_.sim.scheduler);
  Relay other(h_.sim.runtime, far, h_);
  MessagePort::Join(h_.relay, other);
  h_.FromPeer(one_);
  far.listener->OnOpen();
  far.Receive(two_);
  far.ReceiveFin();
  h_.stream.ReceiveFin();
  h_.Settle();
  EXPECT_EQ(far.written, one_);
  EXPECT_EQ(h_.stream.written, two_);
  EXPECT_TRUE(far.shut_down);
  EXPECT_TRUE(h_.stream.shut_down);
}

}  // namespace
}  // namespace sluice::msrp
