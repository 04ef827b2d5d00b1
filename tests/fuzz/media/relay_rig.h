#pragma once

#include <memory>

#include "tests/fuzz/media/clock.h"
#include "tests/fuzz/target.h"
#include "tests/unit/msrp/harness.h"

namespace sluice::fuzz {

// What can happen to any relay between a byte stream and a channel.
enum class RelayAct : uint8_t {
  kFromPeer,
  kFillerFromPeer,
  kFromChannel,
  kChannelRoom,
  kChannelLimit,
  kStreamRoom,
  kWait,
  kFin,
  kReset,
  kFinish,
  kDrain,
  kSeparate,
  // Left to the target.
  kOwn,
};

class RelayRig final : public StreamRelay::Observer {
 public:
  static constexpr size_t kLimits[] = {1024, 300, 230, 40, 0, 2400, 16384, 65536, SIZE_MAX};

  void Start(std::unique_ptr<StreamRelay> made, Input& input) {
    relay = std::move(made);
    channel.limit = kLimits[input.U8() % std::size(kLimits)];
    MessagePort::Join(*relay, channel);
    sim.scheduler.RunTasks();
    stream.listener->OnOpen();
    sim.scheduler.RunTasks();
  }

  void Do(RelayAct act, Input& input) {
    switch (act) {
      case RelayAct::kFromPeer:
        return FromPeer(AsText(input.Blob()));
      case RelayAct::kFillerFromPeer:
        return FillerFromPeer(input.U16());
      case RelayAct::kFromChannel: {
        const MessageType type = input.Choice(MessageType::kText);
        return FromChannel(input.Blob(), type);
      }
      case RelayAct::kChannelRoom:
        channel.room = input.U8();
        return relay->Resume();
      case RelayAct::kChannelLimit:
        channel.limit = kLimits[input.U8() % std::size(kLimits)];
        return relay->Resume();
      case RelayAct::kStreamRoom:
        stream.room = input.U8() % 2;
        if (stream.room > 0 && !closed_) stream.MakeRoom();
        return;
      case RelayAct::kWait:
        return Wait(sim, input, 70s);
      case RelayAct::kFin:
        return Fin();
      case RelayAct::kReset:
        cut_short = true;
        return Close("reset");
      case RelayAct::kFinish:
        return relay->Finish();
      case RelayAct::kDrain:
        cut_short = true;
        return relay->Drain();
      case RelayAct::kSeparate:
        cut_short = true;
        return relay->partner() != nullptr ? relay->Separate() : MessagePort::Join(*relay, channel);
      case RelayAct::kOwn:
        return;
    }
  }

  void FromChannel(ByteView message, MessageType type) {
    if (relay->Accept({message, type})) return;
    Check(stream.room == 0 || channel.room == 0 || channel.limit == 0 || !relay->partner(),
          "a message is refused only while something is full");
  }

  // Lifts all back-pressure and closes in order, which must leave nothing behind.
  void Conclude() {
    channel.room = SIZE_MAX;
    if (channel.limit == 0) channel.limit = kLimits[0];
    MessagePort::Join(*relay, channel);
    if (!closed_) stream.MakeRoom();
    sim.scheduler.RunTasks();
    Check(closed_ || stream.unread() == 0, "a relay with room reads all");
    Fin();
    relay->Finish();
    sim.scheduler.RunTasks();
    Check(closed_ || stream.shut_down, "a finished relay ends its direction");
    Close("");
    Check(ends_ == 1 && closes_ == 1, "the end and the close are each told once");
    Check(channel.finishes > 0, "the channel is told that nothing follows");
    Check(relay->state() == "closed" || !relay->detail().empty(), "a failure has a cause");
    Check(!::testing::Test::HasFailure(), "the relay keeps the contracts of both ports");
  }

  testing::Simulation sim;
  msrp::FakeStream stream{sim.scheduler};
  msrp::FakeChannel channel;
  std::unique_ptr<StreamRelay> relay;
  // All that the peer sent, and whether the relay was entitled to leave its end unread.
  std::string sent;
  bool cut_short = false;

 private:
  void FromPeer(std::string_view data) {
    if (fin_ || closed_) return;
    sent += data;
    stream.Receive(data);
  }

  // Enough to outgrow any limit, but never very many messages.
  void FillerFromPeer(size_t words) {
    const size_t most = std::clamp<size_t>(channel.limit, 256, 20'000) * 16;
    if (sent.size() < most) FromPeer(std::string(std::min(words * 8, most), 'x'));
  }

  void Fin() {
    if (!closed_ && !std::exchange(fin_, true)) stream.ReceiveFin();
  }

  void Close(std::string_view failure) {
    if (!std::exchange(closed_, true)) stream.listener->OnClosed(failure);
    sim.scheduler.RunTasks();
  }

  void OnRelayOpen() override {}
  void OnRelayEnded(std::string_view /*cause*/) override { ++ends_; }
  void OnRelayClosed() override { ++closes_; }

  bool fin_ = false;
  bool closed_ = false;
  int ends_ = 0;
  int closes_ = 0;
};

// Writes the steps of a RelayRig.
struct RelaySeed : Seed {
  explicit RelaySeed(uint8_t limit_index = 0) { U8(limit_index); }

  RelaySeed& Do(RelayAct act, std::initializer_list<uint8_t> arguments = {}) {
    Choice(act).Rest(Bytes(arguments));
    return *this;
  }
  RelaySeed& Peer(std::string_view data) {
    Choice(RelayAct::kFromPeer).Blob(data);
    return *this;
  }
  RelaySeed& Channel(std::string_view message) {
    Choice(RelayAct::kFromChannel).Choice(MessageType::kBinary).Blob(message);
    return *this;
  }
};

}  // namespace sluice::fuzz
