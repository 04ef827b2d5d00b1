#include "control/alg/interception.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "control/sip/fields.h"
#include "control/sip/registrations.h"

namespace sluice::alg {
namespace {

// A user or a number without its parameters and escapes, in lower case.
std::string PlainUser(absl::string_view user) {
  return absl::AsciiStrToLower(sip::Unescaped(user.substr(0, user.find_first_of(";:"))));
}

// "user@host", or a global number whatever its host and its visual separators (RFC 3966). Empty if
// the URI names no user.
std::string IdentityOf(absl::string_view text) {
  const std::string lower = absl::AsciiStrToLower(text);
  const std::optional<sip::Uri> uri = sip::Uri::Parse(lower);
  if (!uri && !lower.starts_with("tel:")) return "";
  std::string user = PlainUser(uri ? uri->user : absl::string_view(lower).substr(4));
  if (uri && !user.starts_with('+')) {
    return user.empty() ? "" : absl::StrCat(user, "@", uri->host_port.host);
  }
  std::erase_if(user, [](char c) { return c == '-' || c == '.' || c == '(' || c == ')'; });
  return user;
}

}  // namespace

InterceptionTargets InterceptionTargets::Read(const ConfigTable& table) {
  constexpr char kKey[] = "interception_targets";
  InterceptionTargets read;
  for (const std::string& uri : table.Strings(kKey, "sip:alice@example.com")) {
    const std::string identity = IdentityOf(uri);
    if (identity.empty()) {
      table.Fail(kKey, "has an entry that names no user",
                 R"(write each like "sip:alice@example.com" or "tel:+15550100")");
    }
    read.targets_.insert(identity);
  }
  return read;
}

bool InterceptionTargets::Has(absl::string_view uri) const {
  return targets_.contains(IdentityOf(uri));
}

bool InterceptionTargets::Flags(const sip::Message& invite, const std::string& subscriber) const {
  if (targets_.empty()) return false;
  const auto names_target = [this](absl::string_view value) {
    const std::optional<sip::NameAddress> address = sip::NameAddress::Parse(value);
    return address && Has(address->uri);
  };
  for (const char* name : {"From", "To", "P-Asserted-Identity", "P-Preferred-Identity",
                           "P-Called-Party-ID", "P-Served-User"}) {
    if (std::ranges::any_of(invite.Values(name), names_target)) return true;
  }
  return Has(invite.uri) || Has("sip:" + subscriber);
}

}  // namespace sluice::alg
