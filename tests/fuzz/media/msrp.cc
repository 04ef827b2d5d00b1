// The MSRP relay in both modes, from the stream's side and the channel's, with back-pressure.

#include "dataplane/apps/msrp/uri.h"
#include "tests/fuzz/media/relay_rig.h"

namespace sluice::fuzz {
namespace {

enum class MsrpAct : uint8_t { kAnswer, kKeepPaths, kRewritePaths, kOwnPath };

// The paths of the harness, and longer ones for the channel's peer.
constexpr char kPeerPath[] = "msrp://alice.example:2855/a;tcp";
constexpr char kPathForPeer[] = "msrp://bob.example:2855/b;dc";
constexpr char kClientPath[] = "msrps://[2001:db8::1]:9/relay;tcp msrps://client.invalid:9/c;dc";

void DoMsrpAct(RelayRig& rig, msrp::Relay& relay, Input& input) {
  switch (input.Choice(MsrpAct::kOwnPath)) {
    // No input could guess the id of a piece.
    case MsrpAct::kAnswer: {
      const msrp::Strings& got = rig.channel.messages;
      const size_t index = input.U8();
      const char* status = input.Bool() ? "413 Stop" : "200 OK";
      if (got.empty()) return;
      const std::string response = msrp::Response(msrp::IdOf(got[index % got.size()]), status);
      return rig.FromChannel(ToBytes(AsBytes(response)), MessageType::kText);
    }
    case MsrpAct::kKeepPaths:
      return relay.KeepPaths();
    case MsrpAct::kRewritePaths:
      return relay.RewritePaths({kPeerPath, kPathForPeer}, {kClientPath, kPathForPeer});
    case MsrpAct::kOwnPath: {
      const Bytes blob = input.Blob();
      if (msrp::PathError(AsText(blob)) != nullptr) return;
      const std::string path(AsText(blob));
      Check(path.find_first_of("\r\n") == std::string::npos, "a valid path stays in its header");
      return relay.RewritePaths({path, path}, {path, ""});
    }
  }
}

// A longer id, other paths or a Byte-Range can take a head beyond what the gateway itself reads.
bool HasOutgrownHead(const msrp::Chunk& chunk) {
  return chunk.error != nullptr && std::string_view(chunk.error).find("over ") != std::string::npos;
}

void CheckWhatThePeerGot(const RelayRig& rig) {
  for (std::string_view rest = rig.stream.written; !rest.empty();) {
    const msrp::Chunk chunk = msrp::Parse(rest);
    if (HasOutgrownHead(chunk)) return;
    Check(chunk.whole(), "the peer gets whole chunks");
    rest.remove_prefix(chunk.text.size());
  }
}

void CheckWhatTheChannelGot(const RelayRig& rig) {
  std::string got;
  for (const std::string& message : rig.channel.messages) {
    const msrp::Chunk chunk = msrp::Parse(message);
    if (HasOutgrownHead(chunk)) return;
    Check(chunk.whole() && chunk.text.size() == message.size(), "a message is one chunk");
    got += chunk.body;
  }
  const Counters& counters = rig.sim.counters;
  if (counters[Counter::kDropMsrpTooLarge] + counters[Counter::kDropMsrpNoSession] > 0) return;

  std::string sent;
  std::string_view rest = rig.sent;
  msrp::Chunk chunk;
  for (; (chunk = msrp::Parse(rest)).whole(); rest.remove_prefix(chunk.text.size())) {
    sent += chunk.body;
  }
  const bool stopped = rig.cut_short || rig.relay->detail().starts_with("broken MSRP from the o");
  Check(stopped || got.size() >= sent.size(), "the body of each whole chunk arrives");
  Check(sent.append(chunk.body).starts_with(got), "bodies arrive unchanged and in order");
}

void RunMsrp(ByteView bytes) {
  Input input(bytes);
  RelayRig rig;
  auto made = std::make_unique<msrp::Relay>(rig.sim.runtime, rig.stream, rig);
  msrp::Relay& relay = *made;
  rig.Start(std::move(made), input);
  for (int step = 0; step < kMaxSteps && !input.empty(); ++step) {
    const RelayAct act = input.Choice(RelayAct::kOwn);
    if (act == RelayAct::kOwn) DoMsrpAct(rig, relay, input);
    rig.Do(act, input);
    rig.sim.scheduler.RunTasks();
  }
  rig.Conclude();
  CheckWhatThePeerGot(rig);
  CheckWhatTheChannelGot(rig);
}

std::vector<Bytes> MsrpSeeds() {
  using enum RelayAct;
  using msrp::Request;
  const std::string small = msrp::Send("abcd", "hello\r\n-------abc");
  const std::string large = msrp::Send("efgh", std::string(350, 'y'), "Failure-Report: yes\r\n");
  const std::string unranged = Request("ijkl", "SEND", "Message-ID: m\r\n", "z", '+');
  const size_t body_at = unranged.find("\r\n\r\n") + 4;
  const std::string report =
      Request("mnop", "REPORT", "Status: 000 200\r\n", std::string(300, 'r'));
  const std::string extension = Request("qrst", "NICKNAME", "", "") + msrp::Response("abcd");
  std::string stray = small;
  stray.replace(stray.find("bob"), 3, "u@%62ad");

  std::vector<Bytes> seeds;
  for (const MsrpAct mode : {MsrpAct::kKeepPaths, MsrpAct::kRewritePaths}) {
    const auto in_mode = [mode](uint8_t limit_index) {
      return RelaySeed(limit_index).Do(kOwn, {static_cast<uint8_t>(mode)});
    };
    RelaySeed answered = in_mode(1).Peer(large);
    for (uint8_t piece = 0; piece < 8; ++piece) answered.Do(kOwn, {0, piece, 0});
    const RelaySeed begun = in_mode(0).Peer(unranged.substr(0, body_at));
    for (const RelaySeed& seed : {
             answered,
             in_mode(0).Peer(small + extension).Channel(small).Channel(msrp::Response("qrst")),
             in_mode(1).Peer(large).Do(kOwn, {0, 0, 1}).Peer(large).Do(kWait, {255}),
             in_mode(1).Do(kChannelRoom, {1}).Peer(large + report).Do(kDrain).Peer(small),
             in_mode(3).Do(kStreamRoom, {0}).Peer(small).Channel(small).Do(kStreamRoom, {1}),
             in_mode(4).Peer(stray).Channel(stray).Do(kChannelLimit, {0}).Do(kSeparate).Do(kReset),
             in_mode(0).Peer(large.substr(0, 300)).Do(kWait, {30}).Peer(large.substr(300)),
             RelaySeed(begun).Do(kFillerFromPeer, {2, 0}).Do(kWait, {30}).Do(kOwn, {2}).Do(kFin),
             RelaySeed(begun)
                 .Do(kChannelLimit, {8})
                 .Do(kFillerFromPeer, {140, 0})
                 .Peer(unranged.substr(body_at)),
         }) {
      seeds.push_back(seed.bytes());
    }
  }
  RelaySeed own_path;
  own_path.Choice(kOwn).Choice(MsrpAct::kOwnPath).Blob(kClientPath);
  seeds.push_back(own_path.Peer(small).Channel(small).bytes());
  return seeds;
}

const Registration kMsrp({"msrp", RunMsrp, MsrpSeeds});

}  // namespace
}  // namespace sluice::fuzz
