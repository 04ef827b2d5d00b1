#include "control/ctl/failure.h"

#include "absl/strings/cord.h"
#include "control/common/printable.h"

namespace sluice::ctl {
namespace {

constexpr char kRemedyPayload[] = "sluice/remedy";

std::string UnreachableRemedy(const std::string& message, const std::string& target) {
  if (!target.starts_with("unix:")) {
    return "Check --gateway, and that the gateway and the files of --tls-ca, --tls-certificate "
           "and --tls-key trust each other.";
  }
  return message.find("Permission denied") != std::string::npos
             ? "Run this as the owner of the socket, or as a member of its group."
             : "Start sluiced, or give its address with --gateway or SLUICE_GATEWAY.";
}

Failure ExplainCode(const absl::Status& status, const std::string& message,
                    const std::string& target) {
  const std::string gateway = "the gateway at " + Printable(target);
  switch (status.code()) {
    case absl::StatusCode::kInvalidArgument:
      return {kBadUsage, message, "Add --help to the command to see what it takes."};
    case absl::StatusCode::kNotFound:
      return {kNotFound, message, "It may have ended. The noun's \"list\" shows what exists now."};
    case absl::StatusCode::kUnavailable:
      return {kUnreachable, "cannot reach " + gateway + ": " + message,
              UnreachableRemedy(message, target)};
    case absl::StatusCode::kPermissionDenied:
    case absl::StatusCode::kUnauthenticated:
      return {kNotAllowed, gateway + " does not allow this: " + message,
              "Use a controller's certificate, or the gateway's Unix socket."};
    case absl::StatusCode::kResourceExhausted:
    case absl::StatusCode::kFailedPrecondition:
      return {kFailed, gateway + " refused: " + message,
              "\"sluicectl status\" and \"sluicectl limit show\" tell its state and its limits."};
    case absl::StatusCode::kCancelled:
      return {kFailed, "the request was cancelled: " + message, "It may have taken effect."};
    case absl::StatusCode::kDeadlineExceeded:
      return {kUnreachable, gateway + " did not answer in time",
              "See whether sluiced is stuck, or allow longer with --timeout."};
    case absl::StatusCode::kUnimplemented:
      return {kFailed,
              gateway + " does not know this request" + (message.empty() ? "" : ": " + message),
              "Check that it is sluiced, and no older than \"sluicectl --version\"."};
    default:
      return {kFailed,
              gateway + " failed with " + absl::StatusCodeToString(status.code()) + ": " + message,
              "Check the address, and the log of sluiced."};
  }
}

}  // namespace

absl::Status OwnFailure(const std::string& problem, const std::string& remedy,
                        absl::StatusCode code) {
  absl::Status status(code, problem);
  status.SetPayload(kRemedyPayload, absl::Cord(remedy));
  return status;
}

absl::Status OutputFailure() {
  return OwnFailure("cannot write the output", "Check the file or pipe that it goes to.");
}

Failure Explain(const absl::Status& status, const std::string& target) {
  const std::string message = Printable(std::string(status.message()));
  Failure failure = ExplainCode(status, message, target);
  const auto remedy = status.GetPayload(kRemedyPayload);
  if (remedy) return {failure.exit_code, message, Printable(std::string(*remedy))};
  return failure;
}

}  // namespace sluice::ctl
