#include "control/ctl/failure.h"

#include "control/common/printable.h"

namespace sluice::ctl {

Failure Explain(const absl::Status& status, const std::string& target) {
  const std::string message = Printable(std::string(status.message()));
  const std::string gateway = "the gateway at " + Printable(target);
  switch (status.code()) {
    case absl::StatusCode::kInvalidArgument:
      return {kBadUsage, message, "Add --help to the command to see what it takes."};
    case absl::StatusCode::kNotFound:
      return {kNotFound, message, "It may have ended. The noun's \"list\" shows what exists now."};
    case absl::StatusCode::kUnavailable:
      return {kUnreachable, "cannot reach " + gateway + ": " + message,
              message.find("Permission denied") != std::string::npos
                  ? "Run this as the owner of the socket, or as a member of its group."
                  : "Start sluiced, or give its address with --gateway or SLUICE_GATEWAY."};
    case absl::StatusCode::kDeadlineExceeded:
      return {kUnreachable, gateway + " did not answer in time",
              "See whether sluiced is stuck, or allow longer with --timeout."};
    case absl::StatusCode::kUnimplemented:
      return {kFailed, gateway + " does not know this request",
              "Check that it is sluiced, and no older than \"sluicectl --version\"."};
    default:
      return {kFailed,
              gateway + " failed with " + absl::StatusCodeToString(status.code()) + ": " + message,
              "Check the address, and the log of sluiced."};
  }
}

}  // namespace sluice::ctl
