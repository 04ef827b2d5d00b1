#include <map>

#include "control/ctl/invocation.h"
#include "control/ctl/text.h"
#include "sluice/v1/ops.pb.h"

namespace sluice::ctl {
namespace {

std::string StatusText(const v1::GetStatusResponse& status) {
  Table summary;
  summary.Add({"Version:", status.version()});
  summary.Add({"Instance:", std::to_string(status.instance_id())});
  summary.Add({"Uptime:", FormatDuration(status.uptime_seconds())});
  summary.Add({"Contexts:", std::to_string(status.contexts())});
  if (status.settings().draining()) summary.Add({"Draining:", "yes, it makes no new context"});

  Table workers({"WORKER", "CPU", "CONTEXTS", "CLOSING", "RX-PACKETS", "TX-PACKETS"});
  for (const v1::WorkerStatus& worker : status.workers()) {
    workers.Add({worker.index(), worker.cpu(), worker.contexts(), worker.closing_streams(),
                 worker.rx_packets(), worker.tx_packets()});
  }
  Table ports({"PORT", "DRIVER", "MAC", "LINK", "RX-PACKETS", "TX-PACKETS", "MISSED", "STEERING"});
  for (const v1::PortStatus& port : status.ports()) {
    ports.Add({port.name(), port.driver(), port.mac(), port.link_up() ? "up" : "down",
               port.rx_packets(), port.tx_packets(), port.rx_missed(), port.steering()});
  }
  Table realms({"REALM", "PORT", "ADDRESS", "MEDIA-PORTS", "IN-USE"});
  for (const v1::RealmStatus& realm : status.realms()) {
    realms.Add({realm.name(), realm.port(), realm.address(), realm.media_ports_total(),
                realm.media_ports_used()});
  }

  std::map<std::string, uint64_t> raised;
  for (const auto& [name, value] : status.counters()) {
    if (value != 0) raised[name] = value;
  }
  Table counters({"COUNTER", "VALUE"});
  for (const auto& [name, value] : raised) counters.Add({name, value});

  return summary.ToString() + '\n' + workers.ToString() + '\n' + ports.ToString() + '\n' +
         realms.ToString() + '\n' +
         (raised.empty() ? "All counters are 0.\n" : counters.ToString());
}

absl::Status ShowStatus(const Invocation& call) {
  return call.Print(call.gateway.Ask<v1::GetStatusResponse>(v1::GetStatusRequest()), StatusText);
}

}  // namespace

std::vector<Command> StatusVerbs() {
  return {{.name = "status",
           .summary = "Show the workers, ports, realms, and counters that are not 0",
           .examples = {"sluicectl status", "sluicectl status --json | jq .counters"},
           .run = ShowStatus}};
}

}  // namespace sluice::ctl
