#include "dataplane/context/stream.h"

#include <algorithm>

#include "dataplane/context/closing_streams.h"
#include "dataplane/context/refusal.h"

namespace sluice::context {

void Stream::Closed() {
  if (released_) place_.services.closing.OnClosed(*this);
}

void Stream::Report(EventType type, std::string_view cause) const {
  if (released_) return;
  place_.services.report(
      {place_.context_id, place_.termination_id, place_.stream_id, type, std::string(cause)});
}

void Stream::DrainBothEnds(MessagePort& port) {
  port.Drain();
  MessagePort* partner = port.partner();
  if (partner != nullptr) partner->Drain();
  // A partner whose bearer is not up has nothing to pass on, and may leave without a Finish.
  if (partner == nullptr || partner->max_message_size() == 0) port.Finish();
}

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
