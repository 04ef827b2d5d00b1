#include "control/gateway/ops_requests.h"

#include "control/gateway/enums.h"
#include "control/gateway/fields.h"

namespace sluice::gateway {

absl::Status Read(const v1::ContextFilter& message, context::Filter& filter) {
  if (message.has_call_id()) filter.call_id = message.call_id();
  if (message.has_controller()) filter.controller = message.controller();
  if (message.has_realm()) filter.realm = message.realm();
  // No context is that old, and more would overflow.
  filter.min_age =
      1s * static_cast<int64_t>(std::min<uint64_t>(message.min_age_seconds(), UINT32_MAX));
  if (message.has_state()) {
    for (const auto& [word, state] : kDiagnosisStates) {
      if (word == message.state()) filter.states.push_back(state);
    }
    if (filter.states.empty()) {
      return context::Invalid("filter.state", "must be established, waiting or failed");
    }
  }
  if (message.has_remote_ip()) {
    filter.remote_ip = IpAddress::Parse(message.remote_ip());
    if (!filter.remote_ip) return context::Invalid("filter.remote_ip", "is not a literal address");
  }
  return absl::OkStatus();
}

absl::Status Read(const v1::Settings& message, SettingsChange& change) {
  if (message.has_draining()) change.draining = message.draining();
  if (message.has_max_contexts()) {
    SLUICE_RETURN_IF_REFUSED(ReadNumber("settings.max_contexts", message.max_contexts(), 1,
                                        Settings::kMostContexts, change.max_contexts.emplace()));
  }
  if (message.has_max_contexts_per_second()) {
    SLUICE_RETURN_IF_REFUSED(
        ReadNumber("settings.max_contexts_per_second", message.max_contexts_per_second(), 0,
                   Settings::kMostContextsPerSecond, change.max_contexts_per_second.emplace()));
  }
  if (message.has_log_level()) {
    change.log_level = ParseLogLevel(message.log_level());
    if (!change.log_level) {
      return context::Invalid("settings.log_level", "must be debug, info, warning or error");
    }
  }
  return absl::OkStatus();
}

}  // namespace sluice::gateway
