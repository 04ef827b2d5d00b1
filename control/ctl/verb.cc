#include "control/ctl/verb.h"

#include <google/protobuf/util/json_util.h>

namespace sluice::ctl {

absl::Status Invocation::PrintJson(const google::protobuf::Message& message) const {
  google::protobuf::util::JsonPrintOptions options;
  options.add_whitespace = true;
  options.always_print_primitive_fields = true;
  options.preserve_proto_field_names = true;
  std::string text;
  const auto status = google::protobuf::util::MessageToJsonString(message, &text, options);
  if (!status.ok())
    return absl::InternalError("a reply that has no JSON form: " + status.ToString());
  out << text;
  return absl::OkStatus();
}

std::vector<Command> Commands() { return {StatusCommand(), ContextCommand()}; }

}  // namespace sluice::ctl
