#include "dataplane/context/msrp_paths.h"

#include "dataplane/apps/msrp/uri.h"
#include "dataplane/context/refusal.h"

namespace sluice::context {
namespace {

absl::Status CheckPath(std::string_view field, const std::optional<std::string>& path) {
  const char* error = path ? msrp::PathError(*path) : nullptr;
  return error != nullptr ? Invalid(field, error) : absl::OkStatus();
}

}  // namespace

absl::Status CheckMsrpPaths(const StreamSpec& spec) {
  if (!spec.msrp) return absl::OkStatus();
  SLUICE_RETURN_IF_REFUSED(CheckPath("msrp.path", spec.msrp->path));
  return CheckPath("msrp.local_path", spec.msrp->local_path);
}

void ApplyMsrpPaths(const StreamSpec& spec, msrp::Paths& paths) {
  if (!spec.msrp) return;
  if (spec.msrp->path) paths.remote = *spec.msrp->path;
  if (spec.msrp->local_path) paths.local = *spec.msrp->local_path;
}

}  // namespace sluice::context
