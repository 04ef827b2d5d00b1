#pragma once

#include <set>
#include <string>

#include "control/common/config_file.h"
#include "control/sip/message.h"

namespace sluice::alg {

// The users whose calls are flagged for lawful interception, and so are never optimised (TS 24.371
// clause 7.4.5). Nothing here may reach a log.
class InterceptionTargets {
 public:
  // From the table "policy".
  static InterceptionTargets Read(const ConfigTable& table);

  // For an initial INVITE. `subscriber` is "user@host", or empty.
  bool Flags(const sip::Message& invite, const std::string& subscriber) const;

 private:
  bool Has(absl::string_view uri) const;

  std::set<std::string> targets_;
};

}  // namespace sluice::alg
