#include "dataplane/context/gate.h"

#include "dataplane/context/udp_path.h"

namespace sluice::context {

void Gate::Apply(const StreamSpec& spec) {
  if (spec.policing && !spec.policing->polices()) {
    policing_.reset();
  } else if (spec.policing && (!policing_ || policing_->contract != *spec.policing)) {
    // Only a new contract starts with full buckets.
    policing_.reset(new Policing{*spec.policing, {*spec.policing, runtime_.now()}});
  }
  diffserv_ = spec.diffserv.value_or(diffserv_);
  if (!diffserv_.copy) followed_.reset();
  ecn_ = spec.ecn.value_or(ecn_);
  if (spec.inactivity) watched_ = spec.inactivity->time > 0s;
  UpdateActive();
}

void Gate::Follow(Gate& source) {
  if (diffserv_.copy) {
    if (!source.admitted_) source.admitted_ = std::make_shared<uint8_t>(0);
    followed_ = source.admitted_;
  }
  source.UpdateActive();
}

void Gate::Close() {
  if (admitted_) *std::exchange(admitted_, nullptr) = 0;
}

void Gate::UpdateActive() {
  if (admitted_.use_count() == 1) admitted_.reset();
  active_ = policing_ || admitted_ || watched_ || diffserv_.copy || diffserv_.code_point != 0 ||
            ecn_ != rtp::EcnMode::kOff;
}

bool Gate::Judge(const Packet& packet, size_t trailer) {
  ++packets_in_;
  if (policing_) {
    const size_t lost = trailer + overhead_ + (path_ != nullptr ? path_->HeaderSize() : 0);
    if (const auto drop = policing_->policer.Judge(packet.size() + lost, runtime_.now())) {
      runtime_.Count(*drop);
      return false;
    }
  }
  if (admitted_) *admitted_ = packet.received_class().code_point();
  return true;
}

void Gate::Stamp(Packet& packet) const {
  const uint8_t code_point = diffserv_.copy && followed_ ? *followed_ : diffserv_.code_point;
  const bool transparent = ecn_ == rtp::EcnMode::kTransparent;
  const Ecn ecn = (transparent ? packet.received_class() : packet.send_class()).ecn();
  packet.set_send_class(TrafficClass::Of(code_point, ecn));
}

}  // namespace sluice::context
