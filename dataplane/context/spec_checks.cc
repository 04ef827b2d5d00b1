#include "dataplane/context/spec_checks.h"

#include <algorithm>
#include <utility>

#include "dataplane/context/refusal.h"

namespace sluice::context {

absl::Status AllowOnly(const StreamSpec& spec, std::initializer_list<std::string_view> parts) {
  const std::pair<std::string_view, bool> present[] = {
      {"remote_connection_address", spec.remote.has_value()},
      {"ice", spec.ice.has_value()},
      {"tls", spec.tls.has_value()},
      {"sctp", spec.sctp.has_value()},
      {"data_channel", spec.data_channel.has_value()},
      {"tcp", spec.tcp.has_value()},
      {"msrp", spec.msrp.has_value()},
      {"rtp", spec.rtp.has_value()},
      {"rtcp", spec.rtcp.has_value()},
      {"gate", spec.gate.has_value()},
      {"sdes", spec.sdes.has_value()},
      {"mode", spec.mode.has_value()},
      {"bundle_id", spec.bundle_id != 0},
  };
  for (const auto& [name, is_present] : present) {
    if (is_present && std::ranges::find(parts, name) == parts.end()) {
      return Invalid(name, "does not apply to this stream's transport");
    }
  }
  return absl::OkStatus();
}

absl::Status CheckReachable(std::string_view field, const IpAddress& ip,
                            const net::Interface& interface) {
  if (interface.Reaches(ip)) return absl::OkStatus();
  if (ip == interface.ip())
    return Invalid(field, "is the gateway's own, in a realm without hairpin");
  return Invalid(field, "realm " + interface.plan().realm + " has no route to " + ip.ToString());
}

absl::Status CheckReachable(const StreamSpec& spec, const net::Interface& interface) {
  if (!spec.remote) return absl::OkStatus();
  return CheckReachable("remote_connection_address.ip", spec.remote->ip, interface);
}

}  // namespace sluice::context
