#include "control/gateway/config.h"

#include <sched.h>
#include <sys/un.h>

#include <algorithm>
#include <future>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "control/gateway/settings.h"
#include "dataplane/net/headers.h"

namespace sluice::gateway {
namespace {

constexpr size_t kMaxDevices = 16;
constexpr size_t kMaxRealms = 64;
constexpr size_t kMaxAddressesPerRealm = 16;
constexpr size_t kMaxNameSize = 32;

std::string ReadName(const ConfigTable& table) {
  std::string name = table.String("name", "access");
  const bool plain = std::ranges::all_of(name, [](char c) {
    return absl::ascii_isalnum(static_cast<unsigned char>(c)) || c == '-' || c == '_' || c == '.';
  });
  if (name.empty() || name.size() > kMaxNameSize || !plain) {
    table.Fail("name", "is not a plain name", "use 1 to 32 letters, digits, '-', '_' or '.'");
  }
  return name;
}

void ReadWorkers(const ConfigTable& table, bool try_cpus, worker::Options& options) {
  for (const int64_t cpu : table.Integers("cpus", 0, CPU_SETSIZE - 1)) {
    options.cpus.push_back(static_cast<int>(cpu));
  }
  const int64_t listed = std::clamp<int64_t>(std::ssize(options.cpus), 1, Config::kMaxWorkers);
  options.workers = table.Integer("count", 1, Config::kMaxWorkers, listed);
  options.spin = table.Choice("idle", {"sleep", "spin"}) == "spin";
  options.longest_sleep =
      Duration(table.Integer("longest_sleep_us", 50, 4000, options.longest_sleep.count()));
  if (!options.cpus.empty() && options.cpus.size() != options.workers) {
    table.Fail("cpus", "does not match count", "list one CPU for each worker");
    return;
  }
  for (const int cpu : options.cpus) {
    const std::string named = "CPU " + std::to_string(cpu);
    if (std::ranges::count(options.cpus, cpu) > 1) {
      table.Fail("cpus", named + " is listed twice", "give each worker its own");
    } else if (try_cpus && !MayRunOn(cpu)) {
      table.Fail("cpus", named + " is not there, or is not ours to use",
                 "list CPUs that lscpu shows and our cpuset allows, or leave cpus out");
    }
  }
}

void ReadDevice(const ConfigTable& table, std::vector<worker::DeviceOptions>& devices) {
  worker::DeviceOptions device{ReadName(table), table.String("device", "0000:3b:00.0"),
                               table.Boolean("checksum_offload", true)};
  const auto dpdk_name = [](const worker::DeviceOptions& of) {
    return of.arguments.substr(0, of.arguments.find(','));
  };
  if (dpdk_name(device).empty()) {
    table.Fail("device", "names no device",
               "give a PCI address, or a virtual device such as \"net_af_packet0,iface=eth1\"");
  }
  for (const worker::DeviceOptions& other : devices) {
    if (other.name == device.name) table.Fail("name", "is used twice", "give each port its own");
    if (dpdk_name(other) == dpdk_name(device)) {
      table.Fail("device", "is used twice", "number virtual devices, as net_af_packet0 and 1");
    }
  }
  if (devices.size() == kMaxDevices) table.Fail("name", "is a port too many", "use at most 16");
  devices.push_back(std::move(device));
}

net::PortRange ReadPortRange(const ConfigTable& table, size_t workers) {
  const std::string text = table.String("port_range", "20000-59999", "20000-59999");
  const size_t dash = text.find('-');
  uint32_t first = 0;
  uint32_t last = 0;
  if (dash == std::string::npos || !absl::SimpleAtoi(text.substr(0, dash), &first) ||
      !absl::SimpleAtoi(text.substr(dash + 1), &last) || first < 1024 || last > UINT16_MAX ||
      first > last) {
    table.Fail("port_range", "is not a range within 1024-65535", "write it as \"20000-59999\"");
  } else if (last - first + 1 < 2 * workers) {
    table.Fail("port_range", "is too small", "give at least two ports for each worker");
  }
  return {static_cast<uint16_t>(first), static_cast<uint16_t>(last)};
}

// Neither the network's own address nor its broadcast address. A /31 has neither (RFC 3021).
bool IsHostOf(const IpPrefix& network, const IpAddress& ip) {
  if (!ip.is_unicast() || !network.Contains(ip)) return false;
  if (!ip.is_v4() || network.length >= 31) return true;
  const uint32_t host_bits = UINT32_MAX >> network.length;
  const uint32_t host = ip.v4() & host_bits;
  return host != 0 && host != host_bits;
}

// Adds one copy of `realm` for each address under `key`.
void ReadAddresses(const ConfigTable& table, std::string_view key, net::InterfacePlan realm,
                   std::vector<net::InterfacePlan>& interfaces) {
  for (const std::string& text : table.Strings(key, "192.0.2.1/24")) {
    realm.address = IpPrefix::Parse(text).value_or(IpPrefix{});
    const IpAddress& ip = realm.address.ip;
    if (!IsHostOf(realm.address, ip) || net::IsLinkLocal(ip)) {
      table.Fail(key, "is not a host's address with its prefix length",
                 "write it as \"192.0.2.1/24\" or \"2001:db8::1/64\", and not link-local");
    } else if (realm.mtu < net::LeastMtu(ip)) {
      table.Fail("mtu", "is too small for IPv6", "give at least 1280");
    } else if (interfaces.size() == kMaxAddressesPerRealm) {
      table.Fail(key, "has too many", "give a realm at most 16 addresses");
    }
    interfaces.push_back(realm);
  }
  if (interfaces.empty()) {
    table.Fail(key, "is missing", "give one or more, as in addresses = [\"192.0.2.1/24\"]");
  }
}

// A router serves the addresses on its own network; a link-local one serves all of IPv6.
void AssignNextHop(const ConfigTable& table, const IpAddress& hop,
                   std::vector<net::InterfacePlan>& interfaces) {
  bool serves = false;
  bool ours = false;
  std::string networks;
  for (net::InterfacePlan& interface : interfaces) {
    const IpPrefix& network = interface.address;
    networks += (networks.empty() ? "" : " or ") + network.ToString();
    ours |= hop == network.ip;
    if (net::IsLinkLocal(hop) ? network.ip.is_v4() : !IsHostOf(network, hop)) continue;
    if (interface.next_hop) {
      table.Fail("next_hop", "has two routers for " + network.ToString(),
                 "give one for each network");
    }
    interface.next_hop = hop;
    serves = true;
  }
  if (!serves || ours) {
    table.Fail("next_hop", "is no other host on the realm's network",
               "give a router's address within " + networks);
  }
}

std::vector<std::string> ReadNextHops(const ConfigTable& table) {
  if (table.HasList("next_hop")) return table.Strings("next_hop", "192.0.2.254");
  if (table.Has("next_hop")) return {table.String("next_hop", "192.0.2.254")};
  return {};
}

void ReadRealm(const ConfigTable& table, worker::Options& options) {
  net::InterfacePlan realm{.realm = ReadName(table)};
  const auto device = std::ranges::find(options.devices, table.String("port", "access"),
                                        &worker::DeviceOptions::name);
  if (device == options.devices.end()) table.Fail("port", "is not known", "name a [[port]]");
  realm.device = device - options.devices.begin();
  realm.vlan = table.Integer("vlan", 1, 4094, 0);
  realm.mtu = table.Integer("mtu", 576, net::kMtu, net::kMtu);
  realm.hairpin = table.Boolean("hairpin", false);
  realm.media_security = table.Boolean("media_security", true);
  realm.ports = ReadPortRange(table, options.workers);
  std::vector<net::InterfacePlan> interfaces;
  ReadAddresses(table, "addresses", realm, interfaces);
  ReadAddresses(table, "secondary_addresses", realm, interfaces);
  for (const std::string& hop : ReadNextHops(table)) {
    AssignNextHop(table, IpAddress::Parse(hop).value_or(IpAddress()), interfaces);
  }
  if (std::ranges::count(options.interfaces, realm.realm, &net::InterfacePlan::realm) > 0) {
    table.Fail("name", "is used twice", "give each realm its own");
  }
  for (net::InterfacePlan& interface : interfaces) {
    for (const net::InterfacePlan& other : options.interfaces) {
      if (other.link() != interface.link() || other.address.ip != interface.address.ip) continue;
      table.Fail("addresses", "belongs to realm " + other.realm,
                 "use an address once on each port and VLAN");
    }
    options.interfaces.push_back(std::move(interface));
  }
}

std::shared_ptr<const crypto::Certificate> ReadCertificate(const ConfigTable& table) {
  if (!table.Has("certificate") && !table.Has("key")) return nullptr;
  const std::string certificate = table.String("certificate", "/etc/sluice/media.crt");
  auto loaded =
      crypto::Certificate::Load(certificate, table.String("key", "/etc/sluice/media.key"));
  if (loaded.ok()) return *std::move(loaded);
  table.Fail("certificate", std::string(loaded.status().message()),
             "name a PEM certificate and its key, or leave both out to have one generated");
  return nullptr;
}

}  // namespace

// Tried on a spare thread, as our own affinity lacks the isolated CPUs that suit workers best.
bool MayRunOn(int cpu) {
  const auto pin = [cpu] {
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(cpu, &cpus);
    return sched_setaffinity(0, sizeof cpus, &cpus) == 0;
  };
  return std::async(std::launch::async, pin).get();
}

absl::StatusOr<Config> ReadConfig(const ConfigFile& file, bool try_cpus) {
  constexpr std::string_view kSocket = "/run/sluice/sluiced.sock";
  const ConfigTable root = file.root();
  const ConfigTable control = root.Table("control");
  Config config{.socket = control.String("socket", kSocket, kSocket)};
  // gRPC reads the path as a URI, and would listen somewhere else.
  const bool plain =
      config.socket.find_first_of("%?#") == std::string::npos && !config.socket.starts_with("//");
  if (config.socket.empty() || config.socket.size() >= sizeof(sockaddr_un::sun_path) || !plain) {
    control.Fail("socket", "cannot name a Unix socket",
                 "give a path of 1 to 107 bytes, without '%', '?', '#' or a leading \"//\"");
  }
  config.access = ReadAccess(control);
  config.certificate = ReadCertificate(root.Table("tls"));
  config.admission.transcoders =
      root.Table("transcoding").Integer("streams_per_worker", 0, 100000, 40);

  worker::Options& options = config.dataplane;
  options.hugepages = root.Table("dpdk").Boolean("hugepages", true);
  ReadWorkers(root.Table("workers"), try_cpus, options);
  const ConfigTable admission = root.Table("admission");
  config.max_contexts = admission.Integer("contexts", 1, Settings::kMostContexts, 1'000'000);
  config.max_contexts_per_second =
      admission.Integer("contexts_per_second", 0, Settings::kMostContextsPerSecond, 0);
  config.admission.reserve_percent = admission.Integer("reserve_percent", 0, 50, 2);
  constexpr int64_t kMemoryMbPerWorker = 1024;
  const int64_t memory_mb =
      admission.Integer("memory_mb", 1, 1'000'000, kMemoryMbPerWorker * options.workers);
  config.admission.memory = (memory_mb << 20) / std::max<size_t>(options.workers, 1);
  config.records_file = root.Table("records").String("file", "/var/log/sluice/calls.jsonl", "");
  config.heartbeat = 1s * root.Table("events").Integer("heartbeat_s", 1, 86400, 1800);
  for (const ConfigTable& table : root.Tables("port")) ReadDevice(table, options.devices);
  size_t realms = 0;
  for (const ConfigTable& table : root.Tables("realm")) {
    if (++realms > kMaxRealms) table.Fail("name", "is a realm too many", "use at most 64");
    ReadRealm(table, options);
  }
  if (options.devices.empty())
    root.Fail("port", "is missing", "add a [[port]] with name and device");
  if (options.interfaces.empty()) {
    root.Fail("realm", "is missing", "add a [[realm]] with name, port and addresses");
  }
  config.monitoring = MonitoringConfig::Read(root);
  if (absl::Status status = file.Finish(); !status.ok()) return status;
  return config;
}

}  // namespace sluice::gateway
