#pragma once

#include <string>

#include "absl/strings/str_cat.h"
#include "control/interwork/negotiation.h"
#include "control/interwork/termination.h"

namespace sluice::interwork {

// A negotiation on its way out, as SDP for one party or as the streams of its termination.
struct Writing {
  // Null until the gateway has given the stream an address.
  const v1::LocalStream* LocalOf(const Medium& medium) const {
    const auto found = local.find(medium.stream_id);
    return found == local.end() ? nullptr : &found->second;
  }
  // Random, and the medium's own: for a tls-id or an MSRP session id.
  std::string TokenOf(const Medium& medium) const {
    return absl::StrCat(random, "-", medium.stream_id);
  }

  const Negotiation& negotiation;
  const Policy& policy;
  Party to;
  const LocalStreams& local;
  const std::string& random;
};

}  // namespace sluice::interwork
