#include "control/sip/feature_tags.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "control/sip/fields.h"

namespace sluice::sip {
namespace {

constexpr char kAppSubtype[] = "+sip.app-subtype";

absl::string_view ContactParameters(absl::string_view contact) {
  return NameAddress::Parse(contact).value_or(NameAddress{}).parameters;
}

// RFC 3840 section 9. The instance of RFC 5626 only names the device.
bool IsFeature(absl::string_view parameter) {
  constexpr absl::string_view kBaseTags[] = {
      "actor",       "application", "audio",   "automata",   "class",   "control",  "data",
      "description", "duplex",      "events",  "extensions", "isfocus", "language", "methods",
      "mobility",    "priority",    "schemes", "text",       "type",    "video"};
  const std::string name = absl::AsciiStrToLower(FirstOutsideQuotes(parameter, '='));
  return absl::StartsWith(name, "+") ? name != "+sip.instance"
                                     : std::ranges::count(kBaseTags, name) != 0;
}

}  // namespace

bool LacksDataChannels(absl::string_view contact) {
  const absl::string_view parameters = ContactParameters(contact);
  const absl::string_view subtypes = FindParameter(parameters, kAppSubtype).value_or("");
  for (const absl::string_view subtype : absl::StrSplit(subtypes, absl::ByAnyChar("\", "))) {
    if (absl::EqualsIgnoreCase(subtype, "webrtc-datachannel")) return false;
  }
  return std::ranges::any_of(SplitOutsideQuotes(parameters, ';'), IsFeature);
}

std::string AppSubtypeParameter(absl::string_view contact) {
  for (const absl::string_view parameter : SplitOutsideQuotes(ContactParameters(contact), ';')) {
    if (absl::EqualsIgnoreCase(FirstOutsideQuotes(parameter, '='), kAppSubtype)) {
      return absl::StrCat(";", parameter);
    }
  }
  return "";
}

}  // namespace sluice::sip
