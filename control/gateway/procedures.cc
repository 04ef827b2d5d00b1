#include "control/gateway/procedures.h"

#include "dataplane/context/refusal.h"

namespace sluice::gateway {
namespace {

absl::Status CheckElements(Procedure procedure, const context::StreamSpec& spec) {
  struct Element {
    std::string_view field;
    bool present;
    Procedure earliest;
  };
  using enum Procedure;
  const Element elements[] = {
      {"remote_connection_address", spec.remote.has_value(), kReserveAndConfigure},
      {"ice.received_candidates", spec.ice && !spec.ice->received_candidates.empty(),
       kReserveAndConfigure},
      {"ice.connectivity_check", spec.ice && spec.ice->connectivity_check, kReserveAndConfigure},
      {"ice.additional_check", spec.ice && spec.ice->additional_check, kConfigure},
      {"tls.release", spec.tls && spec.tls->release, kConfigure},
      {"tcp.send_connection_request", spec.tcp && spec.tcp->send_connection_request, kConfigure},
      {"local_connection_address", spec.local.has_value(), kConfigure},
  };
  for (const auto& [field, present, earliest] : elements) {
    if (!present || procedure >= earliest) continue;
    return context::Invalid(
        field, earliest == kConfigure
                   ? "belongs in ConfigureConnectionPoint"
                   : "belongs in ReserveAndConfigureConnectionPoint or ConfigureConnectionPoint");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckProcedure(Procedure procedure, const context::ContextSpec& attributes,
                            const context::TerminationSpec& termination) {
  if (procedure == Procedure::kConfigure) {
    return attributes.emergency ? context::Invalid("context.emergency", "belongs in a reservation")
                                : absl::OkStatus();
  }
  if (termination.streams.empty())
    return context::Invalid("termination.streams", "needs at least one");
  for (size_t i = 0; i < termination.streams.size(); ++i) {
    const absl::Status status = CheckElements(procedure, termination.streams[i]);
    if (!status.ok()) return context::Within(context::Indexed("termination.streams", i), status);
  }
  return absl::OkStatus();
}

}  // namespace sluice::gateway
