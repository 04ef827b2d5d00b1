#pragma once

#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace sluice::context {

// Every refusal reads "field: problem". Each level of a command puts its own name in front.
inline absl::Status Refusal(absl::StatusCode code, std::string_view field,
                            std::string_view problem) {
  return {code, std::string(field) + ": " + std::string(problem)};
}

inline absl::Status Invalid(std::string_view field, std::string_view problem) {
  return Refusal(absl::StatusCode::kInvalidArgument, field, problem);
}
// The value is fine, but not in the present state.
inline absl::Status TooLate(std::string_view field, std::string_view problem) {
  return Refusal(absl::StatusCode::kFailedPrecondition, field, problem);
}
inline absl::Status NotFound(std::string_view field, std::string_view problem) {
  return Refusal(absl::StatusCode::kNotFound, field, problem);
}
inline absl::Status Exhausted(std::string_view field, std::string_view problem) {
  return Refusal(absl::StatusCode::kResourceExhausted, field, problem);
}
inline absl::Status NotBuilt(std::string_view field, std::string_view problem) {
  return Refusal(absl::StatusCode::kUnimplemented, field, problem);
}

inline absl::Status Within(std::string_view parent, const absl::Status& status) {
  if (status.ok()) return status;
  return {status.code(), std::string(parent) + "." + std::string(status.message())};
}

inline std::string Indexed(std::string_view field, size_t index) {
  return std::string(field) + "[" + std::to_string(index) + "]";
}

}  // namespace sluice::context

#define SLUICE_RETURN_IF_REFUSED(check)                                \
  do {                                                                 \
    if (absl::Status refusal = (check); !refusal.ok()) return refusal; \
  } while (false)
