#include "control/alg/precedence.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"

namespace sluice::alg {
namespace {

bool IsSubService(absl::string_view label) {
  const auto fits = [](char letter) { return absl::ascii_isalnum(letter) || letter == '-'; };
  return !label.empty() && label.front() != '-' && label.back() != '-' &&
         std::ranges::all_of(label, fits);
}

}  // namespace

bool IsEmergencyUri(absl::string_view uri) {
  constexpr absl::string_view kSos = "urn:service:sos";
  if (!absl::StartsWithIgnoreCase(uri, kSos)) return false;
  uri.remove_prefix(kSos.size());
  if (!absl::ConsumePrefix(&uri, ".")) return uri.empty();
  const std::vector<absl::string_view> labels = absl::StrSplit(uri, '.');
  return std::ranges::all_of(labels, IsSubService);
}

interwork::Precedence PrecedencePolicy::Of(const sip::Message& invite, sip::Side from) const {
  return {IsEmergencyUri(invite.uri), PriorityOf(invite, from).value_or(0)};
}

std::optional<uint8_t> PrecedencePolicy::PriorityOf(const sip::Message& message,
                                                    sip::Side from) const {
  std::optional<uint8_t> highest;
  if (levels.empty() || (from == sip::Side::kAccess && !trust_clients)) return highest;
  for (const absl::string_view value : message.Values("Resource-Priority")) {
    const auto known = levels.find(absl::AsciiStrToLower(value));
    if (known != levels.end()) highest = std::max(highest.value_or(0), known->second);
  }
  return highest;
}

}  // namespace sluice::alg
