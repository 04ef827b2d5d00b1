#pragma once

#include "control/interwork/circumstances.h"
#include "control/interwork/writing.h"

// The information elements that come from policy, whatever the kind of media.
namespace sluice::interwork {

// The version for a new termination: that of its party's SDP, else of policy, else of its
// signalling, as far as the realm has it. Empty leaves the choice to the gateway.
std::optional<IpVersion> ChooseIpVersion(const Writing& writing, const Circumstances& call);

// Gives each stream those that fit its transport. `client` are the streams of the client's leg,
// which only policing needs. `version` is that of the termination, if it is known.
void AddElements(const Writing& writing, const Circumstances& call, const WantedStreams& client,
                 std::optional<IpVersion> version, WantedStreams& wanted);

}  // namespace sluice::interwork
