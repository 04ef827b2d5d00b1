#include "control/sdp/application_attributes.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "control/sdp/number.h"

namespace sluice::sdp {
namespace {

// An ABNF literal matches in either case (RFC 5234 section 2.3).
bool ConsumeLiteral(absl::string_view& text, absl::string_view literal) {
  if (!absl::StartsWithIgnoreCase(text, literal)) return false;
  text.remove_prefix(literal.size());
  return true;
}

bool ConsumeAppId(absl::string_view& text) {
  if (!absl::ConsumePrefix(&text, "\"")) return false;
  while (!absl::ConsumePrefix(&text, "\"")) {
    if (text.empty() || !absl::ascii_isprint(text[0])) return false;
    if (text[0] == '%' &&
        (text.size() < 3 || !absl::ascii_isxdigit(text[1]) || !absl::ascii_isxdigit(text[2]))) {
      return false;
    }
    text.remove_prefix(1);
  }
  return true;
}

std::optional<std::string> EndpointName(absl::string_view text) {
  for (const char* type : {"UE", "Server"}) {
    absl::string_view id = text;
    if (ConsumeLiteral(id, type) && std::ranges::all_of(id, absl::ascii_isdigit)) {
      return absl::StrCat(type, id);
    }
  }
  return std::nullopt;
}

// RFC 8866 section 9.
bool IsOptionToken(absl::string_view text) {
  return !text.empty() && std::ranges::all_of(text, absl::ascii_isgraph) &&
         text.find_first_of("\"(),/:;<=>?@[\\]") == absl::string_view::npos;
}

}  // namespace

std::optional<std::string> DcappEndpoint(absl::string_view value) {
  if (!ConsumeAppId(value) || !ConsumeLiteral(value, " endPoint=")) return std::nullopt;
  const std::vector<absl::string_view> parts = absl::StrSplit(value, ';');
  if (!std::all_of(parts.begin() + 1, parts.end(), IsOptionToken)) return std::nullopt;
  return EndpointName(parts[0]);
}

std::map<uint16_t, std::string> RequestedEndpoints(absl::string_view value) {
  std::map<uint16_t, std::string> endpoints;
  // The application's id may hold anything.
  value.remove_prefix(value.rfind('"') + 1);
  for (const absl::string_view part : absl::StrSplit(value, absl::ByAnyChar("; "))) {
    const std::pair<absl::string_view, absl::string_view> halves =
        absl::StrSplit(part, absl::MaxSplits('-', 1));
    const std::optional<uint16_t> id = ParseNumber<uint16_t>(halves.first);
    const std::optional<std::string> endpoint = EndpointName(halves.second);
    if (id && endpoint) endpoints.emplace(*id, *endpoint);
  }
  return endpoints;
}

}  // namespace sluice::sdp
