#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "control/interwork/circumstances.h"
#include "control/sip/message.h"
#include "control/sip/transport.h"

namespace sluice::alg {

// Which calls are admitted from a reserve when ordinary ones are refused.
struct PrecedencePolicy {
  // That of an initial INVITE.
  interwork::Precedence Of(const sip::Message& invite, sip::Side from) const;
  // The highest level in Resource-Priority (RFC 4412). Empty without a value that is known and
  // trusted.
  std::optional<uint8_t> PriorityOf(const sip::Message& message, sip::Side from) const;

  // By namespace and value in lower case, such as "wps.0".
  std::map<std::string, uint8_t> levels;
  bool trust_clients = false;
  // The calls beyond the limit. Level n may use n fifteenths of them.
  size_t reserve_calls = 100;
};

// urn:service:sos or one of its sub-services (RFC 5031 sections 3 and 4.2).
bool IsEmergencyUri(absl::string_view uri);

}  // namespace sluice::alg
