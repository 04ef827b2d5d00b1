#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "control/common/printable.h"
#include "control/ctl/failure.h"
#include "control/ctl/invocation.h"
#include "control/ctl/text.h"
#include "sluice/v1/ops.pb.h"

namespace sluice::ctl {
namespace {

// In JSON, one list of the status under the key that it has there.
template <typename Items>
absl::Status PrintPart(const Invocation& call, const std::string& key, const Items& items,
                       const std::string& text) {
  if (!call.json()) return call.Write(text);
  std::vector<std::string> objects;
  for (const auto& item : items) {
    const auto object = ToJson(item, JsonLayout::kOneLine);
    if (!object.ok()) return object.status();
    objects.push_back(object->substr(0, object->size() - 1));
  }
  return call.Write(absl::StrCat("{\"", key, "\": [\n ", absl::StrJoin(objects, ",\n "), "\n]}\n"));
}

absl::Status ListPorts(const Invocation& call) {
  const auto status = call.gateway.Ask<v1::GetStatusResponse>(v1::GetStatusRequest());
  if (!status.ok()) return status.status();
  Table devices({"PORT", "DRIVER", "MAC", "LINK", "MBIT/S", "NUMA", "OFFLOADS", "STEERING"});
  Table traffic({"PORT", "RX-PACKETS", "RX-BYTES", "RX-ERRORS", "MISSED", "TX-PACKETS", "TX-BYTES",
                 "TX-ERRORS"});
  for (const v1::PortStatus& port : status->ports()) {
    devices.Add({port.name(), port.driver(), port.mac(), port.link_up() ? "up" : "down",
                 port.speed_mbps() != 0 ? Table::Cell(port.speed_mbps()) : "",
                 port.has_numa_node() ? Table::Cell(port.numa_node()) : "",
                 absl::StrJoin(port.offloads(), ","), port.steering()});
    traffic.Add({port.name(), port.rx_packets(), port.rx_bytes(), port.rx_errors(),
                 port.rx_missed(), port.tx_packets(), port.tx_bytes(), port.tx_errors()});
  }
  return PrintPart(call, "ports", status->ports(), devices.ToString() + '\n' + traffic.ToString());
}

absl::Status ListRealms(const Invocation& call) {
  const auto status = call.gateway.Ask<v1::GetStatusResponse>(v1::GetStatusRequest());
  if (!status.ok()) return status.status();
  Table table({"REALM", "PORT", "VLAN", "ADDRESS", "NEXT-HOP", "MTU", "MEDIA-PORTS", "IN-USE"});
  for (const v1::RealmStatus& realm : status->realms()) {
    for (const v1::RealmAddress& address : realm.addresses()) {
      table.Add({realm.name(), realm.port(), realm.vlan() != 0 ? Table::Cell(realm.vlan()) : "",
                 address.address(), address.next_hop(), address.mtu(), address.media_ports_total(),
                 address.media_ports_used()});
    }
  }
  return PrintPart(call, "realms", status->realms(), table.ToString());
}

std::string NeighboursText(const v1::ListNeighboursResponse& list) {
  if (list.neighbours().empty()) return "No neighbours.\n";
  Table table({"REALM", "IP", "MAC", "STATE", "WORKER"});
  for (const v1::Neighbour& entry : list.neighbours()) {
    table.Add({entry.realm(), entry.ip(), entry.mac(), entry.state(), entry.worker()});
  }
  return table.ToString();
}

absl::Status ListNeighbours(const Invocation& call) {
  v1::ListNeighboursRequest request;
  request.set_realm(call.Text("--realm"));
  return call.Print(call.gateway.Ask<v1::ListNeighboursResponse>(request), NeighboursText);
}

std::string EchoText(const std::string& ip, const v1::PingResponse& echo) {
  const std::string path = absl::StrCat(ip, " to ", echo.source_ip(), " in realm ", echo.realm());
  return Printable(echo.has_round_trip_ms()
                       ? absl::StrFormat("Reply from %s: %.3f ms", path, echo.round_trip_ms())
                       : absl::StrCat("No reply from ", path, ": ", echo.problem())) +
         '\n';
}

absl::Status Ping(const Invocation& call) {
  v1::PingRequest request;
  request.set_ip(call.Text("IP"));
  request.set_realm(call.Text("--realm"));
  request.set_payload_bytes(call.Integer("--size"));
  uint64_t sent = 0;
  uint64_t answered = 0;
  Seconds next = call.pacer.Now();
  while (!call.CountReached(sent, 3) && call.pacer.SleepUntil(next)) {
    next = call.pacer.Now() + call.Duration("--interval", 1);
    const auto echo = call.gateway.Ask<v1::PingResponse>(request);
    if (absl::IsCancelled(echo.status())) break;
    if (!echo.ok()) return echo.status();
    ++sent;
    answered += echo->has_round_trip_ms() ? 1 : 0;
    absl::Status printed = call.Print(*echo, EchoText(request.ip(), *echo), JsonLayout::kOneLine);
    if (!printed.ok()) return printed;
  }
  if (!call.json()) call.out << sent << " sent, " << answered << " answered.\n";
  if (answered > 0) return absl::OkStatus();
  return OwnFailure(request.ip() + " did not answer",
                    R"(See "sluicectl neighbour list" and "sluicectl port list".)");
}

Command HiddenAs(std::string name, Command command) {
  command.name = std::move(name);
  command.hidden = true;
  return command;
}

}  // namespace

std::vector<Command> NetworkVerbs() {
  const Command ports{.name = "list",
                      .summary = "List the ports, with their link and traffic",
                      .examples = {"sluicectl port list", "sluicectl ports"},
                      .run = ListPorts};
  const Command realms{.name = "list",
                       .summary = "List each address of each realm, with its media ports",
                       .examples = {"sluicectl realm list", "sluicectl realms"},
                       .run = ListRealms};
  const Command neighbours{
      .name = "list",
      .summary = "List what ARP and neighbour discovery have found",
      .examples = {"sluicectl neighbour list --realm core", "sluicectl neighbours"},
      .parameters = {{"--realm", "NAME", "Only those of this realm"}},
      .run = ListNeighbours};
  const Command neighbour{.name = "neighbour",
                          .summary = "Look at the hosts on the realms' links",
                          .verbs = {neighbours}};
  return {
      {.name = "port", .summary = "Look at the network ports that DPDK owns", .verbs = {ports}},
      {.name = "realm", .summary = "Look at the IP realms", .verbs = {realms}},
      neighbour,
      HiddenAs("ports", ports),
      HiddenAs("realms", realms),
      HiddenAs("neighbours", neighbours),
      HiddenAs("neighbors", neighbours),
      HiddenAs("neighbor", neighbour),
      {.name = "ping",
       .summary = "Send ICMP echo requests from a realm, and fail if none is answered",
       .examples = {"sluicectl ping 198.51.100.2",
                    "sluicectl ping 2001:db8:a::2 --realm access --count 10 --size 1400"},
       .parameters = {{.name = "IP", .help = "An IPv4 or IPv6 address", .required = true},
                      {"--realm", "NAME", "From this realm (default: the one on that network)"},
                      {"--count", "N", "How many to send (default 3)", Kind::kInteger, 1},
                      {"--size", "BYTES", "The payload (default 56)", Kind::kInteger, 1, 65507},
                      {"--interval", "SECONDS", "The time between them (default 1)", Kind::kSeconds,
                       0.01, 3600}},
       .run = Ping,
       .interruptible = true},
  };
}

}  // namespace sluice::ctl
