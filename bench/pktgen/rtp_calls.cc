#include <deque>

#include "bench/pktgen/relayed_flow.h"
#include "bench/pktgen/scenario.h"
#include "bench/pktgen/tone_flow.h"
#include "dataplane/net/interface.h"
#include "dataplane/srtp/session.h"

namespace sluice::pktgen {
namespace {

enum class Kind { kRtp, kSrtp, kTranscode };

constexpr const SrtpSuite& kSuite = kSrtpSuites[2];
static_assert(kSuite.name == "AES_CM_128_HMAC_SHA1_80");
// Of each transcoded flow: codecs take some packets to settle, and hold the last ones back.
constexpr uint64_t kExcusedPackets = 5;

// One far end of a call.
class Phone final : private PacketReceiver {
 public:
  Phone(worker::Worker& worker, Tally& tally, std::string_view realm, RtpFlow& out, RtpFlow& in)
      : runtime_(worker.runtime()),
        tally_(tally),
        out_(out),
        in_(in),
        socket_(*worker.host().FindRealm(realm).front(), net::Protocol::kUdp, *this) {}

  RtpEnd Offer(const MediaFormat& codec, bool encrypted) {
    RtpEnd end{.address = socket_.local(), .codec = codec};
    if (!encrypted) return end;
    end.key = {&kSuite, Bytes(kSuite.key_size + kSuite.salt_size)};
    runtime_.random.Fill(end.key->key_and_salt);
    sender_.emplace(runtime_, *end.key);
    return end;
  }

  void Connect(const RtpEnd& target) {
    target_ = target.address;
    if (target.key) receiver_.emplace(runtime_, *target.key);
  }

  void Send() {
    ++tally_.sent;
    Packet packet = runtime_.packets.Allocate();
    if (!packet) return tally_.Fail("the load ran out of buffers: overload");
    out_.Next(packet);
    if (sender_ && !sender_->ProtectRtp(packet)) return tally_.Fail("SRTP refused our packet");
    socket_.SendTo(std::move(packet), target_);
  }

 private:
  void OnPacket(Packet packet, const SocketAddress& source) override {
    if (source != target_ || !rtp::LooksLikeRtpOrRtcp(packet.view())) {
      return tally_.Fail("a packet is not RTP from the call's port");
    }
    if (rtp::IsRtcp(packet.view())) return;
    if (receiver_ && !receiver_->UnprotectRtp(packet)) {
      return tally_.Fail("a packet does not authenticate");
    }
    const RtpFlow::Verdict verdict = in_.Verify(packet.view());
    if (verdict == RtpFlow::Verdict::kWrong) tally_.Fail("a packet is not the one that was due");
    if (verdict == RtpFlow::Verdict::kVerified) ++tally_.verified;
  }

  Runtime& runtime_;
  Tally& tally_;
  RtpFlow& out_;
  RtpFlow& in_;
  net::Socket socket_;
  SocketAddress target_;
  std::optional<srtp::Sender> sender_;
  std::optional<srtp::Receiver> receiver_;
};

struct Call {
  Call(worker::Worker& worker, Tally& tally, std::unique_ptr<RtpFlow> up,
       std::unique_ptr<RtpFlow> down)
      : to_core(std::move(up)),
        to_access(std::move(down)),
        access(worker, tally, "access", *to_core, *to_access),
        core(worker, tally, "core", *to_access, *to_core) {}

  std::unique_ptr<RtpFlow> to_core;
  std::unique_ptr<RtpFlow> to_access;
  Phone access;
  Phone core;
};

class RtpCalls final : public Scenario {
 public:
  RtpCalls(worker::Worker& worker, Tally& tally, Kind kind)
      : worker_(worker), tally_(tally), kind_(kind) {}

  absl::Status AddCall(Signalling& signalling) override {
    const absl::StatusOr<RtpCall> answer = signalling.Place(worker_.Call([&] { return Offer(); }));
    if (!answer.ok()) return answer.status();
    worker_.Call([&] { Connect(calls_.back(), *answer); });
    return absl::OkStatus();
  }

  void SendNext() override {
    const Turn turn(turns_++, calls_.size());
    (turn.to_core ? calls_[turn.call].access : calls_[turn.call].core).Send();
  }

 private:
  RtpCall Offer() {
    const auto id = static_cast<uint32_t>(2 * calls_.size());
    const bool transcoded = kind_ == Kind::kTranscode;
    Call& call = calls_.emplace_back(
        worker_, tally_, transcoded ? tones_.OpusToPcmu(id) : std::make_unique<RelayedFlow>(id),
        transcoded ? tones_.PcmuToOpus(id + 1) : std::make_unique<RelayedFlow>(id + 1));
    return {call.access.Offer(transcoded ? kOpus : kPcmu, kind_ == Kind::kSrtp),
            call.core.Offer(kPcmu, false)};
  }

  void Connect(Call& call, const RtpCall& target) {
    call.access.Connect(target.access);
    call.core.Connect(target.core);
    ++tally_.open_calls;
    if (kind_ == Kind::kTranscode) {
      tally_.excused += 2 * kExcusedPackets;
      return;
    }
    // What a target does only for a first packet should not all fall at the start of the load.
    call.access.Send();
    call.core.Send();
  }

  worker::Worker& worker_;
  Tally& tally_;
  Kind kind_;
  Tones tones_;
  std::deque<Call> calls_;
  uint64_t turns_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Scenario>> MakeRtp(worker::Worker& worker, Tally& tally) {
  return std::make_unique<RtpCalls>(worker, tally, Kind::kRtp);
}

absl::StatusOr<std::unique_ptr<Scenario>> MakeSrtp(worker::Worker& worker, Tally& tally) {
  return std::make_unique<RtpCalls>(worker, tally, Kind::kSrtp);
}

absl::StatusOr<std::unique_ptr<Scenario>> MakeTranscode(worker::Worker& worker, Tally& tally) {
  return std::make_unique<RtpCalls>(worker, tally, Kind::kTranscode);
}

}  // namespace sluice::pktgen
