#include <sched.h>

#include <CLI/CLI.hpp>
#include <fstream>
#include <iostream>

#include "absl/strings/str_cat.h"
#include "bench/pktgen/run.h"
#include "bench/pktgen/soak.h"
#include "control/common/config_file.h"
#include "control/common/printable.h"

namespace sluice::pktgen {
namespace {

constexpr net::PortRange kPorts{4000, 65535};
constexpr size_t kMaxOpening = 4096;

// Adds --NAME-device, --NAME-address and --NAME-next-hop.
void AddSide(CLI::App& app, worker::Options& options, const std::string& name,
             const std::string& address) {
  const size_t index = options.devices.size();
  options.devices.push_back({.name = name});
  options.interfaces.push_back({.realm = name, .device = index, .ports = kPorts});
  app.add_option_function<std::string>(
         "--" + name + "-device",
         [&options, index](const std::string& text) { options.devices[index].arguments = text; },
         "DPDK device arguments of the port towards the target's " + name + " realm")
      ->required();
  const auto set_address = [&options, index](const std::string& text) {
    const std::optional<IpPrefix> prefix = IpPrefix::Parse(text);
    if (!prefix || !prefix->ip.is_v4()) {
      throw CLI::ValidationError("write an address as in 192.0.2.2/24");
    }
    options.interfaces[index].address = *prefix;
  };
  set_address(address);
  app.add_option_function<std::string>("--" + name + "-address", set_address, "Our address there")
      ->default_str(address);
  const auto set_next_hop = [&options, index](const std::string& text) {
    const std::optional<IpAddress> ip = IpAddress::Parse(text);
    if (!ip) throw CLI::ValidationError("write a next hop as in 192.0.2.254");
    options.interfaces[index].next_hop = ip;
  };
  app.add_option_function<std::string>("--" + name + "-next-hop", set_next_hop,
                                       "The router there, if the target is behind one");
}

void AddTarget(CLI::App& app, RunOptions& options) {
  app.add_option("--target", options.target,
                 "The Iq service as unix:PATH or HOST:PORT, or rtpengine as ng:IP:PORT");
  const auto add_file = [&](const char* name, std::string& path, const char* meaning) {
    return app.add_option(name, path, meaning)->check(CLI::ExistingFile);
  };
  auto* authority = add_file("--tls-ca", options.tls.ca, "Who signed the Iq service's certificate");
  auto* certificate = add_file("--tls-certificate", options.tls.certificate, "Our certificate");
  auto* key = add_file("--tls-key", options.tls.key, "Its private key");
  certificate->needs(authority)->needs(key);
  key->needs(certificate);
  CLI::Option* pid = app.add_option("--meter-pid", options.meter_pid, "The target's process")
                         ->check(CLI::PositiveNumber);
  pid->needs(app.add_option("--meter-cpu", options.meter_cpu, "The CPU that it is pinned to")
                 ->check(CLI::Range(0, CPU_SETSIZE - 1))
                 ->needs(pid));
}

std::string ScenarioChoices() {
  std::string text;
  for (const CallKind& kind : kCallKinds) text += std::string(kind.name) + ", ";
  return text + "soak, or a file NAME.toml";
}

// `group` has what the options say.
absl::StatusOr<Load> ChooseLoad(const CLI::App& app, const std::string& scenario, CallGroup group) {
  if (const CallKind* kind = FindCallKind(scenario)) {
    if (kind->media != Media::kMsrp && app.count("--stream-id") > 0) {
      return absl::InvalidArgumentError("--stream-id is for the MSRP scenarios");
    }
    group.kind = *kind;
    group.size = kind->usual_size;
    return Load{.groups = {group}};
  }
  if (!scenario.ends_with(".toml")) {
    return absl::InvalidArgumentError("the scenario is one of " + ScenarioChoices());
  }
  if (app.count("--stream-id") > 0) {
    return absl::InvalidArgumentError("a scenario file sets the stream ids itself");
  }
  if (!std::ifstream(scenario)) return absl::NotFoundError(scenario + " cannot be read");
  absl::StatusOr<Load> load = ReadLoad(ConfigFile::Load(scenario));
  if (!load.ok()) return load;
  if (app.count("--calls") > 0) load = load->WithCalls(group.calls);
  if (!std::ranges::all_of(load->groups, &CallGroup::calls) || load->rate() > kMaxRate) {
    return absl::InvalidArgumentError("--calls leaves a group empty, or makes the rate too high");
  }
  if (app.count("--rate") == 0 || load->rate() == group.rate) return load;
  if (load->rate() == 0 || load->Has(Media::kTranscode)) {
    return absl::InvalidArgumentError("--rate cannot scale a load that is idle or transcodes");
  }
  return load->AtRate(group.rate);
}

// Empty if the options go together.
std::string ConflictIn(const RunOptions& options) {
  const Load& load = options.load;
  if (load.Has(Media::kForward) != options.target.empty()) {
    return options.target.empty() ? "--target is required" : "forward takes no --target";
  }
  if (!options.tls.ca.empty() && (options.target.empty() || options.target.starts_with("ng:"))) {
    return "--tls-ca is for an Iq service";
  }
  if (options.zero_loss && (load.rate() == 0 || load.Has(Media::kTranscode))) {
    return "--zero-loss cannot scale a load that is idle or transcodes";
  }
  if (options.zero_loss && std::ranges::any_of(load.groups, &CallGroup::loss_per_million)) {
    return "--zero-loss takes a scenario without loss_per_million";
  }
  for (const net::InterfacePlan& side : options.dataplane.interfaces) {
    if (side.next_hop && !side.address.Contains(*side.next_hop)) {
      return absl::StrCat("--", side.realm, "-next-hop must lie in ", side.address.ToString());
    }
  }
  return "";
}

int Complain(const std::string& text, int exit_code) {
  std::cerr << "sluice-pktgen: " << Printable(text) << "\n";
  return exit_code;
}

int Report(const Load& load, const RunResult& result) {
  std::cout << ToJson(load, result) << "\n";
  if (result.zero_loss_rate) return *result.zero_loss_rate > 0 ? 0 : Complain("no rate passed", 1);
  const Trial& trial = result.trials.front();
  if (trial.lost == 0) return 0;
  return Complain(absl::StrCat("some data was lost (", trial.lost, " of ", trial.sent, ")"), 1);
}

int RunSoak(const CLI::App& app, const RunOptions& options, const SoakOptions& soak) {
  for (const char* name : {"--calls", "--stream-id", "--zero-loss", "--meter-pid"}) {
    if (app.count(name) > 0) return Complain(absl::StrCat("soak takes no ", name), 2);
  }
  if (soak.rate < 1 || soak.rate > kMaxSoakRate) {
    return Complain(absl::StrCat("soak takes a --rate of 1 to ", kMaxSoakRate, " calls"), 2);
  }
  if (options.target.starts_with("ng:")) return Complain("soak needs an Iq service", 2);
  if (const std::string conflict = ConflictIn(options); !conflict.empty()) {
    return Complain(conflict, 2);
  }
  const absl::StatusOr<SoakTally> tally = Soak(options, soak);
  if (!tally.ok()) return Complain(std::string(tally.status().message()), 1);
  std::cout << tally->ToJson() << "\n";
  const bool clean = tally->calls_failed + tally->messages.lost + tally->rtp.lost == 0;
  return clean ? 0 : Complain(tally->ToLine(), 1);
}

int Main(int argc, char** argv) {
  RunOptions options;
  std::string scenario;
  CallGroup group{.calls = 1000, .rate = 10000};
  SoakOptions soak;
  int seconds = 5;
  bool no_huge = false;

  CLI::App app("Loads a gateway with calls, verifies what it relays, and prints JSON.",
               "sluice-pktgen");
  app.option_defaults()->always_capture_default();
  app.add_option("scenario", scenario, ScenarioChoices())->required();
  AddTarget(app, options);
  AddSide(app, options.dataplane, "access", "192.0.2.2/24");
  AddSide(app, options.dataplane, "core", "198.51.100.2/24");
  app.add_option("--calls", group.calls, "Calls")->check(CLI::Range(size_t{1}, kMaxCalls));
  app.add_option("--rate", group.rate,
                 "Chunks or packets a second, in all; 0 leaves the calls idle. In a soak, calls")
      ->check(CLI::Range(uint64_t{0}, kMaxRate));
  app.add_option("--stream-id", group.stream_id, "The SCTP stream of each MSRP channel")
      ->check(CLI::Range(0, int{kMaxStreamId}));
  app.add_option("--opening", options.opening, "The most set-ups under way")
      ->check(CLI::Range(size_t{1}, kMaxOpening));
  app.add_option("--seconds", seconds, "The measured window")
      ->check(CLI::Range(1, kMaxSoakSeconds));
  app.add_option("--seed", soak.seed, "Of a soak's calls and faults");
  app.add_flag("--zero-loss", options.zero_loss,
               "Search up to the rate for the highest without loss");
  app.add_flag("--progress", options.progress, "Write a line a second to standard error");
  app.add_flag("--spin", options.dataplane.spin,
               "Never sleep, for exact latencies; needs two CPUs");
  app.add_flag("--no-huge", no_huge, "Run without hugepages");
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  options.dataplane.hugepages = !no_huge;
  if (scenario == "soak") {
    if (app.count("--rate") > 0) soak.rate = group.rate;
    options.window = std::chrono::seconds(seconds);
    return RunSoak(app, options, soak);
  }
  if (app.count("--seed") > 0) return Complain("--seed is for soak", 2);
  if (seconds > kMaxSeconds) {
    return Complain(absl::StrCat("--seconds is at most ", kMaxSeconds, ", but for soak"), 2);
  }
  const absl::StatusOr<Load> load = ChooseLoad(app, scenario, group);
  if (!load.ok()) return Complain(std::string(load.status().message()), 2);
  options.load = *load;
  if (app.count("--seconds") == 0) seconds = load->seconds.value_or(seconds);
  options.window = std::chrono::seconds(seconds);
  // What comes back waits for this long, which would count as the target's latency.
  options.dataplane.longest_sleep = 100us;
  if (const std::string conflict = ConflictIn(options); !conflict.empty()) {
    return Complain(conflict, 2);
  }

  const absl::StatusOr<RunResult> result = Run(options);
  return result.ok() ? Report(*load, *result) : Complain(std::string(result.status().message()), 1);
}

}  // namespace
}  // namespace sluice::pktgen

int main(int argc, char** argv) {
  try {
    return sluice::pktgen::Main(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "sluice-pktgen: " << error.what() << "\n";
    return 1;
  }
}
