#include "control/interwork/repository.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "control/interwork/application_channel.h"

namespace sluice::interwork {
namespace {

// The gateway's limit.
constexpr size_t kMaxFolderSize = 512;

// A web server undoes percent-escapes before it splits the path. So what could split it, or hide a
// folder, is written "=XX" in the folder's name, as is "=" itself, to keep all names apart.
std::string PathSegment(absl::string_view name) {
  std::string segment;
  for (const char letter : name) {
    const auto byte = static_cast<uint8_t>(letter);
    if (absl::StrContains("/\\%=", letter) || absl::ascii_iscntrl(byte) ||
        (letter == '.' && segment.empty())) {
      absl::StrAppendFormat(&segment, "%%3D%02X", byte);
    } else if (absl::ascii_isalnum(byte) || absl::StrContains("-._~@", letter)) {
      segment += letter;
    } else {
      absl::StrAppendFormat(&segment, "%%%02X", byte);
    }
  }
  return segment;
}

}  // namespace

std::optional<std::string> FolderOf(const ApplicationPolicy& policy, const Subscriber& subscriber,
                                    uint16_t id) {
  if (!policy.repository) return std::nullopt;
  const std::string provider = "/providers/" + PathSegment(policy.provider);
  if (id == kLocalProvider || id == kRemoteProvider) return provider + "/network";
  std::string folder = absl::StrCat(provider, "/users/", PathSegment(subscriber.name));
  if (subscriber.name.empty() || folder.size() > kMaxFolderSize) return std::nullopt;
  return folder;
}

}  // namespace sluice::interwork
