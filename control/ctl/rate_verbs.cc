// The verbs that compare two readings of the status.

#include <google/protobuf/struct.pb.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "absl/strings/str_format.h"
#include "control/common/printable.h"
#include "control/ctl/failure.h"
#include "control/ctl/invocation.h"
#include "control/ctl/text.h"
#include "sluice/v1/ops.pb.h"

namespace sluice::ctl {
namespace {

using google::protobuf::Struct;
using Reading = v1::GetStatusResponse;

// Two readings of one run of the gateway.
struct Interval {
  const Reading& before;
  const Reading& after;
  double seconds;

  double Rate(uint64_t earlier, uint64_t later) const {
    return later > earlier ? static_cast<double>(later - earlier) / seconds : 0;
  }
  double CounterRate(const std::string& name) const {
    const auto earlier = before.counters().find(name);
    return Rate(earlier == before.counters().end() ? 0 : earlier->second,
                after.counters().at(name));
  }
};

google::protobuf::Value& At(Struct& object, const std::string& key) {
  return (*object.mutable_fields())[key];
}

void Put(Struct& object, const std::string& key, double value) {
  At(object, key).set_number_value(std::round(value * 1000) / 1000);
}

Struct& AddObject(Struct& object, const std::string& list) {
  return *At(object, list).mutable_list_value()->add_values()->mutable_struct_value();
}

// Shows one interval after another. One without an answer counts too, so that --count always ends.
absl::Status ShowIntervals(const Invocation& call, uint64_t default_count,
                           absl::Status (*show)(const Invocation&, const Interval&)) {
  auto before = call.gateway.Ask<Reading>(v1::GetStatusRequest());
  if (!before.ok()) return before.status();
  Seconds read_at = call.pacer.Now();
  absl::Status outage;
  uint64_t done = 0;
  while (!call.CountReached(done, default_count) &&
         call.pacer.SleepUntil(call.pacer.Now() + call.Duration("--interval", 1))) {
    auto after = call.gateway.Ask<Reading>(v1::GetStatusRequest());
    if (absl::IsCancelled(after.status())) break;
    if (!after.ok()) {
      if (!IsOutage(after.status())) return after.status();
      if (outage.ok()) call.Note("The gateway does not answer. Trying again.");
      outage = after.status();
      ++done;
      continue;
    }
    outage = absl::OkStatus();
    const Seconds now = call.pacer.Now();
    if (after->instance_id() == before->instance_id()) {
      if (done++ > 0 && !call.json()) call.out << '\n';
      absl::Status shown = show(call, {*before, *after, (now - read_at).count()});
      if (!shown.ok()) return shown;
    } else {
      call.Note("The gateway has restarted.");
    }
    before = std::move(after);
    read_at = now;
  }
  return outage;
}

// Without `seconds` there are no rates.
absl::Status ShowCounters(const Invocation& call, const Interval& interval) {
  const bool rates = interval.seconds > 0;
  std::map<std::string, uint64_t> matching;
  for (const auto& [name, value] : interval.after.counters()) {
    if (name.find(call.Text("FILTER")) != std::string::npos) matching[name] = value;
  }
  if (matching.empty()) {
    return OwnFailure("no counter has \"" + call.Text("FILTER") + "\" in its name",
                      R"("sluicectl stats --all" lists them.)", absl::StatusCode::kNotFound);
  }
  if (!call.Has("--all")) std::erase_if(matching, [](const auto& entry) { return !entry.second; });

  Struct json;
  Struct& values = *At(json, "counters").mutable_struct_value();
  Table::Row headings = {"COUNTER", "VALUE"};
  if (rates) {
    headings.emplace_back("PER-SECOND");
    Put(json, "interval_seconds", interval.seconds);
    At(json, "per_second").mutable_struct_value();
  }
  Table table(headings);
  for (const auto& [name, value] : matching) {
    At(values, name).set_string_value(std::to_string(value));
    Table::Row row = {name, value};
    if (rates) {
      row.emplace_back(interval.CounterRate(name), 1);
      Put(*At(json, "per_second").mutable_struct_value(), name, interval.CounterRate(name));
    }
    table.Add(row);
  }
  return call.Print(json, matching.empty() ? "These counters are all 0.\n" : table.ToString(),
                    rates ? JsonLayout::kOneLine : JsonLayout::kIndented);
}

absl::Status Stats(const Invocation& call) {
  if (call.Has("--interval") || call.Has("--count")) return ShowIntervals(call, 1, ShowCounters);
  const auto status = call.gateway.Ask<Reading>(v1::GetStatusRequest());
  return status.ok() ? ShowCounters(call, {*status, *status, 0}) : status.status();
}

// The bound of the bucket that holds the 99th percentile of the passes between the readings: 0 for
// the bucket without one, and nothing if there was no pass.
std::optional<uint64_t> PassPercentile(const v1::WorkerStatus& before,
                                       const v1::WorkerStatus& after) {
  std::map<uint64_t, uint64_t> rises;
  for (const auto& bucket : after.passes()) rises[bucket.at_most_microseconds()] = bucket.count();
  for (const auto& bucket : before.passes()) rises[bucket.at_most_microseconds()] -= bucket.count();
  uint64_t total = 0;
  for (const auto& [bound, rise] : rises) total += rise;
  if (total == 0) return std::nullopt;
  uint64_t seen = 0;
  for (const auto& [bound, rise] : rises) {
    if (bound == 0) continue;
    seen += rise;
    if (seen * 100 >= total * 99) return bound;
  }
  return 0;
}

std::string WorkerRates(const Interval& interval, Struct& json) {
  Table table({"WORKER", "CPU", "LOAD", "CONTEXTS", "RX-PACKETS/S", "TX-PACKETS/S", "PASS-P99"});
  for (int i = 0; i < std::min(interval.before.workers_size(), interval.after.workers_size());
       ++i) {
    const v1::WorkerStatus& was = interval.before.workers(i);
    const v1::WorkerStatus& is = interval.after.workers(i);
    const double elapsed = interval.Rate(was.elapsed_microseconds(), is.elapsed_microseconds());
    const double busy = interval.Rate(was.busy_microseconds(), is.busy_microseconds());
    const double load = elapsed > 0 ? std::min(100.0, 100 * busy / elapsed) : 0;
    const double rx = interval.Rate(was.rx_packets(), is.rx_packets());
    const double tx = interval.Rate(was.tx_packets(), is.tx_packets());
    const std::optional<uint64_t> pass = PassPercentile(was, is);
    const Table::Cell pass_cell = !pass        ? Table::Cell("")
                                  : *pass == 0 ? Table::Cell("off-scale")
                                               : Table::Cell(static_cast<double>(*pass), 0, "us");
    table.Add({is.index(), is.cpu(), {load, 1, "%"}, is.contexts(), {rx, 0}, {tx, 0}, pass_cell});
    Struct& worker = AddObject(json, "workers");
    Put(worker, "index", is.index());
    Put(worker, "cpu", is.cpu());
    Put(worker, "load_percent", load);
    Put(worker, "contexts", is.contexts());
    Put(worker, "rx_packets_per_second", rx);
    Put(worker, "tx_packets_per_second", tx);
    if (pass) Put(worker, "pass_p99_microseconds", static_cast<double>(*pass));
  }
  return table.ToString();
}

std::string PortRates(const Interval& interval, Struct& json) {
  Table table(
      {"PORT", "LINK", "RX-PACKETS/S", "TX-PACKETS/S", "RX-MBIT/S", "TX-MBIT/S", "MISSED/S"});
  for (int i = 0; i < std::min(interval.before.ports_size(), interval.after.ports_size()); ++i) {
    const v1::PortStatus& was = interval.before.ports(i);
    const v1::PortStatus& is = interval.after.ports(i);
    Struct& port = AddObject(json, "ports");
    At(port, "name").set_string_value(is.name());
    At(port, "link_up").set_bool_value(is.link_up());
    Table::Row row = {is.name(), is.link_up() ? "up" : "down"};
    const auto add = [&](const char* key, double rate, int decimals) {
      Put(port, key, rate);
      row.emplace_back(rate, decimals);
    };
    add("rx_packets_per_second", interval.Rate(was.rx_packets(), is.rx_packets()), 0);
    add("tx_packets_per_second", interval.Rate(was.tx_packets(), is.tx_packets()), 0);
    add("rx_megabits_per_second", interval.Rate(was.rx_bytes(), is.rx_bytes()) * 8e-6, 2);
    add("tx_megabits_per_second", interval.Rate(was.tx_bytes(), is.tx_bytes()) * 8e-6, 2);
    add("missed_per_second", interval.Rate(was.rx_missed(), is.rx_missed()), 0);
    table.Add(row);
  }
  return table.ToString();
}

std::string DropRates(const Interval& interval, Struct& json) {
  Struct& drops = *At(json, "drops_per_second").mutable_struct_value();
  // The highest rate first.
  std::vector<std::pair<double, std::string>> rising;
  for (const auto& [name, value] : interval.after.counters()) {
    const double rate = name.starts_with("drop_") ? interval.CounterRate(name) : 0;
    if (rate > 0) rising.emplace_back(-rate, name);
  }
  std::ranges::sort(rising);
  Table table({"DROP", "PER-SECOND"});
  for (const auto& [negated, name] : rising) {
    table.Add({name, {-negated, 1}});
    Put(drops, name, -negated);
  }
  return rising.empty() ? "No drops.\n" : table.ToString();
}

absl::Status ShowTop(const Invocation& call, const Interval& interval) {
  constexpr char kClearScreen[] = "\x1b[H\x1b[J";
  const Reading& now = interval.after;
  Struct json;
  At(json, "instance_id").set_string_value(std::to_string(now.instance_id()));
  At(json, "draining").set_bool_value(now.settings().draining());
  Put(json, "interval_seconds", interval.seconds);
  Put(json, "contexts", now.contexts());
  std::string text = absl::StrFormat(
      "%ssluiced %s, up %s, %s%s\n", call.out_is_terminal ? kClearScreen : "",
      Printable(now.version()), FormatDuration(now.uptime_seconds()),
      Counted(now.contexts(), "context"), now.settings().draining() ? ", draining" : "");
  for (const auto part : {WorkerRates, PortRates, DropRates}) text += '\n' + part(interval, json);
  return call.Print(json, text, JsonLayout::kOneLine);
}

absl::Status Top(const Invocation& call) { return ShowIntervals(call, UINT64_MAX, ShowTop); }

}  // namespace

std::vector<Command> RateVerbs() {
  return {
      {.name = "stats",
       .summary = "Show the counters, and how fast they rise",
       .examples = {"sluicectl stats", "sluicectl stats drop_ --interval 5",
                    "sluicectl stats sctp --all --json"},
       .parameters = {{"FILTER", "", "Only the counters with this in their name"},
                      {"--all", "", "Also those that are 0", Kind::kFlag},
                      {"--interval", "SECONDS", "Add their rates over this time", Kind::kSeconds,
                       0.1, 3600},
                      {"--count", "N", "How many intervals to show (default 1)", Kind::kInteger,
                       1}},
       .run = Stats,
       .interruptible = true},
      {.name = "top",
       .summary = "Watch the load of each worker, and the rates of packets and drops",
       .examples = {"sluicectl top", "sluicectl top --interval 10 --count 6 --json"},
       .parameters = {{"--interval", "SECONDS", "The time between readings (default 1)",
                       Kind::kSeconds, 0.1, 3600},
                      {"--count", "N", "Stop after this many intervals", Kind::kInteger, 1}},
       .run = Top,
       .interruptible = true},
  };
}

}  // namespace sluice::ctl
