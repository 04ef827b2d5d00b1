// BFCP between a stream in any pieces and a channel, with back-pressure on both.

#include "dataplane/context/tcp_relay.h"
#include "tests/fuzz/media/relay_rig.h"

namespace sluice::fuzz {
namespace {

// Takes the whole messages of version 1 off the front, without the framer.
msrp::Strings TakeBfcpMessages(std::string_view& stream) {
  msrp::Strings messages;
  while (stream.size() >= bfcp::kHeaderSize && AsBytes(stream)[0] >> 5 == 1) {
    const size_t size = bfcp::kHeaderSize + 4 * size_t{Load16(&AsBytes(stream)[2])};
    if (size > stream.size()) break;
    messages.emplace_back(stream.substr(0, size));
    stream.remove_prefix(size);
  }
  return messages;
}

void RunBfcp(ByteView bytes) {
  using context::TcpRelay;
  Input input(bytes);
  RelayRig rig;
  rig.Start(std::make_unique<TcpRelay>(rig.sim.runtime, rig.stream, TcpRelay::Framing::kBfcp, rig),
            input);
  for (int step = 0; step < kMaxSteps && !input.empty(); ++step) {
    rig.Do(input.Choice(RelayAct::kOwn), input);
    rig.sim.scheduler.RunTasks();
  }
  rig.Conclude();

  std::string_view rest = rig.stream.written;
  Check(TakeBfcpMessages(rest).size() == rig.relay->tx().messages && rest.empty(),
        "the peer gets whole messages");
  rest = rig.sent;
  const msrp::Strings sent = TakeBfcpMessages(rest);
  auto next = sent.begin();
  for (const std::string& message : rig.channel.messages) {
    next = std::find(next, sent.end(), message);
    Check(next++ != sent.end(), "the channel gets the peer's messages, in order");
  }
  const size_t too_large = rig.sim.counters[Counter::kDropBfcpTooLarge];
  Check(rig.cut_short || rig.channel.messages.size() + too_large == sent.size(),
        "each message arrives or is counted");
}

std::vector<Bytes> BfcpSeeds() {
  using enum RelayAct;
  const std::string hello = {0x20, 11, 0, 0, 0, 0, 0, 1, 0, 1, 0, 7};
  const std::string request = {0x20, 1, 0, 1, 0, 0, 0, 1, 0, 2, 0, 7, 5, 4, 0, 1};
  const std::string large = {0x20, 1, 2, 0, 0, 0, 0, 1, 0, 2, 0, 7};
  return {
      RelaySeed().Peer(hello + request).Channel(request).Do(kFin).bytes(),
      RelaySeed().Peer(request.substr(0, 3)).Peer(request.substr(3)).Do(kDrain).bytes(),
      RelaySeed().Peer(large).Do(kFillerFromPeer, {1, 0}).Peer(hello).bytes(),
      RelaySeed()
          .Do(kChannelRoom, {1})
          .Peer(hello + hello + hello)
          .Do(kReset)
          .Do(kWait, {30})
          .bytes(),
      RelaySeed().Do(kStreamRoom, {0}).Channel(hello).Do(kFinish).Channel(hello).bytes(),
  };
}

const Registration kBfcp({"bfcp", RunBfcp, BfcpSeeds});

}  // namespace
}  // namespace sluice::fuzz
