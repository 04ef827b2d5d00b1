#include "tests/fuzz/control/iq_script.h"

#include "tests/fuzz/control/iq_edits.h"
#include "tests/fuzz/control/iq_rig.h"

namespace sluice::fuzz {
namespace {

constexpr size_t kMaxInstructions = 200;
constexpr size_t kMaxIqCommands = 32;
constexpr Duration kMaxIqWait = 100s;

// Each is followed by two bytes, and an edit or a merge by more.
enum class Instruction {
  // These begin a command: a context id, and a realm or a termination id.
  kReserve,
  kReserveAndConfigure,
  kConfigure,
  kRelease,
  // An earlier command again, counted from the last.
  kRepeat,
  // These begin with a stream id, and change the last command. A StreamPart:
  kAddPart,
  // The address, fingerprint and SCTP port of one of IqRig::streams.
  kAim,
  kEditStream,
  kRemoveStream,
  kNameRequest,
  kEditCommand,
  // A blob in protobuf's wire format.
  kMergeBytes,
  // Runs the commands that were begun as one batch, and waits for a product of 10 ms.
  kRun,
};

class IqProgram {
 public:
  void Step(Input& input) {
    const Instruction instruction = input.Choice(Instruction::kRun);
    const uint8_t first = input.U8();
    const uint8_t second = input.U8();
    if (instruction == Instruction::kRun) return Run(10ms * first * second);
    if (instruction <= Instruction::kRepeat) return Begin(instruction, first, second);
    if (batch_.commands().empty()) return;
    Change(instruction, first % 8, second, input, *batch_.mutable_commands()->rbegin());
  }

  IqOutcome Finish() {
    Run(0s);
    rig_.Finish();
    return {rig_.accepted(), refused_};
  }

 private:
  void Begin(Instruction instruction, uint8_t first, uint8_t second) {
    if (earlier_.size() + batch_.commands_size() == kMaxIqCommands) return;
    v1::Command& command = *batch_.add_commands();
    const auto reserve = [&](auto& request) {
      request.set_context_id(first % 8);
      request.mutable_termination()->set_realm(second % 2 == 0 ? "access" : "core");
    };
    if (instruction == Instruction::kReserve) {
      reserve(*command.mutable_reserve());
    } else if (instruction == Instruction::kReserveAndConfigure) {
      reserve(*command.mutable_reserve_and_configure());
    } else if (instruction == Instruction::kConfigure) {
      command.mutable_configure()->set_context_id(first % 8);
      command.mutable_configure()->set_termination_id(second % 4);
    } else if (instruction == Instruction::kRelease) {
      v1::ReleaseTerminationRequest& release = *command.mutable_release();
      release.set_context_id(first % 8);
      second % 4 == 0 ? release.set_all_terminations(true) : release.set_termination_id(second % 4);
    } else if (!earlier_.empty()) {
      command = earlier_[earlier_.size() - 1 - first % earlier_.size()];
    }
  }

  static google::protobuf::Message& RequestIn(v1::Command& command) {
    if (command.has_reserve()) return *command.mutable_reserve();
    if (command.has_configure()) return *command.mutable_configure();
    if (command.has_release()) return *command.mutable_release();
    return *command.mutable_reserve_and_configure();
  }

  static v1::Stream& StreamIn(v1::Command& command, uint32_t id) {
    v1::Termination& termination =
        command.has_reserve()     ? *command.mutable_reserve()->mutable_termination()
        : command.has_configure() ? *command.mutable_configure()->mutable_termination()
                                  : *command.mutable_reserve_and_configure()->mutable_termination();
    for (v1::Stream& stream : *termination.mutable_streams()) {
      if (stream.stream_id() == id) return stream;
    }
    v1::Stream& stream = *termination.add_streams();
    stream.set_stream_id(id);
    return stream;
  }

  void Aim(v1::Stream& stream, uint8_t index) const {
    if (rig_.streams().empty()) return;
    const v1::LocalStream& peer = rig_.streams()[index % rig_.streams().size()];
    *stream.mutable_remote_connection_address() = peer.local_connection_address();
    if (peer.has_tls()) *stream.mutable_tls()->add_remote_fingerprints() = peer.tls().fingerprint();
    if (peer.has_sctp()) stream.mutable_sctp()->set_remote_port(peer.sctp().port());
  }

  void Change(Instruction instruction, uint32_t id, uint8_t value, Input& input,
              v1::Command& command) const {
    google::protobuf::Message& request = RequestIn(command);
    if (instruction == Instruction::kAddPart) {
      const int parts = static_cast<int>(StreamPart::kWatched) + 1;
      StreamIn(command, id).MergeFrom(PartOf(static_cast<StreamPart>(value % parts)));
    } else if (instruction == Instruction::kAim) {
      Aim(StreamIn(command, id), value);
    } else if (instruction == Instruction::kEditStream) {
      EditField(input, StreamIn(command, id));
    } else if (instruction == Instruction::kRemoveStream) {
      command.mutable_configure()->add_remove_stream_ids(id);
    } else if (instruction == Instruction::kNameRequest) {
      request.GetReflection()->SetString(
          &request, request.GetDescriptor()->FindFieldByName("request_id"), std::to_string(value));
    } else if (instruction == Instruction::kEditCommand) {
      EditField(input, request);
    } else {
      const google::protobuf::LogSilencer silence;
      request.MergeFromString(std::string(AsText(input.Blob())));
    }
  }

  void Run(Duration wait) {
    const v1::RunCommandsResponse response = rig_.Run(batch_);
    for (const v1::CommandResult& result : response.results()) refused_ += result.code() != 0;
    earlier_.insert(earlier_.end(), batch_.commands().begin(), batch_.commands().end());
    batch_.Clear();
    wait = std::min(wait, kMaxIqWait - waited_);
    waited_ += wait;
    rig_.Wait(wait);
  }

  IqRig rig_;
  v1::RunCommandsRequest batch_;
  std::vector<v1::Command> earlier_;
  Duration waited_{};
  size_t refused_ = 0;
};

class IqSeed {
 public:
  IqSeed& Do(Instruction instruction, uint8_t first = 0, uint8_t second = 0) {
    seed_.Choice(instruction).U8(first).U8(second);
    return *this;
  }
  IqSeed& Access(uint8_t context) { return Do(Instruction::kReserveAndConfigure, context, 0); }
  IqSeed& Core(uint8_t context) { return Do(Instruction::kReserveAndConfigure, context, 1); }
  IqSeed& Configure(uint8_t context, uint8_t termination) {
    return Do(Instruction::kConfigure, context, termination);
  }
  IqSeed& Stream(uint8_t id, std::initializer_list<StreamPart> parts) {
    for (const StreamPart part : parts) Do(Instruction::kAddPart, id, static_cast<uint8_t>(part));
    return *this;
  }
  IqSeed& Aim(uint8_t id, uint8_t peer) { return Do(Instruction::kAim, id, peer); }
  IqSeed& Run(uint8_t seconds = 0) { return Do(Instruction::kRun, seconds, 100); }
  IqSeed& Raw(const Bytes& bytes) {
    seed_.Rest(bytes);
    return *this;
  }

  const Bytes& bytes() const { return seed_.bytes(); }

 private:
  Seed seed_;
};

// Two contexts whose streams 1 face each other, and shake hands.
IqSeed Facing(std::initializer_list<StreamPart> parts, bool tcp = false) {
  using enum StreamPart;
  IqSeed seed;
  seed.Access(0).Stream(1, parts).Access(0).Stream(1, parts).Run();
  seed.Configure(1, 1).Aim(1, 1).Stream(1, {kTlsServer});
  seed.Configure(2, 1).Aim(1, 0).Stream(1, {kTlsClient});
  if (tcp) seed.Stream(1, {kActive});
  return seed.Run(1);
}

}  // namespace

IqOutcome RunIqScript(ByteView script) {
  IqProgram program;
  Input input(script);
  for (size_t i = 0; i < kMaxInstructions && !input.empty(); ++i) program.Step(input);
  return program.Finish();
}

std::vector<Bytes> IqScripts() {
  using enum Instruction;
  using enum StreamPart;
  std::vector<IqSeed> seeds;
  const auto add = [&](const IqSeed& seed = {}) -> IqSeed& { return seeds.emplace_back(seed); };
  IqSeed& channels = add(Facing({kAssociation}));
  channels.Configure(1, 1).Stream(2, {kMsrpChannel}).Stream(3, {kTextChannel});
  channels.Stream(4, {kBfcpChannel}).Stream(5, {kBootstrapChannel});
  channels.Stream(6, {kApplicationChannel}).Configure(2, 1).Stream(2, {kMsrpChannel});
  channels.Core(1).Stream(2, {kTcpMsrp, kAwareMsrp}).Stream(3, {kRtp, kText, kCorePeer});
  channels.Stream(4, {kTcpBfcp, kActive, kCorePeer}).Run(1);
  channels.Configure(1, 1).Do(kRemoveStream, 2).Run(1).Do(kRelease, 2, 0).Run(1);

  add(Facing({kDtlsSrtp, kPcmu, kBundled})).Configure(1, 1).Stream(1, {kTlsRelease}).Run(1);
  add(Facing({kUdpDtls})).Access(1).Stream(1, {kUdpDtls, kWatched}).Run(1);
  add(Facing({kTlsMsrp}, /*tcp=*/true)).Configure(2, 1).Stream(1, {kNewConnection}).Run(1);

  IqSeed& voice = add().Do(kReserve, 0, 1).Stream(1, {kRtp, kPcmu}).Do(kNameRequest, 0, 1).Run();
  voice.Do(kRepeat).Access(1).Stream(1, {kSrtp, kWideband, kWatched});
  voice.Configure(1, 1).Stream(1, {kCorePeer, kGate, kTraffic, kEcn}).Run(11);
  voice.Do(kRelease, 1, 2).Do(kNameRequest, 0, 2).Run().Do(kRepeat);

  IqSeed& browser = add().Access(0).Stream(1, {kAssociation, kBundled, kLiteIce, kFullIce});
  browser.Stream(2, {kDtlsSrtp, kVideo, kBundled}).Core(1).Stream(2, {kRtp, kVideo});
  browser.Configure(1, 1).Stream(1, {kIceChecks}).Run(2);
  browser.Configure(1, 1).Stream(2, {kIceRestart}).Do(kRemoveStream, 1).Run(40);

  IqSeed& relay = add().Access(0).Stream(1, {kTcp, kPassive}).Core(1);
  relay.Stream(1, {kTcp, kOnRequest, kCorePeer}).Run();
  relay.Access(0).Stream(1, {kTcp, kActive}).Aim(1, 0).Run(2);

  // The context's priority, the stream's mode, and a request id.
  IqSeed& edited = add().Access(0).Stream(1, {kUdp}).Do(kEditCommand).Raw({2, 2, 9});
  edited.Do(kEditStream, 1).Raw({13, 2}).Do(kMergeBytes).Raw({0, 3, 0x0a, 1, 'x'});

  std::vector<Bytes> scripts;
  scripts.reserve(seeds.size());
  for (const IqSeed& seed : seeds) scripts.push_back(seed.bytes());
  return scripts;
}

}  // namespace sluice::fuzz
