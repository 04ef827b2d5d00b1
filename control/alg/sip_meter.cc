#include "control/alg/sip_meter.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "control/sip/fields.h"

namespace sluice::alg {
namespace {

// Without parsing the whole message a second time.
absl::string_view MethodAnswered(absl::string_view response) {
  for (const absl::string_view line : absl::StrSplit(response, '\n')) {
    if (line.size() <= 1) break;
    if (!absl::StartsWithIgnoreCase(line, "CSeq")) continue;
    const auto cseq = sip::CSeq::Parse(absl::StripAsciiWhitespace(line.substr(line.find(':') + 1)));
    if (cseq) return cseq->method;
  }
  return "";
}

}  // namespace

void SipMeter::OnReceived(absl::string_view message, const sip::Flow& from) {
  Count(message, received_[static_cast<size_t>(from.local.side)]);
}

void SipMeter::Send(const sip::Flow& flow, std::string message, std::function<void()> on_failure) {
  Count(message, sent_[static_cast<size_t>(flow.local.side)]);
  network_.Send(flow, std::move(message), std::move(on_failure));
}

void SipMeter::Count(absl::string_view message, Tally& tally) {
  message = absl::StripLeadingAsciiWhitespace(message);
  if (message.empty()) return;  // a keep-alive
  const bool response = absl::ConsumePrefix(&message, "SIP/2.0 ");
  if (response && (message.empty() || message[0] < '1' || message[0] > '6')) return;
  const absl::string_view method =
      response ? MethodAnswered(message) : message.substr(0, message.find(' '));
  const auto known = std::find(kMethods.begin(), kMethods.end() - 1, method);
  ++tally[known - kMethods.begin()][response ? message[0] - '0' : 0];
}

void SipMeter::Collect(sip::Side side, const Exposition::Labels& labels, Exposition& out) const {
  Exposition::Labels own = labels;
  own.emplace_back("direction", "received");
  Collect(received_[static_cast<size_t>(side)], own, out);
  own.back().second = "sent";
  Collect(sent_[static_cast<size_t>(side)], own, out);
}

void SipMeter::Collect(const Tally& tally, const Exposition::Labels& labels, Exposition& out) {
  constexpr std::array kClasses = {"1xx", "2xx", "3xx", "4xx", "5xx", "6xx"};
  for (size_t method = 0; method < kMethods.size(); ++method) {
    Exposition::Labels own = labels;
    own.emplace_back("method", kMethods[method]);
    out.Counter("sluice_alg_sip_requests_total", "SIP requests, repeats included", tally[method][0],
                own);
    if (std::string_view(kMethods[method]) == "ACK") continue;
    own.emplace_back("class", "");
    for (size_t i = 0; i < kClasses.size(); ++i) {
      own.back().second = kClasses[i];
      out.Counter("sluice_alg_sip_responses_total", "SIP responses, repeats included",
                  tally[method][i + 1], own);
    }
  }
}

}  // namespace sluice::alg
