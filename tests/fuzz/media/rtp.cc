// RTP and RTCP between a bundle under SRTP and three plain legs: audio, video and text.

#include "dataplane/context/rtp_carrier.h"
#include "dataplane/context/text_end.h"
#include "tests/fuzz/media/clock.h"
#include "tests/fuzz/target.h"
#include "tests/support/rtp_packets.h"

namespace sluice::fuzz {
namespace {

enum class RtpAct : uint8_t {
  kSealed,
  kPlain,
  kForged,
  kDamaged,
  kReplayed,
  kManySources,
  kWait,
  kMode,
  kEcn,
  kEndHere,
  kPoolEmpty,
};

constexpr size_t kRtpStreams = 3;
constexpr size_t kTextStream = 2;
constexpr uint32_t kAllowedApp = 0x676f6f64;

// The two legs differ in all their numbers.
rtp::Media MediaOf(size_t stream, bool bundled) {
  const auto type = [bundled](int number) {
    return static_cast<uint8_t>(number + (bundled ? 0 : 10));
  };
  rtp::Media media{.kind = static_cast<rtp::Kind>(stream)};
  if (stream == 0) {
    media.local = {testing::Pcmu(), testing::Opus(type(96)), {type(97), "telephone-event", 8000}};
  } else if (stream == 1) {
    media.local = {{type(98), "VP8", 90000},
                   {type(99), "H264", 90000},
                   {type(100), "rtx", 90000, 1, "apt=" + std::to_string(type(98))}};
    media.remote_image_limits = {{.width = 640, .height = 480}};
  } else {
    media.local = {{type(101), "t140", 1000}, {type(102), "red", 1000}};
  }
  media.remote = media.local;
  media.extensions = {{type(2), "urn:short"}, {type(9), "urn:long"}};
  if (bundled) media.extensions.push_back({1, "urn:ietf:params:rtp-hdrext:sdes:mid"});
  media.mid = std::to_string(stream);
  return media;
}

// Each buffer ends with its packet, or just behind it, so that ASan sees a read past the end.
class TightPool final : public PacketPool {
 public:
  Packet Holding(ByteView bytes, size_t tailroom) {
    const size_t capacity = kHeadroom + bytes.size() + tailroom;
    auto* buffer = new uint8_t[capacity];
    CopyTo(buffer + kHeadroom, bytes);
    return {*this, buffer, {buffer, capacity}, kHeadroom, bytes.size()};
  }
  Packet Allocate() override { return Holding({}, kDataRoom); }
  void Free(void* handle) override { delete[] static_cast<uint8_t*>(handle); }
};

struct OpenGate final : rtp::SessionGate, rtp::PayloadSink {
  bool Admit(const Packet& /*packet*/) override { return true; }
  bool AdmitOpened(const Packet& /*packet*/, size_t /*trailer*/) override { return true; }
  void Mark(Packet& /*packet*/) override {}
  void MarkOwnReport(Packet& /*packet*/) override {}
  void OnPayload(const rtp::Header& /*header*/, ByteView /*payload*/) override {}
};

struct RtpWire final : DatagramPort {
  void Send(Packet packet) override { take(std::move(packet)); }
  std::function<void(Packet)> take;
};

struct RtpTransport {
  RtpTransport(Runtime& runtime, bool encrypted) : carrier(runtime, media, encrypted) {
    carrier.set_rtcp_path(reports);
  }
  RtpWire media;
  RtpWire reports;
  context::RtpCarrier carrier;
};

class RtpRun {
 public:
  explicit RtpRun(const SrtpSuite& suite) : key_{&suite, Bytes(suite.key_and_salt_size(), 7)} {
    for (size_t i = 0; i <= kRtpStreams; ++i) {
      RtpTransport& transport = transports_[i].emplace(sim_.runtime, i == kRtpStreams);
      transport.media.take = [this, i](Packet packet) { CheckRtp(i, packet); };
      transport.reports.take = [this, i](Packet packet) { CheckRtcp(i, packet); };
    }
    bundle().SetLocalKey(key_);
    bundle().SetRemoteKey(key_);
    for (size_t i = 0; i < sessions_.size(); ++i) {
      const bool bundled = i >= kRtpStreams;
      context::RtpCarrier& carrier = transports_[std::min(i, kRtpStreams)]->carrier;
      rtp::Session& session = sessions_[i].emplace(sim_.runtime, carrier, bundled);
      session.SetMedia(MediaOf(i % kRtpStreams, bundled));
      session.set_rtcp({.allowed_apps = {{kAllowedApp}}});
      session.set_gate(&gate_);
      carrier.demux().Add(session);
      if (bundled) rtp::Session::Join(*sessions_[i - kRtpStreams], session);
    }
    text_[0].emplace(sim_.runtime, *sessions_[kTextStream], *sessions_.back());
    text_[1].emplace(sim_.runtime, *sessions_.back(), *sessions_[kTextStream]);
  }

  void Do(Input& input) {
    const RtpAct act = input.Choice(RtpAct::kPoolEmpty);
    // Its two lowest bits are a received packet's ECN mark.
    const uint8_t flags = input.U8();
    rtp::Session& session = *sessions_[(flags >> 2) % sessions_.size()];
    switch (act) {
      case RtpAct::kSealed:
        return SendSealed(input.Blob(), flags);
      case RtpAct::kPlain:
        Deliver(transports_[(flags >> 2) % kRtpStreams]->carrier, input.Blob(), flags);
        return;
      case RtpAct::kForged:
        return ExpectRefused(input.Blob());
      case RtpAct::kDamaged: {
        const size_t at = input.U16();
        Bytes sealed = Seal(input.Blob());
        if (sealed.empty()) return;
        sealed[at % sealed.size()] ^= 1 << flags % 8;
        return ExpectRefused(sealed);
      }
      case RtpAct::kReplayed:
        return ExpectRefused(last_opened_);
      case RtpAct::kManySources:
        return SendManySources(flags);
      case RtpAct::kWait:
        return Wait(sim_, input, 40s);
      case RtpAct::kMode:
        return session.set_mode({.sends = (flags & 1) != 0, .receives = (flags & 2) != 0});
      case RtpAct::kEcn:
        return session.SetEcn(static_cast<rtp::EcnMode>(flags & 3), [](std::string_view) {});
      case RtpAct::kEndHere:
        // As for transcoding.
        if (!own_) own_.emplace(sim_.runtime, *sessions_[kRtpStreams]);
        sessions_[kRtpStreams]->EndAt(gate_);
        return own_->Send(0, false, flags, AsBytes("voice"));
      case RtpAct::kPoolEmpty:
        return sim_.packets.set_limit((flags & 1) != 0 ? 0 : SIZE_MAX);
    }
  }

  void Conclude() const {
    Check(sim_.packets.in_use() == 0, "every packet is back in the pool");
    for (const auto& session : sessions_) {
      const rtp::Quality quality = session->quality();
      Check(quality.lost <= quality.expected && quality.jitter <= 1s, "statistics are in range");
      Check(quality.round_trip.value_or(0s) <= 40s, "a round trip is no longer than the call");
    }
  }

 private:
  context::RtpCarrier& bundle() { return transports_[kRtpStreams]->carrier; }

  uint64_t Drops() const {
    static const std::vector<Counter> kDrops = [] {
      std::vector<Counter> drops;
      for (const CounterInfo& counter : kCounters) {
        if (counter.name.starts_with("drop_")) drops.push_back(counter.id);
      }
      return drops;
    }();
    uint64_t sum = 0;
    for (const Counter counter : kDrops) sum += sim_.counters[counter];
    return sum;
  }

  // Empty if no peer could protect it.
  Bytes Seal(ByteView plain) {
    if (!rtp::LooksLikeRtpOrRtcp(plain)) return {};
    Packet packet = pool_.Holding(plain, 20);
    const bool sealed =
        rtp::IsRtcp(plain) ? peer_sender_.ProtectRtcp(packet) : peer_sender_.ProtectRtp(packet);
    return sealed ? ToBytes(packet.view()) : Bytes();
  }

  void SendSealed(const Bytes& plain, uint8_t flags) {
    const Bytes sealed = Seal(plain);
    if (sealed.empty()) return;
    if (Deliver(bundle(), sealed, flags, plain)) last_opened_ = sealed;
  }

  void SendManySources(uint8_t flags) {
    if (std::exchange(sent_many_, true)) return;
    for (uint32_t ssrc = 100; ssrc < 100 + srtp::kMaxSources; ++ssrc) {
      const Bytes packet = testing::RtpPacket({.ssrc = ssrc});
      if ((flags & 4) != 0) SendSealed(packet, flags);
      if ((flags & 4) == 0) Deliver(transports_[0]->carrier, packet, flags);
    }
  }

  void ExpectRefused(const Bytes& datagram) {
    const uint64_t before = Drops();
    Check(!bundle().Receive(pool_.Holding(datagram, 0)) && Drops() == before + 1,
          "a forged or replayed packet is refused and counted");
  }

  bool Deliver(context::RtpCarrier& carrier, const Bytes& datagram, uint8_t flags,
               ByteView plain = {}) {
    if (plain.empty()) plain = datagram;
    Packet packet = pool_.Holding(datagram, flags >= 128 ? 0 : 256);
    packet.set_received_class({flags});
    const uint64_t before = Drops() + relayed_;
    arriving_ = plain;
    const bool taken = carrier.Receive(std::move(packet));
    arriving_ = {};
    const bool rtcp = rtp::LooksLikeRtpOrRtcp(plain) && rtp::IsRtcp(plain);
    Check(rtcp || own_ || Drops() + relayed_ == before + 1, "RTP is relayed once, or counted once");
    return taken;
  }

  void CheckRtp(size_t transport, Packet& packet) {
    ++relayed_;
    const bool bundled = transport == kRtpStreams;
    Check(!bundled || peer_receiver_.UnprotectRtp(packet), "the peer can open RTP");
    const std::optional<rtp::Header> header = rtp::Header::Parse(packet.view());
    Check(header && !rtp::IsRtcp(packet.view()), "what leaves as RTP is RTP");
    size_t stream = transport;
    if (bundled) {
      const std::optional<ByteView> mid = rtp::FindExtension(packet.view(), *header, 1);
      Check(mid && mid->size() == 1, "RTP in a bundle has its MID");
      stream = (*mid)[0] - '0';
    }
    const rtp::Session& session = *sessions_.at(stream + (bundled ? kRtpStreams : 0));
    Check(session.mode().sends && session.ReceivesPayloadType(header->payload_type),
          "a peer gets only the media that it agreed to");
    if (arriving_.empty() || stream == kTextStream) return;
    const rtp::Header came = rtp::Header::Parse(arriving_).value();
    Check(came.ssrc == header->ssrc && came.timestamp == header->timestamp &&
              std::ranges::equal(arriving_.subspan(came.payload_offset),
                                 packet.view().subspan(header->payload_offset)),
          "media crosses unchanged");
  }

  void CheckRtcp(size_t transport, Packet& packet) {
    Check(rtp::IsRtcp(packet.view()), "what leaves as RTCP cannot pass for RTP");
    Check(transport != kRtpStreams || peer_receiver_.UnprotectRtcp(packet),
          "the peer can open RTCP");
    const std::optional<rtp::RtcpParts> parts = rtp::ParseRtcp(packet.bytes());
    Check(parts.has_value(), "RTCP leaves well formed");
    for (const rtp::RtcpPart& part : *parts) {
      Check(part.type() != rtp::RtcpPart::kApp || part.Word(2) == kAllowedApp,
            "only allowed APP packets leave");
    }
  }

  testing::Simulation sim_;
  TightPool pool_;
  OpenGate gate_;
  const crypto::SrtpKey key_;
  Counters peer_counters_;
  Runtime peer_runtime_{sim_.scheduler, pool_, peer_counters_, sim_.random};
  srtp::Sender peer_sender_{peer_runtime_, key_};
  srtp::Receiver peer_receiver_{peer_runtime_, key_};
  // The plain ones come first.
  std::array<std::optional<RtpTransport>, kRtpStreams + 1> transports_;
  std::array<std::optional<rtp::Session>, 2 * kRtpStreams> sessions_;
  std::array<std::optional<context::TextRelay>, 2> text_;
  std::optional<rtp::OwnSource> own_;
  ByteView arriving_;
  Bytes last_opened_;
  uint64_t relayed_ = 0;
  bool sent_many_ = false;
};

void RunRtp(ByteView bytes) {
  Input input(bytes);
  RtpRun run(kSrtpSuites[input.U8() % std::size(kSrtpSuites)]);
  for (int step = 0; step < kMaxSteps && !input.empty(); ++step) run.Do(input);
  run.Conclude();
}

// Reports and feedback from source 1 about source 2.
Bytes CompoundRtcp() {
  using testing::RtcpPacket;
  Bytes compound;
  for (const Bytes& part :
       {RtcpPacket(200, 1, {1, 5, 6, 7, 8, 9, 2, 0, 9, 0, 0x50000, 1}),
        RtcpPacket(202, 1, {1, 0x01016100}), RtcpPacket(205, 1, {1, 2, 0x10000}),
        RtcpPacket(206, 4, {1, 0, 2, 0}), RtcpPacket(204, 0, {1, kAllowedApp}),
        RtcpPacket(205, 8, {1, 2, 9, 1, 0, 0, 0}),
        RtcpPacket(207, 0, {1, 0x0d000005, 2, 1, 0, 0, 0, 0x04000002, 1, 2})}) {
    Append(compound, part);
  }
  return compound;
}

std::vector<Bytes> RtpSeeds() {
  using enum RtpAct;
  using testing::RtpPacket;
  const std::string vp8 = {0x10, 0, 0, 0, '\x9d', 1, 0x2a, 0, 5, '\xd0', 2, 0};
  const std::string h264 = {24, 0, 9, 0x67, 100, 0, 30, '\xac', '\xd9', 0x40, '\xa0', 0x3d};
  const std::string red = {'\xe5', 0, 4, 1, 101, 'a', 'b'};
  const Bytes one_byte = {0xbe, 0xde, 0, 2, 0x10, '0', 0x20, 1, 0x91, 2, 3, 0};
  const Bytes two_byte = {0x10, 0, 0, 2, 12, 0, 19, 3, 1, 2, 3, 0};
  const Bytes voice = RtpPacket({0, false, 1, 160, 1}, "voice", one_byte);

  std::vector<Bytes> seeds;
  for (size_t suite = 0; suite < std::size(kSrtpSuites); ++suite) {
    Seed seed = Seed().U8(suite).Choice(kSealed).U8(0).Blob(voice).Choice(kReplayed).U8(0);
    seed.Choice(kDamaged).U8(0).U16(20).Blob(CompoundRtcp()).Choice(kForged).U8(0).Blob(voice);
    seeds.push_back(seed.bytes());
  }
  for (const uint8_t ecn : {0, 2, 3}) {
    Seed seed = Seed().U8(0).Choice(kEcn).U8(kRtpStreams << 2 | ecn);
    seed.Choice(kSealed).U8(ecn).Blob(voice);
    for (const uint16_t sequence : {1, 2, 5, 4, 9, 40000}) {
      seed.Choice(kPlain).U8(0).Blob(RtpPacket({106, false, sequence, 0, 2}, "voice", two_byte));
    }
    seed.Choice(kPlain).U8(0).Blob(CompoundRtcp()).Choice(kSealed).U8(0).Blob(CompoundRtcp());
    seeds.push_back(seed.Choice(kWait).U8(0).U8(100).bytes());
  }
  for (const auto& [type, payload] :
       {std::pair<uint8_t, std::string>{97, "\1\12\1\1"}, {98, vp8}, {99, h264}, {102, red}}) {
    Seed seed = Seed().U8(2).Choice(kSealed).U8(0).Blob(RtpPacket({type, true, 1, 0, 3}, payload));
    seeds.push_back(seed.Choice(kSealed).U8(0).Blob(RtpPacket({100, false, 1, 0, 4})).bytes());
  }
  seeds.push_back(Seed().U8(0).Choice(kManySources).U8(0).Choice(kMode).U8(0).bytes());
  seeds.push_back(Seed()
                      .U8(0)
                      .Choice(kEndHere)
                      .U8(0)
                      .Choice(kSealed)
                      .U8(0)
                      .Blob(voice)
                      .Choice(kWait)
                      .U8(0)
                      .U8(99)
                      .bytes());
  return seeds;
}

const Registration kRtp({"rtp", RunRtp, RtpSeeds});

}  // namespace
}  // namespace sluice::fuzz
