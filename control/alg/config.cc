#include "control/alg/config.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "control/alg/side_config.h"
#include "control/sdp/number.h"
#include "control/sip/fields.h"

namespace sluice::alg {
namespace {

using sip::Protocol;
using sip::Side;

// A wildcard will not do, even for a listener, whose address goes into Via and Record-Route.
SocketAddress ReadAddress(const ConfigTable& table, std::string_view key, Protocol protocol) {
  const std::string text = table.String(key, "192.0.2.10:5060");
  sip::HostPort written = sip::HostPort::Parse(text).value_or(sip::HostPort{});
  if (!written.port && protocol == Protocol::kTls) written.port = sip::kDefaultTlsPort;
  const std::optional<SocketAddress> address = written.Literal();
  if (!address || address->port == 0 || address->ip == IpAddress() ||
      address->ip == IpAddress::V4(0)) {
    table.Fail(key, "is not one host's IP address and port",
               R"(write it like "192.0.2.10:5060" or "[2001:db8::10]:5060")");
  }
  return address.value_or(SocketAddress{});
}

Protocol ReadProtocol(const ConfigTable& table, Side side) {
  std::vector<std::string_view> choices = {"udp", "tcp", "tls"};
  if (side == Side::kAccess) choices.insert(choices.end(), {"ws", "wss"});
  return sip::ParseProtocol(table.Choice("transport", choices)).value_or(Protocol::kUdp);
}

void ReadGateway(const ConfigTable& table, Config& config) {
  constexpr char kExample[] = "unix:/run/sluice/sluiced.sock";
  std::vector<std::string>& addresses = config.gateway_addresses;
  addresses = table.Strings("addresses", kExample);
  if (addresses.empty() || std::ranges::count(addresses, "") != 0) {
    table.Fail("addresses", "names no gateway",
               absl::StrCat("give one or more, like addresses = [\"", kExample, "\"]"));
  } else if (addresses.size() > PoolOptions::kMaxGateways) {
    table.Fail("addresses", "has more than 64 gateways", "share them among several ALGs");
  }
  for (std::string& address : addresses) {
    if (address.starts_with('/')) address.insert(0, "unix:");
  }
  config.gateway_tls = ReadRpcTls(table.Table("tls"));
  const auto read = [&](std::string_view key, int64_t max, std::chrono::milliseconds& time) {
    time = std::chrono::milliseconds(table.Integer(key, 100, max, time.count()));
  };
  read("timeout_ms", 10'000, config.gateway_timeout);
  read("health_interval_ms", 10'000, config.pool.health_interval);
  read("dead_after_ms", 3'600'000, config.pool.dead_after);
  read("dns_interval_ms", 3'600'000, config.pool.dns_interval);
  config.policy.access_realm = table.String("access_realm", "access");
  config.policy.core_realm = table.String("core_realm", "core");
}

std::string DefaultController(const std::vector<sip::Listener>& listeners) {
  const auto core = std::ranges::find(listeners, Side::kCore, &sip::Listener::side);
  const auto access = std::ranges::find(listeners, Side::kAccess, &sip::Listener::side);
  if (core == listeners.end() || access == listeners.end()) return "sluice-alg";
  // The ALGs of other hosts may have the same loopback address.
  return "sluice-alg@" + (core->address.ip.is_unicast() ? core : access)->address.ToString();
}

std::string ReadController(const ConfigTable& table, const std::vector<sip::Listener>& listeners) {
  constexpr size_t kMaxSize = 256;
  std::string name = table.String("controller", "alg-1", DefaultController(listeners));
  if (name.empty() || name.size() > kMaxSize || !std::ranges::all_of(name, absl::ascii_isprint)) {
    table.Fail("controller", "cannot name this ALG", "write 1 to 256 printable ASCII characters");
  }
  return name;
}

void ReadPolicy(const ConfigTable& table, Config& config) {
  if (table.Choice("dtls_role", {"client", "server"}) == "server") {
    config.policy.dtls_setup = sdp::Setup::kPassive;
  }
  config.policy.msrp_application_aware =
      table.Choice("msrp", {"auto", "application-aware"}) != "auto";
  Timing& timing = config.timing;
  timing.session_interval = std::chrono::seconds(
      table.Integer("session_expires_s", 90, 86'400, timing.session_interval.count()));
  timing.media_grace = std::chrono::milliseconds(
      table.Integer("media_grace_ms", 100, 600'000, timing.media_grace.count()));
}

std::vector<sip::Listener> ReadListeners(const ConfigTable& root) {
  std::vector<sip::Listener> listeners;
  for (const ConfigTable& table : root.Tables("listen")) {
    if (!table.Has("side")) table.Fail("side", "is missing", R"(write "access" or "core")");
    const Side side =
        table.Choice("side", {"access", "core"}) == "core" ? Side::kCore : Side::kAccess;
    const Protocol protocol = ReadProtocol(table, side);
    const sip::Listener listener{side, protocol, ReadAddress(table, "address", protocol)};
    const auto clashes = [&](const sip::Listener& other) {
      return other.address == listener.address &&
             (other.protocol == Protocol::kUdp) == (listener.protocol == Protocol::kUdp);
    };
    if (std::ranges::any_of(listeners, clashes)) {
      table.Fail("address", "is taken by an earlier listener", "choose another port");
    }
    listeners.push_back(listener);
  }
  if (std::ranges::count(listeners, Side::kAccess, &sip::Listener::side) == 0) {
    root.Fail("listen", "has no listener for clients", R"(add a [[listen]] with side = "access")");
  }
  return listeners;
}

sip::Flow ReadNextHop(const ConfigTable& table, const std::vector<sip::Listener>& listeners) {
  const Protocol protocol = ReadProtocol(table, Side::kCore);
  const SocketAddress address = ReadAddress(table, "next_hop", protocol);
  if (std::ranges::count(listeners, address, &sip::Listener::address) != 0) {
    table.Fail("next_hop", "is one of our own listeners", "give the address of the core's proxy");
  }
  for (const sip::Listener& listener : listeners) {
    if (listener.side == Side::kCore && listener.protocol == protocol &&
        listener.address.ip.is_v4() == address.ip.is_v4()) {
      return {listener, address};
    }
  }
  table.Fail("next_hop", "has no listener to be reached from",
             absl::StrCat(R"(add a [[listen]] with side = "core", transport = ")",
                          ToString(protocol), "\" and an address of the same family"));
  return {};
}

std::optional<sip::TlsOptions> ReadTls(const ConfigTable& table,
                                       const std::vector<sip::Listener>& listeners) {
  const auto secures = [&](Side side) {
    return std::ranges::any_of(listeners, [side](const sip::Listener& listener) {
      return listener.side == side && IsSecure(listener.protocol);
    });
  };
  const auto path = [&](std::string_view key, std::string_view example, bool required) {
    return required ? table.String(key, example) : table.String(key, example, "");
  };
  const bool needed = secures(Side::kAccess) || secures(Side::kCore);
  sip::TlsOptions tls{path("certificate", "/etc/sluice/alg.crt", needed),
                      path("private_key", "/etc/sluice/alg.key", needed),
                      path("core_ca", "/etc/sluice/core-ca.crt", secures(Side::kCore)),
                      table.String("core_name", "scscf.ims.example", "")};
  // OpenSSL would take a leading dot for any subdomain.
  constexpr size_t kMaxNameSize = 253;
  if (!tls.core_name.empty() && (!sip::IsToken(tls.core_name) || tls.core_name[0] == '.' ||
                                 tls.core_name.size() > kMaxNameSize)) {
    table.Fail("core_name", "is not a DNS name", R"(write it like "scscf.ims.example")");
  }
  return needed ? std::optional(std::move(tls)) : std::nullopt;
}

interwork::Security ReadSecurity(const ConfigTable& table, std::string_view key,
                                 const std::vector<std::string_view>& choices) {
  const std::string choice = table.Choice(key, choices);
  if (choice == "dtls") return interwork::Security::kDtls;
  return choice == "sdes" ? interwork::Security::kSdes : interwork::Security::kNone;
}

void ReadTranscode(const ConfigTable& table, std::vector<std::string>& codecs) {
  if (!table.Has("transcode")) return;
  std::vector<std::string> left = std::exchange(codecs, table.Strings("transcode", "PCMA"));
  const std::string remedy = "choose among " + absl::StrJoin(left, ", ");
  for (const std::string& name : codecs) {
    if (std::erase_if(left, [&](const auto& one) { return absl::EqualsIgnoreCase(one, name); }) ==
        0) {
      table.Fail("transcode", "has an unknown or repeated codec", remedy);
    }
  }
}

void ReadAppTypes(const ConfigTable& table, std::vector<interwork::RtcpAppType>& types) {
  constexpr char kKey[] = "rtcp_app_types";
  constexpr size_t kNameSize = 4;
  for (const std::string& text : table.Strings(kKey, "3GM7")) {
    interwork::RtcpAppType& type = types.emplace_back();
    type.name = text.substr(0, kNameSize);
    if (text.size() > kNameSize && text[kNameSize] == '/') {
      type.subtype = sdp::ParseNumber<uint8_t>(text.substr(kNameSize + 1));
    }
    if (!std::ranges::all_of(text, absl::ascii_isprint) ||
        (type.subtype ? *type.subtype > 31 : text.size() != kNameSize)) {
      table.Fail(
          kKey, "has a malformed type",
          R"(write four characters, and perhaps a subtype up to 31, like "3GM7" or "3GM7/0")");
    }
  }
  if (types.size() > 16) table.Fail(kKey, "has more than 16 types", "leave out the subtypes");
}

void ReadMediaPolicy(const ConfigTable& table, interwork::Policy& policy) {
  policy.access_media = ReadSecurity(table, "access_media", {"dtls", "rtp", "sdes"});
  policy.core_media = ReadSecurity(table, "core_media", {"rtp", "sdes"});
  policy.offer_bundle = table.Boolean("offer_bundle", policy.offer_bundle);
  policy.later_media = table.Boolean("later_media", policy.later_media);
  policy.end_to_end_srtp = table.Boolean("end_to_end_srtp", policy.end_to_end_srtp);
  ReadTranscode(table, policy.transcode);
  ReadAppTypes(table, policy.rtcp_app_types);
}

void ReadTcpPolicy(const ConfigTable& table, interwork::Policy& policy) {
  const auto carrier = [&](std::string_view key, const std::vector<std::string_view>& choices) {
    const std::string choice = table.Choice(key, choices);
    if (choice == "channel") return interwork::Carrier::kChannel;
    return choice == "tls" ? interwork::Carrier::kTls : interwork::Carrier::kTcp;
  };
  policy.access_carrier = carrier("access_carrier", {"channel", "tcp", "tls"});
  policy.core_carrier = carrier("core_carrier", {"tcp", "tls"});
  policy.tcp_passive = table.Choice("tcp_setup", {"relay", "passive"}) == "passive";
}

void ReadOptimisation(const ConfigTable& table, interwork::Policy& policy) {
  const std::string choice = table.Choice("optimisation", {"off", "pass", "terminate"});
  if (choice == "pass") policy.optimisation = interwork::Optimisation::kPass;
  if (choice == "terminate") policy.optimisation = interwork::Optimisation::kTerminate;
}

void ReadApplications(const ConfigTable& table, interwork::Policy& policy) {
  constexpr size_t kMaxProviderSize = 32;
  interwork::ApplicationPolicy& applications = policy.applications;
  applications.realm = table.String("realm", "core", policy.core_realm);
  applications.trust_unregistered = table.Choice("identity", {"registered", "from"}) == "from";
  if (!table.Has("repository")) {
    applications.provider = table.String("provider", "example", "");
    return;
  }
  applications.repository = ReadAddress(table, "repository", Protocol::kTcp);
  if (!sip::HostPort::Parse(table.String("repository", "")).value_or(sip::HostPort{}).port) {
    table.Fail("repository", "has no port", R"(write it like "198.51.100.2:8081")");
  }
  const std::string& name = applications.provider = table.String("provider", "example");
  if (name.empty() || name.size() > kMaxProviderSize || name[0] == '.' ||
      name.find_first_of("/\\") != std::string::npos ||
      !std::ranges::all_of(name, absl::ascii_isgraph)) {
    table.Fail("provider", "cannot name a folder",
               "write 1 to 32 visible characters, with no slash and no leading dot");
  }
}

void ReadLimit(const ConfigTable& table, std::string_view key, size_t& limit) {
  limit = table.Integer(key, 1, 10'000'000, limit);
}

}  // namespace

absl::StatusOr<Config> ReadConfig(const ConfigFile& file) {
  const ConfigTable root = file.root();
  Config config;
  ReadGateway(root.Table("gateway"), config);
  config.listeners = ReadListeners(root);
  config.pool.controller = ReadController(root.Table("gateway"), config.listeners);
  config.next_hop = ReadNextHop(root.Table("core"), config.listeners);
  config.tls = ReadTls(root.Table("tls"), config.listeners);
  ReadPolicy(root.Table("policy"), config);
  ReadMediaPolicy(root.Table("policy"), config.policy);
  ReadTcpPolicy(root.Table("policy"), config.policy);
  ReadOptimisation(root.Table("policy"), config.policy);
  ReadApplications(root.Table("applications"), config.policy);
  ReadSidePolicies(root.Table("policy"), config.policy);
  ReadPrecedence(root.Table("policy"), config.precedence);
  config.interception = InterceptionTargets::Read(root.Table("policy"));
  const ConfigTable limits = root.Table("limits");
  ReadLimit(limits, "calls", config.limits.calls);
  config.precedence.reserve_calls =
      limits.Integer("reserve_calls", 0, 10'000'000, config.precedence.reserve_calls);
  ReadLimit(limits, "reserve_calls_per_second_per_source", config.proxy.reserve_calls_per_source);
  ReadLimit(limits, "connections", config.limits.connections.per_side);
  ReadLimit(limits, "connections_per_source", config.limits.connections.per_source);
  ReadLimit(limits, "transactions", config.proxy.max_transactions);
  ReadLimit(limits, "registrations", config.proxy.max_registrations);
  ReadLimit(limits, "calls_per_second_per_source", config.proxy.calls_per_source);
  ReadLimit(limits, "requests_per_second_per_source", config.proxy.requests_per_source);
  if (root.Table("registration").Choice("without_path", {"refuse", "add"}) == "add") {
    config.proxy.without_path = sip::WithoutPath::kAdd;
  }
  config.monitoring = MonitoringConfig::Read(root);
  if (absl::Status status = file.Finish(); !status.ok()) return status;
  return config;
}

}  // namespace sluice::alg
