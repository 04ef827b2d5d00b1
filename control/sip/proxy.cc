#include "control/sip/proxy.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "control/sip/relay.h"
#include "control/sip/trust.h"

namespace sluice::sip {
namespace {

// RFC 3261 section 16.3, and the decrement of section 16.6.
std::optional<Refusal> Admit(Message& request) {
  const std::string scheme = absl::AsciiStrToLower(request.uri.substr(0, request.uri.find(':')));
  const bool sip = scheme == "sip" || scheme == "sips";
  if (!sip && scheme != "tel" && scheme != "urn") {
    return Refusal{416, "the Request-URI must be sip, sips, tel or urn"};
  }
  if (const std::optional<Uri> uri = Uri::Parse(request.uri); sip && (!uri || uri->has_headers)) {
    return Refusal{400, "malformed Request-URI"};
  }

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
             const ProxyOptions& options)
    : scheduler_(scheduler),
      interceptor_(interceptor),
      router_(std::move(router)),
      without_path_(options.without_path),
      call_rate_(scheduler, options.calls_per_source),
      reserve_rate_(scheduler, options.reserve_calls_per_source),
      request_rate_(scheduler, options.requests_per_source),
      dialog_rate_(scheduler, options.requests_per_source),
      registrations_(scheduler, transport, options.max_registrations),
      transactions_(scheduler, registrations_, options.max_transactions,
                    {.on_request = std::bind_front(&Proxy::OnRequest, this),
                     .on_discard = std::bind_front(&Interceptor::OnDiscard, &interceptor),
                     .identify = std::bind_front(&Registrations::ClientOn, &registrations_),
                     .screen = std::bind_front(&Proxy::Screen, this),
                     .has_precedence = std::bind_front(&Interceptor::HasPrecedence, &interceptor),
                     .proves_dialog = std::bind_front(&Router::HasDialogToken, &router_)}) {
  interceptor.OnStart({&transactions_, &router_, &registrations_});
}

std::optional<Refusal> Proxy::Screen(const Message& request, const Flow& from) {
  if (from.local.side == Side::kCore) return std::nullopt;
  const bool in_dialog = !request.to_tag().empty();
  const bool call = !in_dialog && request.method == "INVITE";
  SourceLimiter& rate = call ? call_rate_ : in_dialog ? dialog_rate_ : request_rate_;
  if (rate.Admit(from.remote.ip)) return std::nullopt;
  if (call && interceptor_.HasPrecedence(request, Side::kAccess) &&
      reserve_rate_.Admit(from.remote.ip)) {
    return std::nullopt;
  }
  return Refusal{503,
                 call ? "too many calls from this source" : "too many requests from this source",
                 {{"Retry-After", "1"}}};
}

std::variant<Flow, Refusal> Proxy::Route(Message& request, const Flow& from,
                                         std::string& unknown_token) const {
  if (std::optional<Refusal> unfit = Admit(request)) return *std::move(unfit);
  std::variant<Flow, Refusal> route = router_.Route(request, from, unknown_token);
  const Flow* to = std::get_if<Flow>(&route);
  if (to == nullptr || !request.to_tag().empty()) return route;

  if (IsSips(request.uri) && !(IsSecure(from.local.protocol) && IsSecure(to->local.protocol))) {
    return Refusal{416, "a sips URI needs TLS on both sides"};
  }
  if (from.local.side == Side::kCore) {
    if (registrations_.Find(to->client) == nullptr) {
      return Refusal{430, "the client is no longer registered"};
    }
    if (!registrations_.Resolve(*to)) return Refusal{430, "the client's connection is gone"};
  } else if (const auto* binding = registrations_.Find(from.client);
             binding != nullptr && request.method != "REGISTER") {
    request.Replace("Route", binding->service_route);
  }
  return route;
}

void Proxy::OnRequest(const std::string& id, Message request, const Flow& from) {
  if (request.method == "OPTIONS" && request.to_tag().empty() && router_.IsForUs(request)) {
    return transactions_.Respond(id, MakeResponse(request, 200));
  }
  std::string unknown_token;
  const std::variant<Flow, Refusal> route = Route(request, from, unknown_token);
  if (unknown_token.empty()) return Dispatch(id, std::move(request), from, route);
  interceptor_.Recall(std::move(request), from.local.side, unknown_token,
                      [this, id, from, route](Message recalled, std::optional<Flow> to) {
                        Dispatch(id, std::move(recalled), from, to ? *to : route);
                      });
}

void Proxy::Dispatch(const std::string& id, Message request, const Flow& from,
                     const std::variant<Flow, Refusal>& route) {
  if (const Refusal* refusal = std::get_if<Refusal>(&route)) {
    interceptor_.OnDiscard(from, refusal->warning);
    return transactions_.Respond(id, MakeResponse(request, *refusal));
  }
  GuardTrustDomain(request, from.local.side);
  std::shared_ptr<Exchange> exchange =
      request.method == "REGISTER" && from.local.side == Side::kAccess
          ? std::make_shared<RegisterExchange>(registrations_, router_, without_path_, from)
          : interceptor_.Intercept(request, from.local.side);
  Relay::Path path{id, router_.SenderFlow(request, from), std::get<Flow>(route)};
  if (request.method == "INVITE" && request.to_tag().empty()) {
    const ClientId client = from.local.side == Side::kAccess ? from.client : path.to.client;
    if (const auto* binding = registrations_.Find(client)) path.registration = *binding;
  }
  const auto relay = std::make_shared<Relay>(scheduler_, transactions_, router_, std::move(path),
                                             std::move(exchange));
  relay->Start(std::move(request));
}

}  // namespace sluice::sip
