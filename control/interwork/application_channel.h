#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "control/interwork/medium.h"
#include "control/interwork/party.h"
#include "control/sdp/description.h"

namespace sluice::interwork {

// TS 26.114 table 6.2.10.1-2.
inline constexpr uint16_t kLocalProvider = 0;
inline constexpr uint16_t kLocalUser = 10;
inline constexpr uint16_t kRemoteProvider = 100;
inline constexpr uint16_t kRemoteUser = 110;
inline constexpr uint16_t kFirstApplicationId = 1000;

// The values of "a=3gpp-bdc-used-by": who fetches, the offerer's client or the answerer's.
inline constexpr char kUsedBySender[] = "sender";
inline constexpr char kUsedByReceiver[] = "receiver";

// One leg's end of a channel.
struct ChannelEnd {
  // 0 if the channel has no place on this leg, or none yet.
  uint32_t association_id = 0;
  // The value of "a=3gpp-bdc-used-by" on this leg, or empty.
  std::string used_by;
  // What the party has said of it: the attributes in "a=dcsa", its "a=dcapp-id" and
  // "a=3gpp-req-app" values, and its section's "a=3gpp-qos-hint".
  std::vector<std::string> embedded;
  std::string dcapp_id;
  std::vector<std::string> requests;
  std::string qos_hint;
};

// A bootstrap or an application channel (TS 26.114 clause 6.2.10). Either it joins an association
// of each leg, or the gateway serves it.
struct ApplicationChannel : Medium {
  bool bootstrap() const { return dcmap.stream_id < kFirstApplicationId; }

  // As it was first offered, and by whom. The channels of our own making have no offerer.
  sdp::Dcmap dcmap;
  std::optional<Party> offerer;
  // "UE", "Server" with its number, or one of the kUsedBy values. A section of the core has one.
  std::string route;
  // The party that fetches from `folder` of the repository.
  std::optional<Party> served;
  std::string folder;
  PerParty<ChannelEnd> ends;
};

}  // namespace sluice::interwork
