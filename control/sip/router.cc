#include "control/sip/router.h"

#include <openssl/crypto.h>
#include <openssl/hmac.h>

#include <algorithm>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace sluice::sip {
namespace {

constexpr size_t kSignatureSize = 12;

std::string RouteEntry(const Listener& listener, absl::string_view token) {
  return absl::StrCat("<sip:", token, "@", listener.address.ToString(),
                      ";transport=", ToString(listener.protocol), ";lr>");
}

}  // namespace

Router::Router(std::vector<Listener> listeners, const Flow& next_hop, std::string key)
    : listeners_(std::move(listeners)), next_hop_(next_hop), key_(std::move(key)) {}

std::variant<Flow, Refusal> Router::Route(Message& request, const Flow& from) const {
  std::string token;
  for (std::optional<Uri> top; IsOurs(top = UriOf(request.Top("Route")));) {
    if (token.empty()) token = std::string(top->user);
    request.PopTop("Route");
  }
  const bool in_dialog = !request.to_tag().empty();
  if (in_dialog && !token.empty()) {
    const std::optional<Flow> flow = ReadToken(token, request.call_id());
    if (flow && flow->local.side != from.local.side) return *flow;
    return Refusal{403, "the flow token in Route is not valid"};
  }
  if (from.local.side == Side::kAccess) return next_hop_;
  if (in_dialog) return Refusal{403, "the request lacks the Route that its dialog recorded"};
  return Refusal{501, "calls and other initial requests from the core are not supported"};
}

bool Router::IsForUs(const Message& request) const {
  const std::optional<Uri> uri = Uri::Parse(request.uri);
  return IsOurs(uri) && uri->user.empty();
}

void Router::RecordRoute(Message& request, const Flow& from, const Flow& to) const {
  const std::string token = Token(from, request.call_id());
  request.PushTop("Record-Route", RouteEntry(from.local, token));
  request.PushTop("Record-Route", RouteEntry(to.local, token));
}

void Router::RewriteRecordRoute(Message& response, const Flow& from, const Flow& to) const {
  if (!response.Find("Record-Route")) return;
  const std::string recorded = Token(from, response.call_id());
  const std::string token = Token(DialogFlow(response, to), response.call_id());
  for (Header& header : response.headers) {
    if (!header.Is("Record-Route")) continue;
    for (size_t at = 0; (at = header.value.find(recorded, at)) != std::string::npos;
         at += token.size()) {
      header.value.replace(at, recorded.size(), token);
    }
  }
}

std::vector<std::string> Router::RoutesBeyondUs(const Message& response) const {
  std::vector<std::string> routes;
  for (const absl::string_view entry : response.Values("Record-Route")) {
    if (IsOurs(UriOf(entry))) break;
    routes.emplace_back(entry);
  }
  std::ranges::reverse(routes);
  return routes;
}

Flow Router::DialogFlow(const Message& response, const Flow& to) const {
  if (to.local.side == Side::kAccess) return to;
  const std::vector<std::string> routes = RoutesBeyondUs(response);
  const std::optional<Uri> uri = UriOf(routes.empty() ? response.Top("Contact") : routes.front());
  const std::optional<SocketAddress> address = uri ? uri->host_port.Literal() : std::nullopt;
  // The next hop can resolve a name, or reach another address family.
  if (!address || address->ip.is_v4() != to.remote.ip.is_v4() || IsOurs(uri)) return to;
  const Flow flow{to.local, *address};
  const absl::string_view transport = FindParameter(uri->parameters, "transport").value_or("");
  for (const Protocol protocol : {Protocol::kUdp, Protocol::kTcp}) {
    if (absl::EqualsIgnoreCase(transport, ToString(protocol))) {
      return Over(protocol, flow).value_or(to);
    }
  }
  return transport.empty() ? flow : to;
}

std::optional<Flow> Router::Over(Protocol protocol, const Flow& flow) const {
  if (flow.local.protocol == protocol) return flow;
  for (const Listener& listener : listeners_) {
    if (listener.side == flow.local.side && listener.protocol == protocol &&
        listener.address.ip.is_v4() == flow.remote.ip.is_v4()) {
      return Flow{listener, flow.remote};
    }
  }
  return std::nullopt;
}

bool Router::IsOurs(const std::optional<Uri>& uri) const {
  const std::optional<SocketAddress> address = uri ? uri->host_port.Literal() : std::nullopt;
  return address && std::ranges::count(listeners_, *address, &Listener::address) != 0;
}

std::string Router::Token(const Flow& flow, absl::string_view call_id) const {
  const std::string payload =
      absl::StrCat(std::ranges::find(listeners_, flow.local) - listeners_.begin(), " ",
                   flow.connection, " ", flow.remote.ToString());
  return absl::WebSafeBase64Escape(Sign(payload, call_id) + payload);
}

std::optional<Flow> Router::ReadToken(absl::string_view token, absl::string_view call_id) const {
  std::string bytes;
  if (!absl::WebSafeBase64Unescape(token, &bytes) || bytes.size() <= kSignatureSize) {
    return std::nullopt;
  }
  const absl::string_view payload = absl::string_view(bytes).substr(kSignatureSize);
  if (CRYPTO_memcmp(Sign(payload, call_id).data(), bytes.data(), kSignatureSize) != 0) {
    return std::nullopt;
  }
  const std::vector<absl::string_view> fields = absl::StrSplit(payload, ' ');
  size_t listener = 0;
  uint64_t connection = 0;
  if (fields.size() != 3 || !absl::SimpleAtoi(fields[0], &listener) ||
      listener >= listeners_.size() || !absl::SimpleAtoi(fields[1], &connection)) {
    return std::nullopt;
  }
  const std::optional<SocketAddress> remote =
      HostPort::Parse(fields[2]).value_or(HostPort{}).Literal();
  if (!remote) return std::nullopt;
  return Flow{listeners_[listener], *remote, connection};
}

std::string Router::Sign(absl::string_view payload, absl::string_view call_id) const {
  const std::string text = absl::StrCat(payload, "\n", call_id);
  unsigned char digest[EVP_MAX_MD_SIZE];
  if (HMAC(EVP_sha256(), key_.data(), static_cast<int>(key_.size()),
           reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest,
           nullptr) == nullptr) {
    std::abort();  // Only out of memory. Going on would sign with a guessable value.
  }
  return {reinterpret_cast<const char*>(digest), kSignatureSize};
}

}  // namespace sluice::sip
