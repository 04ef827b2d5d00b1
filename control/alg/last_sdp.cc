#include "control/alg/last_sdp.h"

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "control/sip/signer.h"

namespace sluice::alg {
namespace {

// "o=- 1 2 IN IP4 192.0.2.1" becomes "o=- 1 3 IN IP4 192.0.2.1".
std::string WithNextVersion(absl::string_view origin) {
  std::vector<std::string> fields = absl::StrSplit(origin, ' ');
  if (uint64_t version = 0; fields.size() > 2 && absl::SimpleAtoi(fields[2], &version)) {
    fields[2] = absl::StrCat(version + 1);
  }
  return absl::StrJoin(fields, " ");
}

}  // namespace

// The lines that are left out differ between a party's answer and its next offer of the same.
void LastSdp::NoteReceived(absl::string_view sdp) {
  std::string terms;
  terms.reserve(sdp.size());
  setups.clear();
  char session_role = '-';
  for (absl::string_view line : absl::StrSplit(sdp, '\n')) {
    line = absl::StripTrailingAsciiWhitespace(line);
    if (absl::StartsWith(line, "m=")) setups += session_role;
    if (absl::StartsWith(line, "a=setup:")) {
      const char role = line == "a=setup:active" ? 'a' : line == "a=setup:passive" ? 'p' : '-';
      (setups.empty() ? session_role : setups.back()) = role;
    } else if (!line.empty() && !absl::StartsWith(line, "o=") &&
               !absl::StartsWith(line, "a=connection:")) {
      terms.append(line.data(), line.size()).push_back('\n');
    }
  }
  digest = sip::Digest(terms);
}

bool LastSdp::Repeats(absl::string_view sdp) const {
  LastSdp next;
  next.NoteReceived(sdp);
  const auto fits = [](char was, char is) { return was == is || was == '-' || is == '-'; };
  return next.digest == digest && std::ranges::equal(setups, next.setups, fits);
}

std::string AsAnswer(const LastSdp& last) {
  if (!absl::StrContains(last.sent, "a=setup:actpass")) return last.sent;
  std::vector<std::string> lines = absl::StrSplit(last.sent, "\r\n");
  size_t sections = 0;
  for (std::string& line : lines) {
    if (line.starts_with("m=")) ++sections;
    if (line.starts_with("o=")) line = WithNextVersion(line);
    if (line == "a=connection:new") line = "a=connection:existing";
    if (line != "a=setup:actpass") continue;
    // An answer without a role is passive (RFC 4145 section 4).
    const bool active = sections - 1 < last.setups.size() && last.setups[sections - 1] == 'a';
    line = active ? "a=setup:passive" : "a=setup:active";
  }
  return absl::StrJoin(lines, "\r\n");
}

}  // namespace sluice::alg
