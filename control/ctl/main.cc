#include <CLI/CLI.hpp>
#include <chrono>
#include <exception>
#include <iostream>

#include "control/common/printable.h"
#include "control/ctl/failure.h"
#include "control/ctl/target.h"
#include "control/ctl/verb.h"

namespace sluice::ctl {
namespace {

constexpr double kMaxTimeoutSeconds = 3600;

struct CommandLine {
  std::string gateway = kDefaultTarget;
  double timeout_seconds = 5;
  bool json = false;
  // The innermost command that was named.
  const Command* command = nullptr;
  std::map<std::string, std::string> arguments;
};

int Report(const Failure& failure) {
  std::cerr << "sluicectl: " << failure.problem << '\n' << failure.remedy << '\n';
  return failure.exit_code;
}

int ReportBadUsage(const std::string& problem) {
  return Report(Explain(absl::InvalidArgumentError(problem), ""));
}

std::string ExampleLines(const Command& command) {
  std::string lines;
  for (const std::string& example : command.examples) lines += "  " + example + '\n';
  for (const Command& verb : command.verbs) lines += ExampleLines(verb);
  return lines;
}

void Register(const Command& command, CLI::App& app, CommandLine& line) {
  for (const Argument& argument : command.arguments) {
    app.add_option(argument.name, line.arguments[argument.name], argument.help)
        ->required()
        ->type_name("");
  }
  for (const Command& verb : command.verbs) {
    CLI::App& child = *app.add_subcommand(verb.name, verb.summary);
    child.preparse_callback([&line, &verb](size_t) { line.command = &verb; });
    child.footer("Examples:\n" + ExampleLines(verb) +
                 "\n\"sluicectl --help\" has the options that every command takes.\n");
    Register(verb, child, line);
  }
}

int Run(const CommandLine& line) {
  if (line.command->run == nullptr) {
    std::string names;
    for (const Command& verb : line.command->verbs) names += ' ' + verb.name;
    return ReportBadUsage("one of these must follow \"" + line.command->name + "\":" + names);
  }
  if (line.gateway.empty()) return ReportBadUsage("--gateway must not be empty");
  if (!(line.timeout_seconds > 0 && line.timeout_seconds <= kMaxTimeoutSeconds)) {
    return ReportBadUsage("--timeout must be above 0 and at most 3600 seconds");
  }
  const std::string target = ToTarget(line.gateway);
  const std::chrono::duration<double> timeout(line.timeout_seconds);
  const auto gateway = Connect(target, std::chrono::ceil<std::chrono::milliseconds>(timeout));
  const absl::Status status = line.command->run({*gateway, std::cout, line.json, line.arguments});
  return status.ok() ? kSuccess : Report(Explain(status, target));
}

int Main(int argc, char** argv) {
  const Command root{.name = "sluicectl", .verbs = Commands()};
  CommandLine line{.command = &root};
  CLI::App app("Looks into a running Sluice gateway.", root.name);
  // Commands inherit both: a global option may stand anywhere, and only one verb is taken.
  app.fallthrough()->require_subcommand(0, 1);
  app.set_version_flag("--version", "sluicectl " SLUICE_VERSION);
  app.add_option("--gateway", line.gateway,
                 std::string("A socket's path or a gRPC target (default ") + kDefaultTarget + ")")
      ->type_name("ADDRESS")
      ->envname("SLUICE_GATEWAY");
  app.add_flag("--json", line.json, "Print one JSON object in place of tables");
  app.add_option("--timeout", line.timeout_seconds, "How long to wait for each answer (default 5)")
      ->type_name("SECONDS");
  Register(root, app, line);
  app.footer("Examples:\n" + ExampleLines(root) + '\n' + kExitCodeHelp);

  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& help_or_version) {
    return app.exit(help_or_version);
  } catch (const CLI::ParseError& error) {
    return ReportBadUsage(error.what());
  }
  return Run(line);
}

}  // namespace
}  // namespace sluice::ctl

int main(int argc, char** argv) {
  using namespace sluice::ctl;
  try {
    const int exit_code = Main(argc, argv);
    if (std::cout.flush()) return exit_code;
    return Report({kFailed, "cannot write the output", "Check the file or pipe that it goes to."});
  } catch (const std::exception& error) {
    std::cerr << "sluicectl: " << sluice::Printable(error.what()) << '\n';
    return kFailed;
  }
}
