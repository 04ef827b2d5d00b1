#include <vector>

#include "bench/pktgen/phone.h"
#include "bench/pktgen/relayed_flow.h"
#include "bench/pktgen/tone_flow.h"

namespace sluice::pktgen {
namespace {

// Of each transcoded flow: codecs take some packets to settle, and hold the last ones back.
constexpr uint64_t kExcusedPackets = 5;
constexpr Duration kFirstProbeRetry = 10ms;

// It is open once a probe has crossed each way. So the target has its keys, and what it does only
// for a first packet does not fall at the start of the load.
class VoiceCall {
 public:
  VoiceCall(Scenario& scenario, std::unique_ptr<RtpFlow> up, std::unique_ptr<RtpFlow> down)
      : access(scenario, scenario.site.access, scenario.group.kind.media, *up, *down,
               [this] { Advance(); }),
        core(scenario, scenario.site.core, Media::kRtp, *down, *up, [this] { Advance(); }),
        site_(scenario.site),
        to_core_(std::move(up)),
        to_access_(std::move(down)),
        retry_(site_.worker.runtime().scheduler, [this] { Probe(); }) {}

  void Advance() {
    if (access.heard() && core.heard()) {
      retry_.Stop();
      ++site_.open_calls;
    } else if (access.keyed() && !retry_.running()) {
      Probe();
    }
  }

  Phone access;
  Phone core;

 private:
  void Probe() {
    if (!core.heard()) access.Probe();
    if (!access.heard()) core.Probe();
    retry_.Start(std::exchange(patience_, 2 * patience_));
  }

  Site& site_;
  std::unique_ptr<RtpFlow> to_core_;
  std::unique_ptr<RtpFlow> to_access_;
  Duration patience_ = kFirstProbeRetry;
  Timer retry_;
};

class RtpCalls final : public Scenario {
 public:
  RtpCalls(Site& at, const CallGroup& of)
      : Scenario(at, of), tones_(of.kind.media == Media::kTranscode ? at.tones.get() : nullptr) {}

  CallEnds Offer() override {
    const uint32_t id = std::exchange(site.flows, site.flows + 2);
    VoiceCall& call = *calls_.emplace_back(
        std::make_unique<VoiceCall>(*this, tones_ ? tones_->OpusToPcmu(id) : Relayed(id),
                                    tones_ ? tones_->PcmuToOpus(id + 1) : Relayed(id + 1)));
    return {call.access.Offer(tones_ ? kOpus : kPcmu), call.core.Offer(kPcmu)};
  }

  void Connect(size_t index, const CallEnds& target) override {
    VoiceCall& call = *calls_[index];
    call.access.Connect(target.access);
    call.core.Connect(target.core);
    if (!tones_) return call.Advance();
    tally.excused += 2 * kExcusedPackets;
    ++site.open_calls;
  }

  void Send(uint64_t units) override {
    for (; units > 0; --units) {
      const Turn turn(turns_++, calls_.size());
      (turn.to_core ? calls_[turn.call]->access : calls_[turn.call]->core).Send();
    }
  }

  void SendAsClient(Packet datagram) override {
    calls_.front()->access.SendDatagram(std::move(datagram));
  }

 private:
  std::unique_ptr<RtpFlow> Relayed(uint32_t id) {
    return std::make_unique<RelayedFlow>(id, group.size, latency, site.wire != nullptr);
  }

  Tones* const tones_;
  std::vector<std::unique_ptr<VoiceCall>> calls_;
  uint64_t turns_ = 0;
};

}  // namespace

std::unique_ptr<Scenario> MakeRtpCalls(Site& site, const CallGroup& group) {
  return std::make_unique<RtpCalls>(site, group);
}

}  // namespace sluice::pktgen
