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
  };
  for (const auto& [name, is_present] : present) {
    if (is_present && std::ranges::find(parts, name) == parts.end()) {
      return Invalid(name, "does not apply to this stream's transport");
    }
  }
  return absl::OkStatus();
}

absl::Status CheckReachable(const StreamSpec& spec, const net::Interface& interface) {
  if (!spec.remote) return absl::OkStatus();
  if (spec.remote->ip == interface.ip()) {
    return Invalid("remote_connection_address.ip", "is the gateway's own address");
  }
  if (interface.Reaches(spec.remote->ip)) return absl::OkStatus();
  return Invalid(
      "remote_connection_address.ip",
      "realm " + interface.plan().realm + " has no route to " + spec.remote->ip.ToString());
}

}  // namespace sluice::context
