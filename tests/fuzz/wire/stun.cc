// STUN from several sources against a lite or a full ICE agent, and RFC 4571's framing.

#include "dataplane/ice/stun.h"

#include <memory>
#include <optional>
#include <string>

#include "dataplane/ice/frame_reader.h"
#include "dataplane/ice/full_agent.h"
#include "dataplane/ice/lite_agent.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/wire/rig.h"

namespace sluice::fuzz {
namespace {

using ice::Remote;
using ice::StunAttribute;
using ice::StunMessage;
using ice::StunType;

enum class IceStart : uint8_t { kLite, kControlling, kControlled, kUnstarted };
enum class IceStep : uint8_t { kCheck, kAnswer, kBytes, kStream, kWait, kCall, kStarve };
enum class IceCall : uint8_t {
  kUfrag,
  kRestart,
  kForget,
  kPassword,
  kCandidates,
  kStart,
  kCheckAgain,
  kConsent
};

// How a check or an answer is made.
constexpr uint8_t kNominates = 1;
constexpr uint8_t kAsControlling = 2;
constexpr uint8_t kAsControlled = 4;
constexpr uint8_t kOldCredentials = 8;
constexpr uint8_t kOtherUfrag = 16;
constexpr uint8_t kWrongKey = 32;
constexpr uint8_t kRepeated = 64;
constexpr uint8_t kAsError = 1;
constexpr uint8_t kFromElsewhere = 2;

constexpr size_t kSources = 48;
constexpr size_t kMaxFrameSize = 300;

// Its port is its number. Each fourth is over TCP, and some are IPv6.
Remote SourceAt(size_t number) {
  static const IpAddress v6 = *IpAddress::Parse("2001:db8::2");
  number %= kSources;
  const IpAddress ip = number % 8 == 2 ? v6 : IpAddress::V4(0xc0000202);
  return {{ip, static_cast<uint16_t>(number)}, number % 4 == 3};
}

class IceRig final : private PacketSender, private ice::FullAgent::Observer {
 public:
  IceRig(testing::Simulation& simulation, IceStart start) : sim_(simulation) {
    PacketSender& sender = *this;
    if (start == IceStart::kLite) {
      agent_ = std::make_unique<ice::LiteAgent>(sim_.runtime, sender, &sender);
    } else {
      Observer& observer = *this;
      auto full = std::make_unique<ice::FullAgent>(sim_.runtime, sender, &sender, observer);
      full_ = full.get();
      agent_ = std::move(full);
    }
    old_ = agent_->local();
    if (start == IceStart::kLite || start == IceStart::kUnstarted) return;
    Call(IceCall::kCandidates, 0);
    Call(IceCall::kStart, start == IceStart::kControlling ? 0 : 1);
    Stride(sim_, 1ms);
  }

  void Step(Input& input) {
    switch (input.Choice(IceStep::kStarve)) {
      case IceStep::kCheck:
        SendCheck(input);
        break;
      case IceStep::kAnswer:
        SendAnswer(input);
        break;
      case IceStep::kBytes:
        SendBytes(input);
        break;
      case IceStep::kStream:
        ReadStream(input.Blob());
        break;
      case IceStep::kWait:
        Stride(sim_, patience_.Take(input));
        break;
      case IceStep::kCall: {
        const IceCall call = input.Choice(IceCall::kConsent);
        Call(call, input.U8());
        break;
      }
      case IceStep::kStarve:
        LimitPool(sim_.packets, input);
    }
    if (const std::optional<Remote> selected = agent_->selected()) CheckProven(*selected);
  }

 private:
  struct Request {
    ice::TransactionId transaction;
    uint16_t to;
  };

  void CheckProven(const Remote& remote) const {
    Check(proven_[remote.address.port], "only a source that knows a password is used");
  }

  static void AddAttributes(ice::StunWriter& writer, Input& input) {
    for (int count = input.U8() % 12; count > 0; --count) {
      const auto type = static_cast<StunAttribute>(input.U16());
      const Bytes value = input.Blob();
      writer.Add(type, ByteView(value).first(std::min<size_t>(value.size(), 130)));
    }
  }

  void SendCheck(Input& input) {
    const Remote source = SourceAt(input.U8());
    const uint8_t how = input.U8();
    const ice::Credentials& ours = (how & kOldCredentials) != 0 ? old_ : agent_->local();
    if ((how & kRepeated) == 0) sim_.random.Fill(transaction_);
    ice::StunWriter check(far_pool_.Allocate(), StunType::kRequest, transaction_);
    // First, since the first of a repeated attribute counts.
    AddAttributes(check, input);
    check.Add(StunAttribute::kUsername, AsBytes(ours.ufrag + ":" + UfragOf(how & kOtherUfrag)));
    check.Add32(StunAttribute::kPriority, uint32_t{input.U8()} << 24);
    const uint64_t tie_breaker = (how & 0x80) != 0 ? UINT64_MAX : 0;
    if ((how & kNominates) != 0) check.Add(StunAttribute::kUseCandidate);
    if ((how & kAsControlling) != 0) check.Add64(StunAttribute::kIceControlling, tie_breaker);
    if ((how & kAsControlled) != 0) check.Add64(StunAttribute::kIceControlled, tie_breaker);
    SignAndDeliver(check, ours.password, how, source);
  }

  // To one of the latest requests.
  void SendAnswer(Input& input) {
    const size_t age = input.U8();
    const uint8_t how = input.U8();
    if (requests_.empty()) return;
    const Request request = requests_[requests_.size() - 1 - age % requests_.size()];
    const bool error = (how & kAsError) != 0;
    ice::StunWriter answer(far_pool_.Allocate(), error ? StunType::kError : StunType::kSuccess,
                           request.transaction);
    AddAttributes(answer, input);
    if (error) answer.AddError((how & 0x80) != 0 ? 403 : 487, "");
    const Remote source = SourceAt(request.to + ((how & kFromElsewhere) != 0 ? 1 : 0));
    SignAndDeliver(answer, password_, how, source);
  }

  void SignAndDeliver(ice::StunWriter& writer, const std::string& password, uint8_t how,
                      const Remote& source) {
    const bool right = (how & kWrongKey) == 0;
    writer.Sign(crypto::HmacSha1(AsBytes(right ? password : "wrong")));
    Deliver(ToBytes(writer.Finish().view()), source, right);
  }

  void SendBytes(Input& input) {
    const uint8_t how = input.U8();
    Bytes bytes = input.Blob();
    if (how < 0x80 && bytes.size() >= 20) {
      Store16(&bytes[2], bytes.size() - 20);
      Store32(&bytes[4], 0x2112a442);
    }
    Deliver(bytes, SourceAt(how), false);
  }

  void Deliver(const Bytes& message, const Remote& source, bool signed_well) {
    if (signed_well) proven_[source.address.port] = true;
    const uint64_t drops = Drops();
    const uint64_t successes = sim_.counters[Counter::kIceChecks];
    const bool taken = agent_->OnStun(message, source);
    if (taken || agent_->IsValidated(source)) CheckProven(source);
    if (signed_well) return;
    Check(sim_.counters[Counter::kIceChecks] == successes, "only a signed check succeeds");
    Check(taken || Drops() == drops + 1, "a refusal is counted once");
  }

  uint64_t Drops() const {
    const Counters& counters = sim_.counters;
    return counters[Counter::kDropStunMalformed] + counters[Counter::kDropStunUnauthorized] +
           counters[Counter::kDropStunUnexpected] + counters[Counter::kDropNoConsent];
  }

  // `stream_` holds what came since the last frame, and is cut the plain way to compare.
  void ReadStream(const Bytes& piece) {
    Append(stream_, piece);
    const auto has_frame = [&] {
      return stream_.size() >= 2 && stream_.size() - 2 >= Load16(stream_.data());
    };
    ByteView rest = piece;
    while (const std::optional<ByteView> frame = reader_.Next(rest)) {
      Check(has_frame(), "a frame is given only when it is whole");
      const size_t size = Load16(stream_.data());
      Check(AsText(*frame) == AsText(stream_).substr(2, size <= kMaxFrameSize ? size : 0),
            "a frame is the stream's bytes, or empty if too large");
      stream_.erase(stream_.begin(), stream_.begin() + 2 + size);
    }
    Check(rest.empty() && !has_frame(), "every whole frame is given");
  }

  static std::string UfragOf(int other) { return other != 0 ? "other" : "peer"; }

  void Call(IceCall call, uint8_t argument) {
    if (call > IceCall::kForget && full_ == nullptr) return;
    switch (call) {
      case IceCall::kUfrag:
        return agent_->SetRemoteUfrag(UfragOf(argument % 2));
      case IceCall::kRestart:
        old_ = agent_->local();
        return agent_->Restart();
      case IceCall::kForget:
        return agent_->Forget(SourceAt(argument | 3));
      case IceCall::kPassword:
        password_ = "password" + std::to_string(argument % 2);
        return full_->SetRemotePassword(password_);
      case IceCall::kCandidates:
        return AddCandidates(argument % 16, 2 + argument / 16 * 2);
      case IceCall::kStart:
        if (!agent_->remote_ufrag()) agent_->SetRemoteUfrag(UfragOf(0));
        full_->SetRemotePassword(password_);
        return full_->Start(argument % 2 == 0 ? ice::Role::kControlling : ice::Role::kControlled);
      case IceCall::kCheckAgain:
        if (full_->started()) full_->CheckAgain();
        return;
      case IceCall::kConsent:
        return full_->RequireConsent(argument % 2 == 0);
    }
  }

  void AddCandidates(size_t first, size_t count) {
    std::vector<ice::Candidate> candidates;
    for (size_t number = first; number < first + count; ++number) {
      if (SourceAt(number).tcp) continue;
      candidates.push_back({std::to_string(number % 3), static_cast<uint32_t>(100 - number) << 24,
                            SourceAt(number).address});
    }
    if (full_->HasRoomFor(candidates)) full_->AddCandidates(candidates);
  }

  void SendTo(Packet packet, const SocketAddress& remote) override {
    const std::optional<StunMessage> message = StunMessage::Parse(packet.view());
    Check(message.has_value(), "our message parses");
    if (message->type == StunType::kRequest)
      requests_.push_back({message->transaction, remote.port});
    if (message->type == StunType::kSuccess) CheckProven(SourceAt(remote.port));
  }

  std::optional<uint32_t> LocalPriorityFor(const Remote& remote) const override {
    if (remote.address.port == 10) return std::nullopt;
    return ice::HostCandidate::kHighestPriority - (remote.tcp ? 1 << 28 : 0);
  }
  void OnSelectionChanged() override {}
  void OnChecksSucceeded(const Remote& selected) override { CheckProven(selected); }
  void OnChecksFailed(std::string_view cause) override { Check(!cause.empty(), "a cause"); }
  void OnPeerReflexive(const Remote& remote) override { CheckProven(remote); }
  void OnConsentFailure(const Remote& remote, std::string_view) override { CheckProven(remote); }

  testing::Simulation& sim_;
  testing::HeapPacketPool far_pool_;
  std::unique_ptr<ice::Agent> agent_;
  ice::FullAgent* full_ = nullptr;
  ice::Credentials old_;
  std::string password_ = "password0";
  ice::TransactionId transaction_{};
  std::vector<Request> requests_;
  std::array<bool, kSources> proven_{};
  ice::FrameReader reader_{kMaxFrameSize};
  Bytes stream_;
  Patience patience_{90s};
};

void RunStun(ByteView bytes) {
  Input input(bytes);
  testing::Simulation simulation;
  IceRig rig(simulation, input.Choice(IceStart::kUnstarted));
  for (int step = 0; step < kMaxWireSteps && !input.empty(); ++step) rig.Step(input);
  Check(simulation.packets.in_use() == 0, "an agent holds no packet");
}

class IceScript {
 public:
  explicit IceScript(IceStart start) { seed_.Choice(start); }
  IceScript& Ask(uint8_t source, uint8_t how) {
    return Do(IceStep::kCheck, Seed().U8(source).U8(how).U8(0).U8(100));
  }
  // Each answer is followed by time for the next check.
  IceScript& Answer(uint8_t how = 0) {
    return Do(IceStep::kAnswer, Seed().U8(0).U8(how).U8(0)).Wait(8);
  }
  IceScript& Wait(uint8_t root) { return Do(IceStep::kWait, Seed().U8(root)); }
  IceScript& Call(IceCall call, uint8_t argument = 0) {
    return Do(IceStep::kCall, Seed().Choice(call).U8(argument));
  }
  IceScript& Do(IceStep step, const Seed& arguments) {
    seed_.Choice(step).Rest(arguments.bytes());
    return *this;
  }
  const Bytes& bytes() const { return seed_.bytes(); }

 private:
  Seed seed_;
};

std::vector<Bytes> StunSeeds() {
  using enum IceCall;
  const auto lite = [] { return IceScript(IceStart::kLite); };
  const auto leading = [] { return IceScript(IceStart::kControlling).Answer().Answer(); };
  const auto led = [] { return IceScript(IceStart::kControlled).Answer().Ask(0, kNominates); };
  IceScript many_lite = lite();
  IceScript many_full(IceStart::kUnstarted);
  for (uint8_t source = 0; source < 12; ++source) {
    many_lite.Ask(source, kAsControlling).Wait(2);
    many_full.Ask(source, kAsControlling).Wait(2);
  }
  // The selected pair fails because no check is left to send, and then the password changes.
  IceScript spent(IceStart::kControlled);
  spent.Answer().Call(kCandidates, 0xf0).Call(kCheckAgain).Wait(205);
  for (const uint8_t root : {95, 40, 40, 130}) {
    for (uint8_t source = 1; source < 32; ++source) {
      if (!SourceAt(source).tcp) spent.Ask(source, 0);
    }
    spent.Wait(root);
  }
  spent.Ask(0, 0).Wait(1).Call(kPassword, 1);
  const Seed odd = Seed().U8(0).U8(0).U8(2).U16(0x0030).Blob("what").U16(0x8022).Blob("a").U8(9);
  const Bytes indication = Seed().U16(0x11).Rest(Bytes(18)).U16(0x24).U16(4).U32(1).bytes();
  const Bytes frames = Seed().Blob("one").Blob(Bytes(kMaxFrameSize + 1)).U16(4).U8(1).bytes();
  return {
      lite().Ask(0, 0).Ask(3, kNominates).Call(kRestart).Ask(3, kOldCredentials).Ask(2, 1).bytes(),
      lite().Ask(0, kWrongKey).Ask(0, kAsControlled).Do(IceStep::kCheck, odd).bytes(),
      lite().Ask(0, 0).Do(IceStep::kBytes, Seed().U8(0).Blob(indication)).bytes(),
      lite()
          .Do(IceStep::kStream, Seed().Blob(frames))
          .Do(IceStep::kStream, Seed().Blob("end"))
          .bytes(),
      spent.bytes(),
      many_lite.Call(kForget).Call(kUfrag, 1).bytes(),
      many_full.Call(kStart, 1).Wait(8).Answer().Answer().Call(kForget).Call(kUfrag, 1).bytes(),
      leading().Call(kConsent).Wait(80).Answer().Wait(80).Answer(kAsError | 0x80).bytes(),
      leading().Wait(100).Ask(3, kAsControlled).Wait(8).Answer().Answer().Wait(130).bytes(),
      leading().Call(kConsent).Call(kRestart).Ask(1, 0).Call(kStart).Wait(180).bytes(),
      led().Call(kPassword, 1).Call(kCheckAgain).Ask(1, kNominates).Wait(8).Answer().bytes(),
      led().Ask(1, kAsControlled).Wait(8).Answer(kAsError).Answer(kFromElsewhere).bytes(),
      IceScript(IceStart::kControlled).Call(kCandidates, 0xf0).Call(kCheckAgain).Wait(220).bytes()};
}

const Registration kStun({"stun", RunStun, StunSeeds});

}  // namespace
}  // namespace sluice::fuzz
