// TCP segments from two peers against one endpoint, and the calls of its user.

#include <optional>
#include <set>

#include "dataplane/tcp/endpoint.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/wire/rig.h"

namespace sluice::fuzz {
namespace {

using tcp::kAck;
using tcp::kFin;
using tcp::kRst;
using tcp::kSyn;
using tcp::Segment;

enum class TcpStart : uint8_t { kConnected, kAccepted, kConnecting, kListening, kCookies };
enum class TcpStep : uint8_t {
  kSegment,
  kAck,
  kScatter,
  kBytes,
  kWrite,
  kRead,
  kWait,
  kTooBig,
  kCall,
  kStarve
};
enum class TcpCall : uint8_t { kShutdown, kAbort, kConnect, kListen, kListenToAll, kDestroy };

// In a segment's flags, where TCP has none that we read.
constexpr uint8_t kFromOther = 0x80;
constexpr uint8_t kFarOff = 0x40;
constexpr size_t kMaxWritten = 200'000;

// Every time limit is short, so that an input can outlast it.
tcp::Options ShortOptions(uint32_t buffer) {
  return {.send_buffer = buffer,
          .receive_buffer = buffer,
          .connect_timeout = 2s,
          .user_timeout = 1500ms,
          .fin_wait_2_timeout = 1s,
          .initial_rto = 250ms,
          .min_rto = 50ms,
          .max_rto = 500ms,
          .max_window_probe_interval = 500ms,
          .path_mtu_lifetime = 1s,
          .keep_alive_idle = 1s,
          .keep_alive_interval = 200ms,
          .keep_alive_probes = 3,
          .time_wait = 1s};
}

class TcpRig final : private PacketSender, private ByteStream::Listener {
 public:
  TcpRig(testing::Simulation& simulation, Input& input) : sim_(simulation) {
    const TcpStart start = input.Choice(TcpStart::kCookies);
    options_ = ShortOptions(128U << input.U8() % 12);
    const uint8_t offer = input.U8();
    if ((offer & 1) != 0) offer_.sack_permitted = true;
    if ((offer & 2) != 0) offer_.window_scale = offer >> 4;
    if (const uint8_t mss = input.U8()) offer_.mss = mss * 8;
    initial_ = uint32_t{input.U8()} << 24 | 0xffff00;
    for (Far& far : far_) far.expected = initial_ + 1;

    PacketSender& sender = *this;
    endpoint_.emplace(sim_.runtime, sender, shared_, local_, options_);
    endpoint_->SetListener(this);
    Far& peer = far_[0];
    if (start == TcpStart::kConnected || start == TcpStart::kConnecting) {
      endpoint_->Connect(peer.address);
    } else if (start == TcpStart::kCookies) {
      endpoint_->ListenWithCookies();
    } else {
      endpoint_->Listen(std::nullopt);
    }
    if (start > TcpStart::kAccepted) return;
    if (start == TcpStart::kAccepted) Play(peer, {.seq = initial_, .flags = kSyn}, 0);
    Stride(sim_, 10ms);
    const uint8_t flags = start == TcpStart::kConnected ? kSyn | kAck : kAck;
    Play(peer, {.seq = peer.expected, .ack = peer.sent_end, .flags = flags, .window = 30000}, 0);
    endpoint_->Listen(peer.address.ip);
    sim_.scheduler.RunTasks();
    Check(opened_, "a handshake opens the stream");
  }

  void Step(Input& input) {
    const uint8_t step = input.U8();
    switch (static_cast<TcpStep>(step % 16)) {
      case TcpStep::kAck:
        Acknowledge(input);
        break;
      case TcpStep::kScatter:
        Scatter(input);
        break;
      case TcpStep::kBytes:
        PlayBytes(input);
        break;
      case TcpStep::kWrite:
        Write(input.U16());
        break;
      case TcpStep::kRead:
        appetite_ = input.U16();
        if (endpoint_) endpoint_->ResumeReading();
        break;
      case TcpStep::kWait:
        Stride(sim_, patience_.Take(input), 20ms);
        break;
      case TcpStep::kTooBig: {
        const uint32_t sequence = far_[0].sent_end - input.U16();
        if (endpoint_) endpoint_->OnSegmentTooBig(far_[0].address, sequence, input.U16());
        break;
      }
      case TcpStep::kCall:
        Call(input.Choice(TcpCall::kDestroy));
        break;
      case TcpStep::kStarve:
        LimitPool(sim_.packets, input);
        break;
      default:
        PlaySegment(input);
    }
    // Otherwise the next step falls in the same pass.
    if (step < 0x80) sim_.scheduler.RunTasks();
    Check(!endpoint_ || endpoint_->unread() <= options_.receive_buffer, "the window bounds input");
  }

  void OutlastPeer() {
    if (!endpoint_ || !opened_) return;
    appetite_ = SIZE_MAX;
    sim_.packets.set_limit(SIZE_MAX);
    endpoint_->ResumeReading();
    // The longest is the timeout after a lost SYN, and then the user's.
    for (int i = 0; i < 60 && !closed_; ++i) Stride(sim_, 100ms, 100ms);
    Check(closed_, "a stream ends when its peer is silent");
  }

 private:
  // What a peer has seen of us.
  struct Far {
    SocketAddress address;
    uint32_t expected = 0;
    uint32_t sent_end = 0;
    uint32_t acknowledged = 0;
    uint16_t window = 30000;
  };

  // Its numbers count from what we expect and from the end of what we sent.
  void PlaySegment(Input& input) {
    Segment segment{.flags = input.U8()};
    Far& far = far_[segment.has(kFromOther) ? 1 : 0];
    const uint32_t scale = segment.has(kFarOff) ? 0x10001 : 1;
    segment.seq = far.expected + static_cast<int16_t>(input.U16()) * scale;
    segment.ack = far.sent_end - static_cast<int16_t>(input.U16()) * scale;
    far.window = segment.window = input.U16();
    Play(far, segment, input.U16() % 2000);
  }

  // Its numbers count from its last acknowledgment, in units that the input chooses.
  void Acknowledge(Input& input) {
    Far& far = far_[0];
    const uint8_t how = input.U8();
    const uint32_t unit = (how & 0x80) != 0 ? 1 : std::max<uint32_t>(largest_payload_, 1);
    const uint32_t flight = far.sent_end - far.acknowledged;
    far.acknowledged += std::min(input.U8() * unit, flight);
    Segment segment{
        .seq = far.expected, .ack = far.acknowledged, .flags = kAck, .window = far.window};
    const uint8_t blocks = how % 8 % 5;
    for (; segment.sack_count < blocks; ++segment.sack_count) {
      const uint32_t begin = far.acknowledged + static_cast<int8_t>(input.U8()) * unit;
      segment.sack[segment.sack_count] = {begin, begin + input.U8() * unit};
    }
    for (int i = 0; i <= (how >> 3 & 3); ++i) Play(far, segment, 0);
  }

  // Small segments with gaps between them. Only once, since it is slow.
  void Scatter(Input& input) {
    const int count = std::exchange(scattered_, true) ? 0 : input.U8();
    const uint32_t stride = input.U8();
    Far& far = far_[0];
    Segment segment{.seq = far.expected, .ack = far.sent_end, .flags = kAck, .window = far.window};
    for (int i = 0; i < count; ++i) {
      segment.seq += stride;
      Play(far, segment, 1);
    }
  }

  // Any bytes to the parser; and what it makes of them, at the numbers that are due.
  void PlayBytes(Input& input) {
    const Bytes bytes = input.Blob();
    std::optional<Segment> segment = Segment::Parse(bytes);
    Far& far = far_[0];
    if (!segment) return Deliver(far, bytes);
    segment->seq += far.expected;
    segment->ack += far.sent_end;
    for (tcp::SackBlock& block : segment->sack) {
      block = {block.begin + far.acknowledged, block.end + far.acknowledged};
    }
    if (segment->has(kSyn)) offer_ = segment->offer;
    segment->offer = {};
    Play(far, *segment, std::min<size_t>(segment->payload.size(), 1900));
  }

  void Play(const Far& far, Segment segment, size_t size) {
    if (segment.has(kSyn)) {
      // Whichever SYN wins, the stream starts at the same place of the pattern.
      segment.seq = initial_ + (segment.seq - far.expected) % 4 * kPatternPeriod;
      segment.offer = offer_;
      segment.sack_count = 0;
    }
    const Bytes payload = PatternFrom(segment.seq + (segment.has(kSyn) ? 1 : 0), size);
    segment.payload = payload;
    if (segment.has(kFin)) fins_.insert((segment.seq + size) % kPatternPeriod);
    Deliver(far, segment.Build(far_pool_).view());
  }

  void Deliver(const Far& far, ByteView bytes) {
    Packet packet = TightPacket(far_pool_, bytes);
    if (endpoint_ && endpoint_->Expects(packet.view(), far.address)) {
      Check(Segment::Parse(bytes).has_value(), "a broken segment is not expected");
    }
    if (endpoint_) return endpoint_->OnPacket(std::move(packet), far.address);
    shared_.OnPacketForClosedPort(std::move(packet), *this, local_, far.address);
  }

  void Write(size_t size) {
    if (!endpoint_ || shut_down_ || written_ > kMaxWritten || endpoint_->write_room() == 0) return;
    endpoint_->Write(PatternFrom(written_, size));
    written_ += size;
  }

  void Call(TcpCall call) {
    if (!endpoint_) return;
    switch (call) {
      case TcpCall::kShutdown:
        shut_down_ = true;
        return endpoint_->Shutdown();
      case TcpCall::kAbort:
        closed_ = true;
        return endpoint_->Abort();
      case TcpCall::kConnect:
        return endpoint_->Connect(far_[0].address);
      case TcpCall::kListen:
        return endpoint_->Listen(far_[0].address.ip);
      case TcpCall::kListenToAll:
        return endpoint_->Listen(std::nullopt);
      case TcpCall::kDestroy:
        return endpoint_.reset();
    }
  }

  void SendTo(Packet packet, const SocketAddress& remote) override {
    const std::optional<Segment> segment = Segment::Parse(packet.view());
    Check(segment.has_value(), "our segment parses");
    Check(packet.size() <= options_.mss + 20U, "our segment fits the link");
    if (segment->has(kRst)) return;
    Far& far = far_[remote == far_[0].address ? 0 : 1];
    if (segment->has(kAck)) far.expected = segment->ack;
    const uint32_t end = segment->seq + segment->length();
    if (segment->has(kSyn)) far.acknowledged = end;
    if (segment->has(kSyn) || static_cast<int32_t>(end - far.sent_end) > 0) far.sent_end = end;
    if (segment->has(kSyn) || segment->length() == 0) return;

    Check(opened_ && &far == &far_[0], "data goes only to the peer that was named");
    if (!first_sent_) first_sent_ = segment->seq;
    const uint32_t place = segment->seq - *first_sent_;
    const size_t size = segment->payload.size();
    largest_payload_ = std::max(largest_payload_, size);
    Check(place + size <= written_ && IsPatternFrom(place, segment->payload),
          "the bytes sent are those of their sequence numbers");
    Check(!segment->has(kFin) || (shut_down_ && place + size == written_), "our FIN ends the data");
  }

  uint32_t next_place() const { return initial_ + 1 + taken_; }

  void OnOpen() override {
    Check(!std::exchange(opened_, true) && !closed_, "a stream opens once");
    Check(endpoint_->remote() == far_[0].address, "a stream is with the peer that was named");
  }
  size_t OnData(ByteView data) override {
    Check(opened_ && !ended_ && !closed_, "data comes while the stream is open");
    data = data.first(std::min(data.size(), appetite_));
    Check(IsPatternFrom(next_place(), data), "the bytes read are those of their sequence numbers");
    appetite_ -= data.size();
    taken_ += data.size();
    return data.size();
  }
  void OnWritable() override { Check(endpoint_->write_room() > 0, "a writable stream has room"); }
  void OnEnd() override {
    Check(!std::exchange(ended_, true) && !closed_, "a stream ends once");
    Check(fins_.contains(next_place() % kPatternPeriod), "a stream ends where a FIN was");
  }
  void OnClosed(std::string_view failure) override {
    Check(!std::exchange(closed_, true), "a stream closes once");
    Check(!failure.empty() || (ended_ && shut_down_), "an orderly close is of both directions");
  }

  testing::Simulation& sim_;
  testing::HeapPacketPool far_pool_;
  const SocketAddress local_{IpAddress::V4(0xc6336401), 2855};
  std::array<Far, 2> far_ = {
      {{{IpAddress::V4(0xc6336402), 4000}}, {{IpAddress::V4(0xc6336403), 4000}}}};
  tcp::Options options_;
  tcp::SynOptions offer_;
  uint32_t initial_ = 0;
  std::set<uint32_t> fins_;
  std::optional<uint32_t> first_sent_;
  size_t largest_payload_ = 0;
  size_t written_ = 0;
  uint32_t taken_ = 0;
  size_t appetite_ = SIZE_MAX;
  bool opened_ = false;
  bool ended_ = false;
  bool closed_ = false;
  bool shut_down_ = false;
  bool scattered_ = false;
  Patience patience_{6s};
  tcp::Shared shared_{sim_.runtime, ShortOptions(0)};
  // Last, since it sends a reset as it goes.
  std::optional<tcp::Endpoint> endpoint_;
};

void RunTcp(ByteView bytes) {
  Input input(bytes);
  testing::Simulation simulation;
  {
    TcpRig rig(simulation, input);
    for (int step = 0; step < kMaxWireSteps && !input.empty(); ++step) rig.Step(input);
    rig.OutlastPeer();
  }
  Check(simulation.packets.in_use() == 0, "every packet is back in the pool");
}

class TcpScript {
 public:
  explicit TcpScript(TcpStart start, uint8_t offer = 0x13, uint8_t buffer = 9) {
    seed_.Choice(start).U8(buffer).U8(offer).U8(50).U8(0xff);
  }
  TcpScript& In(uint8_t flags, int ahead = 0, uint16_t size = 0, uint16_t window = 30000) {
    seed_.Choice(TcpStep::kSegment).U8(flags).U16(ahead).U16(0).U16(window).U16(size);
    return *this;
  }
  // In segments. Each pair of `sacks` is a start and a length.
  TcpScript& Ack(uint8_t segments, const Bytes& sacks = {}) {
    seed_.Choice(TcpStep::kAck).U8(sacks.size() / 2).U8(segments).Rest(sacks);
    return *this;
  }
  TcpScript& Do(TcpStep step, const Seed& arguments) {
    seed_.Choice(step).Rest(arguments.bytes());
    return *this;
  }
  TcpScript& Write(uint16_t size) { return Do(TcpStep::kWrite, Seed().U16(size)); }
  TcpScript& Read(uint16_t size) { return Do(TcpStep::kRead, Seed().U16(size)); }
  TcpScript& Wait(uint8_t root) { return Do(TcpStep::kWait, Seed().U8(root)); }
  TcpScript& Call(TcpCall call) { return Do(TcpStep::kCall, Seed().Choice(call)); }
  const Bytes& bytes() const { return seed_.bytes(); }

 private:
  Seed seed_;
};

std::vector<Bytes> TcpSeeds() {
  using enum TcpStart;
  using enum TcpCall;
  Seed syn;
  syn.U32(0).U32(0).U32(0).U8(0xb0).U8(kSyn).U16(1000).U32(0);
  syn.U32(0x020405b4).U32(0x01030307).U32(0x01010402).U32(0x0101050a).U32(1).U32(2);
  const auto open = [] { return TcpScript(kConnected); };
  return {
      open().In(kAck, 0, 500).In(kAck, 900, 300).In(kAck | kFin, 1500, 9).In(kAck, 0, 1500).bytes(),
      open().In(kAck, 0, 500).In(kAck, -200, 100).In(kSyn).In(kRst, 5).In(kRst).bytes(),
      open().Do(TcpStep::kScatter, Seed().U8(140).U8(3)).In(kAck, 0, 500).bytes(),
      open().Write(9000).Ack(1, {1, 1}).Ack(0, {1, 3, 5, 1}).Wait(5).Ack(2).Wait(9).Ack(99).bytes(),
      open().Write(900).Wait(6).Ack(9).Write(5000).Wait(20).Ack(1).Ack(99).bytes(),
      open().Write(5000).Do(TcpStep::kTooBig, Seed().U16(900).U16(200)).Ack(3).Wait(33).bytes(),
      open().In(kAck, 0, 0, 0).Write(900).Wait(25).In(kAck, 0, 0, 20).Wait(20).Ack(9).bytes(),
      open().Call(kShutdown).In(kAck | kFin).In(kAck | kFin, -1).Call(kDestroy).In(kSyn).bytes(),
      open().In(kAck | kFin, 0, 20).Write(10).Call(kShutdown).In(kAck).bytes(),
      TcpScript(kAccepted, 0).Write(9000).Ack(1).Ack(0).Ack(0).Ack(0).Ack(2).Ack(99).bytes(),
      TcpScript(kAccepted, 1, 3).Read(0).In(kAck, 0, 1500).Wait(9).Read(700).Read(9000).bytes(),
      TcpScript(kAccepted, 1, 3).Write(2000).Write(1).Ack(99).Call(kAbort).bytes(),
      TcpScript(kConnecting).Wait(20).In(kSyn).In(kSyn | kAck).Write(10).bytes(),
      TcpScript(kConnecting).In(kRst | kAck).bytes(),
      TcpScript(kListening).In(kSyn | kFromOther).In(kSyn).In(kAck, 0, 9).Call(kListen).bytes(),
      TcpScript(kListening).Do(TcpStep::kBytes, Seed().Blob(syn.bytes())).Wait(50).bytes(),
      TcpScript(kCookies).In(kSyn).In(kAck, 0, 9).Call(kConnect).bytes()};
}

const Registration kTcp({"tcp", RunTcp, TcpSeeds});

}  // namespace
}  // namespace sluice::fuzz
