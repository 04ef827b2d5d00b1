#include "control/sip/proxy.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "control/sip/relay.h"

namespace sluice::sip {
namespace {

// RFC 3261 section 16.3, and the decrement of section 16.6.
std::optional<Refusal> Admit(Message& request) {
  const std::string scheme = absl::AsciiStrToLower(request.uri.substr(0, request.uri.find(':')));
  if (scheme != "sip" && scheme != "tel" && scheme != "urn") {
    return Refusal{416, "the Request-URI must be sip, tel or urn"};
  }
  if (scheme == "sip" && !Uri::Parse(request.uri)) return Refusal{400, "malformed Request-URI"};

  const std::optional<uint32_t> hops = ParseDecimal(request.Find("Max-Forwards").value_or("71"));
  if (!hops || *hops > 255) return Refusal{400, "Max-Forwards must be from 0 to 255"};
  if (*hops == 0) return Refusal{483, "Max-Forwards is 0"};
  request.Set("Max-Forwards", absl::StrCat(*hops - 1));

  if (!request.Top("Proxy-Require").empty() && request.method != "ACK") {
    return Refusal{420,
                   "no Proxy-Require option is supported",
                   {{"Unsupported", absl::StrJoin(request.Values("Proxy-Require"), ", ")}}};
  }
  return std::nullopt;
}

}  // namespace

Proxy::Proxy(Scheduler& scheduler, Transport& transport, Interceptor& interceptor, Router router,
             size_t max_transactions)
    : scheduler_(scheduler),
      interceptor_(interceptor),
      router_(std::move(router)),
      transactions_(scheduler, transport, max_transactions,
                    {std::bind_front(&Proxy::OnRequest, this),
                     std::bind_front(&Interceptor::OnDiscard, &interceptor)}) {}

void Proxy::OnRequest(const std::string& id, Message request, const Flow& from) {
  if (request.method == "OPTIONS" && request.to_tag().empty() && router_.IsForUs(request)) {
    return transactions_.Respond(id, MakeResponse(request, 200));
  }
  const std::optional<Refusal> unfit = Admit(request);
  const std::variant<Flow, Refusal> route = unfit ? *unfit : router_.Route(request, from);
  if (const Refusal* refusal = std::get_if<Refusal>(&route)) {
    interceptor_.OnDiscard(from, refusal->warning);
    return transactions_.Respond(id, MakeResponse(request, *refusal));
  }
  // Only the core may assert an identity (RFC 3325 section 5).
  if (from.local.side == Side::kAccess) request.Remove("P-Asserted-Identity");
  const auto relay = std::make_shared<Relay>(scheduler_, transactions_, router_,
                                             Relay::Path{id, from, std::get<Flow>(route)},
                                             interceptor_.Intercept(request, from.local.side));
  relay->Start(std::move(request));
}

}  // namespace sluice::sip
