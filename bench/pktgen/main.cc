#include <sched.h>

#include <CLI/CLI.hpp>
#include <iostream>
#include <map>

#include "bench/pktgen/run.h"
#include "control/common/printable.h"

namespace sluice::pktgen {
namespace {

constexpr size_t kMaxCalls = 40000;
constexpr net::PortRange kPorts{20000, 20000 + kMaxCalls - 1};

// Adds --NAME-device and --NAME-address.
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
}

void PrintJson(const RunResult& result) {
  std::cout << R"({"sent":)" << result.sent << R"(,"verified":)" << result.verified
            << R"(,"seconds":)" << result.seconds << R"(,"relayed":)" << result.relayed
            << R"(,"packets":)" << result.packets;
  if (const auto& cpu = result.cpu) {
    std::cout << R"(,"cpu":{"wall":)" << cpu->wall << R"(,"process":)" << cpu->process
              << R"(,"interrupts":)" << cpu->interrupts << R"(,"idle":)" << cpu->idle
              << R"(,"foreign":)" << cpu->foreign << "}";
  }
  std::cout << "}\n";
}

int Main(int argc, char** argv) {
  const std::map<std::string, ScenarioFactory> scenarios = {{"msrp-chat", MakeMsrpChat},
                                                            {"rtp", MakeRtp},
                                                            {"srtp", MakeSrtp},
                                                            {"transcode", MakeTranscode}};
  RunOptions options;
  std::string scenario;
  int seconds = 5;
  bool no_huge = false;

  CLI::App app("Loads a gateway with calls, verifies what it relays, and prints JSON.",
               "sluice-pktgen");
  app.option_defaults()->always_capture_default();
  app.add_option("scenario", scenario)->required()->check(CLI::IsMember(scenarios));
  app.add_option("--target", options.target,
                 "The Iq service as unix:PATH, or rtpengine as ng:IP:PORT")
      ->required();
  AddSide(app, options.dataplane, "access", "192.0.2.2/24");
  AddSide(app, options.dataplane, "core", "198.51.100.2/24");
  app.add_option("--calls", options.calls, "Calls")->check(CLI::Range(size_t{1}, kMaxCalls));
  app.add_option("--rate", options.rate, "Chunks or packets a second, in all")
      ->check(CLI::Range(1, 10000000));
  app.add_option("--seconds", seconds, "The measured window")->check(CLI::Range(1, 300));
  app.add_flag("--no-huge", no_huge, "Run without hugepages");
  CLI::Option* pid = app.add_option("--meter-pid", options.meter_pid, "The target's process")
                         ->check(CLI::PositiveNumber);
  pid->needs(app.add_option("--meter-cpu", options.meter_cpu, "The CPU that it is pinned to")
                 ->check(CLI::Range(0, CPU_SETSIZE - 1))
                 ->needs(pid));
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  options.scenario = scenarios.at(scenario);
  options.window = std::chrono::seconds(seconds);
  options.dataplane.hugepages = !no_huge;
  options.dataplane.longest_sleep = Scheduler::kTick;

  const absl::StatusOr<RunResult> result = Run(options);
  if (!result.ok()) {
    std::cerr << "sluice-pktgen: " << Printable(std::string(result.status().message())) << "\n";
    return 1;
  }
  PrintJson(*result);
  return 0;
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
