#include "dataplane/context/address_choice.h"

#include <algorithm>

#include "dataplane/context/refusal.h"

namespace sluice::context {
namespace {

// Among those that reach the peer, the one with the most ports to spare.
net::Interface* Best(std::vector<net::Interface*> realm, bool ipv6,
                     const std::optional<IpAddress>& peer) {
  std::erase_if(realm, [&](const net::Interface* own) { return own->ip().is_v4() == ipv6; });
  const auto best = std::ranges::max_element(realm, {}, [&](const net::Interface* own) {
    return std::pair(peer && own->Reaches(*peer), own->free_ports());
  });
  return best == realm.end() ? nullptr : *best;
}

}  // namespace

absl::StatusOr<net::Interface*> ChooseAddress(const net::Host& host, const TerminationSpec& spec) {
  const std::vector<net::Interface*> realm = host.FindRealm(spec.realm);
  if (realm.empty()) return Invalid("termination.realm", "the gateway has no such realm");
  const auto described = std::ranges::find_if(
      spec.streams, [](const StreamSpec& stream) { return stream.remote.has_value(); });
  std::optional<IpAddress> peer;
  if (described != spec.streams.end()) peer = described->remote->ip;

  const bool ipv6 = spec.ipv6.value_or(!peer.value_or(realm.front()->ip()).is_v4());
  if (net::Interface* best = Best(realm, ipv6, peer)) return best;
  if (!spec.ipv6) return Best(realm, !ipv6, peer);
  return Invalid("termination.ip_version",
                 "realm " + realm.front()->plan().realm + " has no such address");
}

net::Interface* OtherVersionOf(const net::Host& host, const net::Interface& interface) {
  return Best(host.FindRealm(interface.plan().realm), interface.ip().is_v4(), std::nullopt);
}

Capacity PortCapacity(const Admission& admission, const net::Interface& interface) {
  const size_t total = interface.own_ports().size();
  return admission.Of(total - interface.free_ports(), total);
}

}  // namespace sluice::context
