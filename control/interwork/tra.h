#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include "absl/status/statusor.h"
#include "control/interwork/negotiation.h"
#include "control/sdp/description.h"

// The "tra-*" attributes of TS 24.371 clause 7.4.5, which wrap a client's SDP, the inner one, in
// the outer one that crosses the core. Each holds the wrapped line without its "x=".
namespace sluice::interwork {

// Of the wrapped lines, so that they and the outer ones fit a SIP message.
inline constexpr size_t kMaxWrappedSize = 24 * 1024;

// What one outer section carries.
struct Carriage {
  friend bool operator==(const Carriage&, const Carriage&) = default;

  // The index of the inner section.
  std::optional<size_t> section;
  // For data channels: the number of their SCTP association, and their stream ids.
  std::optional<uint32_t> association;
  std::set<uint16_t> channels;
};

struct Unwrapped {
  // Each section has the "c=" line that applied to its outer one.
  sdp::Description inner;
  // One for each outer section.
  std::vector<Carriage> carriages;
};

// Also those that "a=dcsa" embeds.
void RemoveTra(sdp::Description& description);
// Those, and what says where the author receives: ICE ends at each gateway (TS 23.228 U.2.4).
void RemoveUnwrappable(sdp::Description& description);

// The stream ids of a section's "a=dcmap" lines.
std::set<uint16_t> MappedChannels(const sdp::Section& section);

bool FitsWrapped(const sdp::Description& inner);

// Adds `inner` to `outer`, which has a carriage for each section.
void Wrap(const sdp::Description& inner, const std::vector<Carriage>& carriages, SdpType type,
          sdp::Description& outer);

// Whether it wraps attributes, well or badly, other than by echoing those of an offer.
bool WrapsAnswer(const sdp::Description& outer);

// Fails for a malformed attribute, and for an offer that misses one of the conditions 3 to 6 of
// clause 7.4.5.2.
absl::StatusOr<Unwrapped> Unwrap(const sdp::Description& outer, SdpType type);

}  // namespace sluice::interwork
