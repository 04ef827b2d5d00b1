#include "control/alg/session_timer.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace sluice::alg {
namespace {

constexpr char kHeader[] = "Session-Expires";

std::chrono::seconds SecondsIn(absl::string_view value) {
  return std::chrono::seconds(
      sip::ParseDecimal(sip::SplitOutsideQuotes(value, ';').front()).value_or(0));
}

}  // namespace

std::optional<SessionTimer> SessionTimer::Of(const sip::Message& message) {
  const absl::string_view value = message.Find(kHeader).value_or("");
  const std::chrono::seconds interval = SecondsIn(value);
  if (interval.count() == 0) return std::nullopt;
  const absl::string_view parameters = value.substr(std::min(value.find(';'), value.size()));
  const absl::string_view refresher = sip::FindParameter(parameters, "refresher").value_or("");
  return SessionTimer{interval, !absl::EqualsIgnoreCase(refresher, "uas")};
}

void SessionTimer::WriteTo(sip::Message& message) const {
  message.Set(kHeader, absl::StrCat(interval.count(), ";refresher=", by_requester ? "uac" : "uas"));
}

std::optional<SessionTimer> RequestTimer(sip::Message& request, std::chrono::seconds interval) {
  if (!request.Find(kHeader)) {
    request.Add(kHeader,
                absl::StrCat(std::max(interval, SecondsIn(request.Top("Min-SE"))).count()));
  }
  const std::optional<SessionTimer> timer = SessionTimer::Of(request);
  if (!timer || !request.Lists("Supported", "timer")) return std::nullopt;
  return SessionTimer{timer->interval};
}

std::optional<SessionTimer> GrantTimer(sip::Message& response,
                                       const std::optional<SessionTimer>& fallback) {
  if (fallback && !response.Find(kHeader)) {
    fallback->WriteTo(response);
    if (!response.Lists("Require", "timer")) response.Add("Require", "timer");
  }
  return SessionTimer::Of(response);
}

}  // namespace sluice::alg
