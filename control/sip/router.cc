#include "control/sip/router.h"

#include <algorithm>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"

namespace sluice::sip {
namespace {

// No Call-ID is empty, so no dialog's token can pass for one of Path.
constexpr absl::string_view kPathScope = "";

// A token's payload: the listener's index, connection, client, port and IP address.
constexpr size_t kPayloadSize = 2 + 8 + 8 + 2 + 16;

void AppendNumber(std::string& bytes, uint64_t number, int size) {
  while (size-- > 0) bytes += static_cast<char>(number >> (8 * size));
}

uint64_t TakeNumber(absl::string_view& bytes, size_t size) {
  uint64_t number = 0;
  for (const char byte : bytes.substr(0, size)) number = number << 8 | static_cast<uint8_t>(byte);
  bytes.remove_prefix(size);
  return number;
}

// In a URI, `ws` stands for WSS too (RFC 7118 section 5.2), and sips says TLS by itself.
std::string RouteEntry(const Listener& listener, absl::string_view token, bool sips,
                       absl::string_view flags = "") {
  Protocol protocol = listener.protocol == Protocol::kWss ? Protocol::kWs : listener.protocol;
  if (sips && protocol == Protocol::kTls) protocol = Protocol::kTcp;
  return absl::StrCat(sips ? "<sips:" : "<sip:", token, "@", listener.address.ToString(),
                      ";transport=", ToString(protocol), ";lr", flags, ">");
}

}  // namespace

Router::Router(std::vector<Listener> listeners, const Flow& next_hop, absl::string_view key)
    : listeners_(std::move(listeners)), next_hop_(next_hop), signer_(key) {}

std::variant<Flow, Refusal> Router::Route(Message& request, const Flow& from,
                                          std::string& unknown_token) const {
  const std::string token = PopOwnRoute(request);
  const bool in_dialog = !request.to_tag().empty() && request.method != "REGISTER";
  if (from.local.side == Side::kAccess && (!in_dialog || token.empty())) {
    request.Remove("Route");
    return next_hop_;
  }
  if (token.empty()) {
    return Refusal{403, in_dialog ? "the request lacks the Route that its dialog recorded"
                                  : "the request lacks the Route that Path gave the registrar"};
  }
  const std::optional<Flow> flow = ReadToken(token, in_dialog ? request.call_id() : kPathScope);
  if (flow && flow->local.side != from.local.side) return *flow;
  if (!flow && in_dialog) unknown_token = token;
  return Refusal{403, "the flow token in Route is not valid"};
}

// Entries with another token belong to a later pass, as in a call between two of our clients.
std::string Router::PopOwnRoute(Message& request) const {
  // A strict router has put our entry in the Request-URI (RFC 3261 section 16.4).
  if (const std::optional<Uri> target = Uri::Parse(request.uri);
      IsOurs(target) && FindParameter(target->parameters, "lr")) {
    std::vector<absl::string_view> routes = request.Values("Route");
    if (const auto last = routes.empty() ? std::nullopt : NameAddress::Parse(routes.back());
        last && Uri::Parse(last->uri)) {
      routes.pop_back();
      const std::string entry = absl::StrCat("<", request.uri, ">");
      routes.insert(routes.begin(), entry);
      request.uri = std::string(last->uri);
      request.Replace("Route", {routes.begin(), routes.end()});
    }
  }
  std::string token;
  for (std::optional<Uri> top; IsOurs(top = UriOf(request.Top("Route")));) {
    if (!token.empty() && top->user != token) break;
    token = std::string(top->user);
    request.PopTop("Route");
  }
  return token;
}

bool Router::IsForUs(const Message& request) const {
  const std::optional<Uri> uri = Uri::Parse(request.uri);
  return IsOurs(uri) && uri->user.empty();
}

bool Router::HasDialogToken(const Message& request) const {
  for (const absl::string_view entry : request.Values("Route")) {
    const std::optional<Uri> uri = UriOf(entry);
    if (!IsOurs(uri)) break;
    if (!uri->user.empty()) return ReadToken(uri->user, request.call_id()).has_value();
  }
  return false;
}

std::string Router::PathEntry(const Flow& client, bool outbound) const {
  return RouteEntry(next_hop_.local, Token(client, kPathScope), false, outbound ? ";ob" : "");
}

void Router::RecordRoute(Message& request, const Flow& from, const Flow& to) const {
  const std::string token = Token(from, request.call_id());
  for (const Listener& listener : {from.local, to.local}) {
    request.PushTop("Record-Route", RouteEntry(listener, token, IsSips(request.uri)));
  }
}

void Router::RewriteRecordRoute(Message& response, const Flow& from, const Flow& to) const {
  if (!response.Find("Record-Route")) return;
  const std::string recorded = Token(from, response.call_id());
  const std::string token = Token(DialogFlow(response, to), response.call_id());
  for (Header& header : response.headers) {
    if (header.Is("Record-Route")) absl::StrReplaceAll({{recorded, token}}, &header.value);
  }
}

Flow Router::SenderFlow(const Message& request, const Flow& from) const {
  if (from.local.side == Side::kAccess) return from;
  const absl::string_view route = request.Top("Record-Route");
  std::optional<Flow> flow = CoreFlow(route.empty() ? request.Top("Contact") : route, from);
  if (!flow) return from.remote.ip == next_hop_.remote.ip ? next_hop_ : from;
  // The sender's own connection serves for as long as it lasts.
  if (flow->local == from.local && flow->remote == from.remote) flow->connection = from.connection;
  return *flow;
}

// Our entries of this pass are the lowest pair that faces the side of `to`: above one of a call to
// the core there may be those of its way back to another client.
std::vector<std::string> Router::RoutesBeyondUs(const Message& response, const Flow& to) const {
  const std::vector<absl::string_view> entries = response.Values("Record-Route");
  size_t end = entries.size();
  for (size_t i = 0; i < entries.size(); ++i) {
    const std::optional<Uri> uri = UriOf(entries[i]);
    if (!Listens(to.local.side, uri)) continue;
    const std::optional<Flow> named = ReadToken(uri->user, response.call_id());
    if (!named || named->local.side == to.local.side) continue;
    const std::optional<Uri> above = i == 0 ? std::nullopt : UriOf(entries[i - 1]);
    if (!above || above->user != uri->user) end = i;
    if (to.local.side == Side::kAccess) break;
  }
  return {std::make_reverse_iterator(entries.begin() + static_cast<ptrdiff_t>(end)),
          entries.rend()};
}

Flow Router::DialogFlow(const Message& response, const Flow& to) const {
  if (to.local.side == Side::kAccess) return to;
  const std::vector<std::string> routes = RoutesBeyondUs(response, to);
  return CoreFlow(routes.empty() ? response.Top("Contact") : routes.front(), to).value_or(to);
}

std::optional<Flow> Router::CoreFlow(absl::string_view name_address, const Flow& known) const {
  const std::optional<NameAddress> entry = NameAddress::Parse(name_address);
  const std::optional<Uri> uri = entry ? Uri::Parse(entry->uri) : std::nullopt;
  std::optional<SocketAddress> address = uri ? uri->host_port.Literal() : std::nullopt;
  // The next hop can resolve a name. Our own core listener is the next pass of the same call.
  if (!address || (IsOurs(uri) && (!Listens(Side::kCore, uri) || uri->user.empty()))) {
    return std::nullopt;
  }
  std::optional<Protocol> protocol = known.local.protocol;
  if (const auto name = FindParameter(uri->parameters, "transport"))
    protocol = ParseProtocol(*name);
  if (IsSips(entry->uri)) protocol = Protocol::kTls;
  if (!protocol || (IsSecure(known.local.protocol) && !IsSecure(*protocol))) return std::nullopt;
  if (protocol == Protocol::kTls) address->port = uri->host_port.port.value_or(kDefaultTlsPort);
  return Over(*protocol, {known.local, *address});
}

std::optional<Flow> Router::Over(Protocol protocol, const Flow& flow) const {
  const auto serves = [&](const Listener& listener) {
    return listener.side == flow.local.side && listener.protocol == protocol &&
           listener.address.ip.is_v4() == flow.remote.ip.is_v4();
  };
  if (serves(flow.local)) return flow;
  const auto found = std::ranges::find_if(listeners_, serves);
  if (found == listeners_.end()) return std::nullopt;
  return Flow{*found, flow.remote};
}

bool Router::ListensOn(const Listener& listener) const {
  return std::ranges::count(listeners_, listener) != 0;
}

bool Router::IsOurs(const std::optional<Uri>& uri) const {
  return Listens(Side::kAccess, uri) || Listens(Side::kCore, uri);
}

bool Router::Listens(Side side, const std::optional<Uri>& uri) const {
  const std::optional<SocketAddress> address = uri ? uri->host_port.Literal() : std::nullopt;
  return address && std::ranges::any_of(listeners_, [&](const Listener& listener) {
           return listener.side == side && listener.address == *address;
         });
}

std::string Router::Token(const Flow& flow, absl::string_view scope) const {
  std::string payload;
  AppendNumber(payload, std::ranges::find(listeners_, flow.local) - listeners_.begin(), 2);
  AppendNumber(payload, flow.connection, 8);
  AppendNumber(payload, flow.client, 8);
  AppendNumber(payload, flow.remote.port, 2);
  const std::array<uint8_t, 16> ip = flow.remote.ip.v6();
  payload.append(ip.begin(), ip.end());
  return absl::WebSafeBase64Escape(signer_.Sign(absl::StrCat(payload, scope)) + payload);
}

std::optional<Flow> Router::ReadToken(absl::string_view token, absl::string_view scope) const {
  std::string bytes;
  if (!absl::WebSafeBase64Unescape(token, &bytes) || bytes.size() != Signer::kSize + kPayloadSize) {
    return std::nullopt;
  }
  absl::string_view payload = absl::string_view(bytes).substr(Signer::kSize);
  if (!signer_.Verify(absl::StrCat(payload, scope), {bytes.data(), Signer::kSize})) {
    return std::nullopt;
  }
  const size_t listener = TakeNumber(payload, 2);
  if (listener >= listeners_.size()) return std::nullopt;
  Flow flow{listeners_[listener]};
  flow.connection = TakeNumber(payload, 8);
  flow.client = TakeNumber(payload, 8);
  flow.remote.port = static_cast<uint16_t>(TakeNumber(payload, 2));
  flow.remote.ip = IpAddress::V6(reinterpret_cast<const uint8_t*>(payload.data()));
  return flow;
}

}  // namespace sluice::sip
