#pragma once

#include <optional>
#include <string>

#include "control/alg/last_sdp.h"
#include "control/alg/session_timer.h"
#include "control/sip/dialog.h"

namespace sluice::alg {

// What a later run of the ALG needs to take over an answered call.
struct CallRecord {
  // The gateway keeps 8,192 bytes, of which Contexts needs a few.
  static constexpr size_t kMaxSize = 8100;

  // Empty for bytes that are no record.
  static std::optional<CallRecord> Decode(absl::string_view bytes);
  // Compresses it if it is too large, and then leaves out the SDP. Empty if that is not enough.
  std::string Encode() const;

  std::string call_id;
  interwork::Party caller = interwork::Party::kClient;
  interwork::PerParty<sip::Dialog::Saved> ends;
  LastSdps sdps;
  // As a request from the caller would state it.
  std::optional<SessionTimer> session_timer;
};

}  // namespace sluice::alg
