#include "control/sip/trust.h"

namespace sluice::sip {
namespace {

// Only the network's own nodes may write these (RFC 3325, 5502, 6050 and 7315).
constexpr absl::string_view kAssertions[] = {
    "P-Asserted-Identity",  "Remote-Party-ID",   "P-Asserted-Service",           "P-Served-User",
    "P-Visited-Network-ID", "P-Charging-Vector", "P-Charging-Function-Addresses"};

}  // namespace

void GuardTrustDomain(Message& message, Side from) {
  if (from == Side::kAccess) {
    for (const absl::string_view name : kAssertions) message.Remove(name);
    return;
  }
  for (const absl::string_view privacy : message.Values("Privacy")) {
    if (FindParameter(privacy, "id")) return message.Remove("P-Asserted-Identity");
  }
}

}  // namespace sluice::sip
