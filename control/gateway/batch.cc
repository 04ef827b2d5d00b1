#include "control/gateway/batch.h"

#include "control/gateway/command_meter.h"
#include "control/gateway/commands.h"
#include "control/gateway/known_fields.h"
#include "dataplane/context/refusal.h"

namespace sluice::gateway {
namespace {

constexpr int kMaxBatchedCommands = 64;

template <typename Response, typename Request>
absl::Status RunAs(std::string_view method, Commands& iq, const Request& request,
                   v1::CommandResult& result) {
  Response response;
  SLUICE_RETURN_IF_REFUSED(Metered(method, [&] { return iq.Handle(request, response); }));
  if constexpr (requires { response.connection_point(); }) {
    result.mutable_connection_point()->Swap(response.mutable_connection_point());
  } else {
    result.set_context_released(response.context_released());
  }
  return absl::OkStatus();
}

absl::Status RunBatched(Commands& iq, const v1::Command& command, v1::CommandResult& result) {
  SLUICE_RETURN_IF_REFUSED(CheckOwnFieldsKnown(command));
  switch (command.request_case()) {
    case v1::Command::kReserve:
      return RunAs<v1::ReserveConnectionPointResponse>("ReserveConnectionPoint", iq,
                                                       command.reserve(), result);
    case v1::Command::kConfigure:
      return RunAs<v1::ConfigureConnectionPointResponse>("ConfigureConnectionPoint", iq,
                                                         command.configure(), result);
    case v1::Command::kReserveAndConfigure:
      return RunAs<v1::ReserveAndConfigureConnectionPointResponse>(
          "ReserveAndConfigureConnectionPoint", iq, command.reserve_and_configure(), result);
    case v1::Command::kRelease:
      return RunAs<v1::ReleaseTerminationResponse>("ReleaseTermination", iq, command.release(),
                                                   result);
    case v1::Command::REQUEST_NOT_SET:
      break;
  }
  return context::Invalid("request", "is required");
}

}  // namespace

absl::Status RunBatch(Commands& iq, const v1::RunCommandsRequest& request,
                      v1::RunCommandsResponse& response) {
  SLUICE_RETURN_IF_REFUSED(CheckOwnFieldsKnown(request));
  if (request.commands_size() > kMaxBatchedCommands) {
    return context::Invalid("commands", "has more than 64");
  }
  for (const v1::Command& command : request.commands()) {
    v1::CommandResult& result = *response.add_results();
    const absl::Status status = RunBatched(iq, command, result);
    result.set_code(status.raw_code());
    result.set_message(std::string(status.message()));
  }
  return absl::OkStatus();
}

}  // namespace sluice::gateway
