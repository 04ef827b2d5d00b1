#pragma once

#include <optional>

#include "control/interwork/model.h"
#include "control/interwork/policy.h"
#include "sluice/v1/iq.pb.h"

namespace sluice::interwork {

// The state of one offer and its answer: both parties' media, and what the gateway holds for them.
struct Negotiation {
  // The gateway's role in an association.
  sdp::Setup DtlsSetup(const Association& association) const {
    return association.dtls_setup == sdp::Setup::kActpass ? policy.dtls_setup
                                                          : Opposite(association.dtls_setup);
  }
  // Null until the core has accepted the channel.
  const CoreStream* CoreStreamOf(const Channel& channel) const {
    if (!core) return nullptr;
    const auto found = core->streams.find(channel.stream_id);
    return found == core->streams.end() ? nullptr : &found->second;
  }

  Policy policy;
  AccessLeg access;
  std::optional<CoreLeg> core;
  v1::ConnectionPoint access_point;
  v1::ConnectionPoint core_point;
};

}  // namespace sluice::interwork
