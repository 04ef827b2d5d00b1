// SCTP packets with the right tag against an association over usrsctp, and the calls of its user.

#include <deque>
#include <memory>

#include "absl/base/config.h"
#include "dataplane/sctp/association.h"
#include "dataplane/sctp/channel.h"
#include "dataplane/sctp/wire.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/wire/rig.h"
#include "tests/fuzz/wire/sctp_peer.h"

// libFuzzer would search the heap for leaks after each input that leaves the shared stack a block
// richer, which is most of them. Under it, only CheckForLeaksNowAndThen searches.
#if defined(__clang__) && defined(ABSL_HAVE_ADDRESS_SANITIZER)
#include <sanitizer/lsan_interface.h>

static bool searching_for_leaks = false;
extern "C" int __lsan_is_turned_off() { return searching_for_leaks ? 0 : 1; }

static void CheckForLeaksNowAndThen() {
  static int inputs = 0;
  searching_for_leaks = ++inputs % 8192 == 0;
  if (searching_for_leaks) sluice::fuzz::Check(__lsan_do_recoverable_leak_check() == 0, "no leak");
  searching_for_leaks = false;
}
#else
static void CheckForLeaksNowAndThen() {}
#endif

namespace sluice::fuzz {
namespace {

enum class SctpStart : uint8_t { kEstablished, kPlainPeer, kFewStreams, kConnecting, kWaiting };
enum class SctpStep : uint8_t {
  kChunks,
  kChunk,
  kBytes,
  kMessage,
  kAnswer,
  kLate,
  kChannel,
  kWrite,
  kCall,
  kWait,
  kStarve
};
enum class SctpAnswer : uint8_t {
  kSack,
  kReset,
  kResetResult,
  kForwardTsn,
  kInit,
  kInitAck,
  kCookieEcho,
  kCookieAck
};
enum class ChannelCall : uint8_t { kOpen, kStall, kFinish, kDrain, kDestroy, kLimit, kPriority };
enum class SctpCall : uint8_t { kStart, kReadAhead, kRate, kMaxSize, kShutdown, kAbort };

// In a step's first byte: the next step falls in the same pass; its packets are held up.
constexpr uint8_t kSamePass = 0x80;
constexpr uint8_t kHeldUp = 0x40;
constexpr std::array<uint16_t, 4> kChannelIds = {0, 1, 2, 1000};

// A channel with its observer and its partner.
class ChannelUser final : public MessagePort, private sctp::Channel::Observer {
 public:
  // While `well_formed`, each message holds the pattern at the place that its size and stream give.
  ChannelUser(sctp::Association& association, uint16_t id, const sctp::Delivery& delivery,
              const bool& well_formed)
      : channel(association, id, *this, delivery), well_formed_(well_formed) {
    Join(*this, channel);
  }

  static uint32_t PlaceOf(uint16_t id, size_t size) { return id + size * 7; }

  bool Accept(const Message& message) override {
    Check(!finished_ && !closed_, "no message follows the end");
    Check(message.data.size() <= std::min(limit, sctp::Association::kMaxMessageSize),
          "a message is within the limits");
    Check(!well_formed_ || cut ||
              IsPatternFrom(PlaceOf(channel.stream_id(), message.data.size()), message.data),
          "a message is one that the peer sent on that stream");
    return !stalled;
  }
  size_t max_message_size() const override { return limit; }
  void Resume() override {}
  void Finish() override { finished_ = true; }
  void Drain() override {}
  bool closed() const { return closed_; }

  sctp::Channel channel;
  size_t limit = SIZE_MAX;
  bool stalled = false;
  bool cut = false;

 private:
  void OnChannelReset() override { Check(!closed_, "no reset follows the close"); }
  void OnChannelClosed() override { Check(!std::exchange(closed_, true), "a channel closes once"); }

  const bool& well_formed_;
  bool finished_ = false;
  bool closed_ = false;
};

// Loading usrsctp takes far longer than an input, so all share one copy, as a worker's calls do.
struct SharedStack {
  testing::Simulation simulation;
  std::unique_ptr<sctp::Stack> stack = sctp::Stack::Create(simulation.runtime).value();
};

class SctpRig final : private DatagramPort, private sctp::Association::Observer {
 public:
  SctpRig(SharedStack& shared, SctpStart start)
      : sim_(shared.simulation),
        association_(*shared.stack, *this, *this, {1163, SctpPeer::kPort}) {
    CallChannel(0, ChannelCall::kOpen, 0);
    if (start == SctpStart::kWaiting) return;
    Call(SctpCall::kStart, 0);
    sim_.scheduler.RunTasks();
    if (start == SctpStart::kConnecting) return;
    const uint16_t streams = start == SctpStart::kFewStreams ? 2 : sctp::kAllStreams;
    Play(peer_.Init(sctp::kInitAck, streams, start != SctpStart::kPlainPeer));
    Answer(SctpAnswer::kCookieAck, 0);
    sim_.scheduler.RunTasks();
    Check(established_, "a handshake establishes");
  }

  void Step(Input& input) {
    const uint8_t step = input.U8();
    holding_up_ = (step & kHeldUp) != 0;
    switch (static_cast<SctpStep>(step % 16)) {
      case SctpStep::kChunks:
        PlayAny(input.Blob());
        break;
      case SctpStep::kBytes:
        PlayBytes(input);
        break;
      case SctpStep::kMessage:
        PlayMessages(input);
        break;
      case SctpStep::kAnswer: {
        const SctpAnswer answer = input.Choice(SctpAnswer::kCookieAck);
        Answer(answer, input.U8());
        break;
      }
      case SctpStep::kLate:
        DeliverLate(input.U8());
        break;
      case SctpStep::kChannel: {
        const uint8_t index = input.U8();
        const ChannelCall call = input.Choice(ChannelCall::kPriority);
        CallChannel(index % kChannelIds.size(), call, input.U8());
        break;
      }
      case SctpStep::kWrite:
        Write(input);
        break;
      case SctpStep::kCall: {
        const SctpCall call = input.Choice(SctpCall::kAbort);
        Call(call, input.U8());
        break;
      }
      case SctpStep::kWait:
        Stride(sim_, patience_.Take(input), 100ms);
        break;
      case SctpStep::kStarve:
        LimitPool(sim_.packets, input);
        break;
      default: {
        const uint16_t kind = input.U16();
        PlayAny(SctpPeer::Element(kind, input.Blob()));
      }
    }
    if ((step & kSamePass) == 0) sim_.scheduler.RunTasks();
  }

  void End() {
    association_.Abort();
    for (const auto& user : users_) {
      if (!user) continue;
      user->stalled = false;
      user->channel.Resume();
    }
    sim_.scheduler.RunTasks();
    for (const auto& user : users_) Check(!user || user->closed(), "an abort closes every channel");
  }

 private:
  void PlayAny(Bytes chunks) {
    well_formed_ = false;
    peer_.Rebase(chunks);
    Play(chunks);
  }

  void PlayBytes(Input& input) {
    well_formed_ = false;
    const bool whole = input.Bool();
    const Bytes bytes = input.Blob();
    Deliver(whole ? bytes : peer_.PacketOf(bytes, false));
  }

  // Up to eight alike, each in fragments. `how` also gives the PPID, and whether they are ordered.
  void PlayMessages(Input& input) {
    constexpr std::array<uint32_t, 4> kPpids = {sctp::kBinary, sctp::kString, sctp::kEmptyString,
                                                sctp::kDcep};
    const uint16_t id = StreamOf(input.U8());
    const uint8_t how = input.U8();
    const size_t size = 1 + input.U16() * ((how & 8) != 0 ? 5 : 1);
    const size_t piece = 1 + input.U8() * 7;
    const size_t count = 1 + (how >> 5);
    if (!Spend(count * (size + (size / piece + 1) * kPacketCost))) return;
    const Bytes message = PatternFrom(ChannelUser::PlaceOf(id, size), size);
    for (size_t i = 0; i < count; ++i) {
      for (size_t at = 0; at < size; at += piece) {
        const uint8_t flags = (how & 4) | (at == 0 ? 2 : 0) | (at + piece >= size ? 1 : 0);
        const ByteView data = ByteView(message).subspan(at, std::min(piece, size - at));
        // With this bit, all but a first fragment are held up.
        if ((how & 16) != 0) holding_up_ = at != 0;
        Play(peer_.Data(id, flags, kPpids[how % 4], data));
      }
    }
  }

  static uint16_t StreamOf(uint8_t choice) {
    return choice < 0x80 ? kChannelIds[choice % kChannelIds.size()] : 0xff00 | choice;
  }

  void Answer(SctpAnswer answer, uint8_t argument) {
    switch (answer) {
      case SctpAnswer::kSack:
        return Play(peer_.Sack(argument % 8, argument < 0x80 ? 1 << 20 : (argument - 0x80) * 20));
      case SctpAnswer::kReset:
        return Play(peer_.Reset(StreamOf(argument)));
      case SctpAnswer::kResetResult:
        return Play(peer_.AnswerReset(argument % 8));
      case SctpAnswer::kForwardTsn:
        return Play(peer_.ForwardTsn());
      case SctpAnswer::kInit:
      case SctpAnswer::kInitAck:
        return Play(peer_.Init(answer == SctpAnswer::kInit ? sctp::kInit : sctp::kInitAck,
                               sctp::kAllStreams - argument * 257, argument % 2 == 0));
      case SctpAnswer::kCookieEcho:
        return Play(peer_.EchoCookie());
      case SctpAnswer::kCookieAck:
        return Play(SctpPeer::Element(0x0b00, {}));
    }
  }

  void Play(ByteView chunks) {
    if (!holding_up_) return Deliver(peer_.PacketOf(chunks));
    held_up_.push_back(peer_.PacketOf(chunks));
  }

  // The oldest or the newest of those held up, and perhaps again later.
  void DeliverLate(uint8_t how) {
    for (int count = 1 + how / 4 % 16; count > 0 && !held_up_.empty(); --count) {
      const auto packet = (how & 1) != 0 ? held_up_.end() - 1 : held_up_.begin();
      Deliver(*packet);
      if ((how & 2) != 0) return;
      held_up_.erase(packet);
    }
  }

  void Deliver(ByteView packet) { association_.Receive(TightPacket(far_pool_, packet)); }

  void Write(Input& input) {
    const uint8_t how = input.U8();
    const size_t size = input.U16();
    const size_t count = 1 + (how >> 4);
    ChannelUser* user = users_[how % kChannelIds.size()].get();
    if (user == nullptr || !Spend(count * (size + kPacketCost))) return;
    const Bytes data(size);
    const MessageType type = (how & 4) != 0 ? MessageType::kText : MessageType::kBinary;
    for (size_t i = 0; i < count; ++i) user->channel.Accept({data, type});
  }

  void CallChannel(size_t index, ChannelCall call, uint8_t argument) {
    std::unique_ptr<ChannelUser>& user = users_[index];
    if (!user && call != ChannelCall::kOpen) return;
    switch (call) {
      case ChannelCall::kOpen: {
        if (!association_.CanOpen(kChannelIds[index])) return;
        sctp::Delivery delivery{.ordered = (argument & 1) == 0};
        if ((argument & 6) == 2) delivery.max_retransmissions = argument >> 6;
        if ((argument & 6) == 4) delivery.lifetime = (argument >> 3) * 20ms;
        user =
            std::make_unique<ChannelUser>(association_, kChannelIds[index], delivery, well_formed_);
        return;
      }
      case ChannelCall::kStall:
        user->stalled = !user->stalled;
        return user->channel.Resume();
      case ChannelCall::kFinish:
        return user->channel.Finish();
      case ChannelCall::kDrain:
        return user->channel.Drain();
      case ChannelCall::kDestroy:
        return user.reset();
      case ChannelCall::kLimit:
        user->limit = 200 + argument * 16;
        user->cut |= argument % 2 != 0;
        if (user->cut) user->channel.CarryBytes();
        return;
      case ChannelCall::kPriority:
        return user->channel.SetPriority(argument * 257);
    }
  }

  void Call(SctpCall call, uint8_t argument) {
    switch (call) {
      case SctpCall::kStart:
        return association_.Start(SctpPeer::kPort);
      case SctpCall::kReadAhead:
        return association_.ReadAhead();
      case SctpCall::kRate:
        return association_.SetSendRate(argument * 1000, 65);
      case SctpCall::kMaxSize:
        return association_.SetRemoteMaxMessageSize(argument * 100);
      case SctpCall::kShutdown:
        return association_.Shutdown();
      case SctpCall::kAbort:
        closed_ = true;
        return association_.Abort();
    }
  }

  bool Spend(size_t cost) {
    if (cost > allowance_) return false;
    allowance_ -= cost;
    return true;
  }

  void Send(Packet packet) override { peer_.Hear(ToBytes(packet.view())); }
  void OnSctpEstablished() override {
    Check(!std::exchange(established_, true) && !closed_, "an association comes up once");
  }
  void OnSctpClosed(std::string_view) override {
    Check(!std::exchange(closed_, true), "an association closes once");
  }

  // What an input may have sent, in bytes, so that none takes long. It can fill the buffers.
  static constexpr size_t kPacketCost = 500;
  size_t allowance_ = 1'200'000;
  Patience patience_{35s};

  testing::Simulation& sim_;
  testing::HeapPacketPool far_pool_;
  SctpPeer peer_;
  std::deque<Bytes> held_up_;
  bool holding_up_ = false;
  bool well_formed_ = true;
  bool established_ = false;
  bool closed_ = false;
  sctp::Association association_;
  std::array<std::unique_ptr<ChannelUser>, kChannelIds.size()> users_;
};

void RunSctp(ByteView bytes) {
  static auto& shared = *new SharedStack;
  testing::Simulation& simulation = shared.simulation;
  simulation.random = testing::SeededRandom(1);
  Input input(bytes);
  {
    SctpRig rig(shared, input.Choice(SctpStart::kWaiting));
    for (int step = 0; step < kMaxWireSteps && !input.empty(); ++step) rig.Step(input);
    rig.End();
  }
  // usrsctp frees some things by a timer. The next input starts on a step of its timer wheel.
  simulation.packets.set_limit(SIZE_MAX);
  Stride(simulation, 40ms - simulation.scheduler.now().time_since_epoch() % 10ms, 10ms);
  Check(simulation.packets.in_use() == 0, "every packet is back in the pool");
  CheckForLeaksNowAndThen();
}

class SctpScript {
 public:
  explicit SctpScript(SctpStart start = SctpStart::kEstablished) { seed_.Choice(start); }
  SctpScript& Do(SctpStep step, const Seed& arguments, uint8_t bits = 0) {
    seed_.U8(static_cast<uint8_t>(step) | bits).Rest(arguments.bytes());
    return *this;
  }
  SctpScript& Chunk(uint16_t kind, const Seed& value = {}) {
    return Do(SctpStep::kChunk, Seed().U16(kind).Blob(value.bytes()));
  }
  SctpScript& Request(uint16_t type, const Seed& value) {
    return Chunk(sctp::kReconfig << 8, Seed().Rest(SctpPeer::Element(type, value.bytes())));
  }
  SctpScript& Say(uint8_t stream, uint16_t size, uint8_t how = 0, uint8_t bits = 0) {
    return Do(SctpStep::kMessage, Seed().U8(stream).U8(how).U16(size).U8(250), bits);
  }
  SctpScript& Answer(SctpAnswer answer, uint8_t argument = 0) {
    return Do(SctpStep::kAnswer, Seed().Choice(answer).U8(argument));
  }
  SctpScript& Channel(uint8_t index, ChannelCall call, uint8_t argument = 0) {
    return Do(SctpStep::kChannel, Seed().U8(index).Choice(call).U8(argument));
  }
  SctpScript& Write(uint8_t how, uint16_t size) {
    return Do(SctpStep::kWrite, Seed().U8(how).U16(size));
  }
  SctpScript& Call(SctpCall call, uint8_t argument = 0) {
    return Do(SctpStep::kCall, Seed().Choice(call).U8(argument));
  }
  SctpScript& Late() { return Do(SctpStep::kLate, Seed().U8(60)); }
  SctpScript& Wait(uint8_t root) { return Do(SctpStep::kWait, Seed().U8(root)); }
  const Bytes& bytes() const { return seed_.bytes(); }

 private:
  Seed seed_;
};

std::vector<Bytes> SctpSeeds() {
  using enum SctpAnswer;
  using enum ChannelCall;
  using enum SctpCall;
  using Script = SctpScript;
  const Seed data = Seed().U32(0).U16(0).U16(0).U32(sctp::kString).Rest("text");
  const Seed gaps = Seed().U32(3).U32(9000).U16(1).U16(1).U16(2).U16(4).U32(1);
  Seed bundle;
  bundle.Rest(SctpPeer::Element(0x0300, gaps.bytes())).Rest(SctpPeer::Element(3, data.bytes()));
  Script timely;
  timely.Channel(1, kOpen, 3).Channel(2, kOpen, 0x24).Channel(2, kPriority, 9).Call(kRate, 50);
  timely.Write(0x31, 900).Write(0x32, 3000).Write(0x30, 20000).Wait(25).Answer(kSack).Wait(40);
  Script reopened;
  reopened.Say(0, 9).Answer(kReset).Answer(kResetResult, 1).Say(0, 9).Channel(0, kDestroy);
  Script full;
  full.Call(kReadAhead).Channel(0, kStall).Say(0, 50000, 0xc0).Channel(0, kStall);
  Script asks;
  asks.Request(14, Seed().U32(0).U16(0)).Request(17, Seed().U32(1).U32(1 << 16));
  asks.Request(15, Seed().U32(2)).Request(13, Seed().U32(3).U32(0).U32(0));
  return {
      Script().Say(0, 9, 1).Say(0, 5000).Write(4, 0).Write(0, 3000).Answer(kSack).bytes(),
      Script().Write(0, 9000).Do(SctpStep::kChunks, Seed().Blob(bundle.bytes())).Wait(30).bytes(),
      Script().Say(0, 9, 0, kHeldUp).Say(0, 9).Answer(kReset).Late().Wait(15).bytes(),
      Script().Say(0, 5000, 16).Answer(kForwardTsn).Say(0, 9).Late().bytes(),
      Script().Say(1, 9).Channel(1, kOpen).Say(2, 9, 3).Say(0xff, 9).Say(3, 9).Wait(180).bytes(),
      Script().Channel(0, kLimit, 1).Say(0, 900, 1).Channel(0, kDrain).Say(0, 9).bytes(),
      Script().Say(0, 54000, 8).Answer(kResetResult, 2).bytes(),
      Script().Write(0x50, 60000).Answer(kSack, 0x80).Wait(30).Answer(kSack).bytes(),
      Script().Channel(0, kFinish).Answer(kResetResult, 1).Answer(kReset).bytes(),
      Script().Write(0, 9).Call(kShutdown).Answer(kSack).Chunk(0x0800).bytes(),
      Script().Chunk(0x0700, Seed().U32(8)).Chunk(0x0e00).bytes(),
      Script().Chunk(0x0400, Seed().U32(0x00010008).U32(1)).Chunk(0x7f00).Chunk(3, data).bytes(),
      Script()
          .Chunk(0x0900, Seed().U32(0x00010008).U32(1))
          .Chunk(0x0600, Seed().U32(0x000c0004))
          .bytes(),
      Script().Chunk(0xc000, Seed().U32(2).U32(1)).Answer(kInit).Answer(kCookieEcho).bytes(),
      timely.Answer(kSack).bytes(),
      reopened.Channel(0, kOpen).bytes(),
      full.bytes(),
      asks.bytes(),
      Script(SctpStart::kPlainPeer).Channel(0, kFinish).bytes(),
      Script(SctpStart::kFewStreams).Channel(3, kOpen).Say(3, 9).bytes(),
      Script(SctpStart::kConnecting)
          .Do(SctpStep::kChunks, Seed().Blob(SctpPeer().Init(sctp::kInit, 9, true)))
          .Answer(kCookieEcho)
          .bytes(),
      Script(SctpStart::kWaiting).Answer(kInit).Call(kStart).Answer(kCookieEcho).Say(0, 9).bytes()};
}

const Registration kSctp({"sctp", RunSctp, SctpSeeds});

}  // namespace
}  // namespace sluice::fuzz
