#include <unistd.h>

#include <CLI/CLI.hpp>
#include <exception>
#include <iostream>

#include "control/common/printable.h"
#include "control/ctl/failure.h"
#include "control/ctl/grpc_gateway.h"
#include "control/ctl/invocation.h"
#include "control/ctl/target.h"

namespace sluice::ctl {
namespace {

struct CommandLine {
  // The innermost command that was named.
  const Command* command = nullptr;
  Arguments arguments;

  std::string Value(const std::string& name, const std::string& fallback = "") const {
    return arguments.contains(name) ? arguments.at(name) : fallback;
  }
};

int Report(const absl::Status& status, const std::string& target = "") {
  if (status.ok()) return kSuccess;
  const Failure failure = Explain(status, target);
  std::cerr << "sluicectl: " << failure.problem << '\n' << failure.remedy << '\n';
  return failure.exit_code;
}

std::string ExampleLines(const Command& command) {
  std::string lines;
  for (const std::string& example : command.examples) lines += "  " + example + '\n';
  if (!lines.empty()) return lines;
  for (const Command& verb : command.verbs) lines += ExampleLines(verb);
  return lines;
}

std::string ExitCodeLines() {
  std::string lines;
  for (size_t code = 0; code < std::size(kExitCodeMeanings); ++code) {
    lines += "\n  " + std::to_string(code) + "  " + kExitCodeMeanings[code];
  }
  return lines;
}

void Register(const Command& command, CLI::App& app, CommandLine& line) {
  for (const Parameter& parameter : command.parameters) {
    const auto store = [&line, &parameter](const std::string& value) {
      line.arguments[parameter.name] = value;
    };
    if (parameter.kind == Kind::kFlag) {
      app.add_flag_callback(parameter.name, [store] { store(""); }, parameter.help);
      continue;
    }
    app.add_option_function<std::string>(parameter.name, store, parameter.Description())
        ->type_name(parameter.placeholder)
        ->required(parameter.required)
        ->envname(parameter.environment);
  }
  for (const Command& verb : command.verbs) {
    CLI::App& child = *app.add_subcommand(verb.name, verb.summary);
    child.group(verb.hidden ? "" : "Commands");
    child.preparse_callback([&line, &verb](size_t) { line.command = &verb; });
    child.footer("Examples:\n" + ExampleLines(verb) +
                 "\n\"sluicectl --help\" has the options that every command takes.\n");
    Register(verb, child, line);
  }
}

absl::Status CheckCommandLine(const Command& root, const CommandLine& line) {
  if (line.command->run == nullptr) {
    std::string names;
    for (const Command& verb : line.command->verbs) names += verb.hidden ? "" : ' ' + verb.name;
    return absl::InvalidArgumentError("one of these must follow \"" + line.command->name +
                                      "\":" + names);
  }
  absl::Status status = CheckArguments(root, line.arguments);
  status.Update(CheckArguments(*line.command, line.arguments));
  return status;
}

int RunCommand(const CommandLine& line) {
  const std::string target = ToTarget(line.Value("--gateway", kDefaultTarget));
  const RpcTls tls{line.Value("--tls-ca"), line.Value("--tls-certificate"), line.Value("--tls-key"),
                   line.Value("--tls-name")};
  const auto gateway = Connect(target, tls, Seconds(std::stod(line.Value("--timeout", "5"))));
  if (!gateway.ok()) return Report(gateway.status(), target);
  if (line.command->interruptible) CatchInterrupts();
  SystemPacer pacer;
  return Report(line.command->run({**gateway, pacer, std::cin, std::cout, std::cerr,
                                   isatty(STDOUT_FILENO) != 0, line.arguments}),
                target);
}

int Main(int argc, char** argv) {
  const Command root = Program();
  CommandLine line{.command = &root};
  CLI::App app(root.summary, root.name);
  // Commands inherit both: a global option may stand anywhere, and only one verb is taken.
  app.fallthrough()->require_subcommand(0, 1);
  app.set_version_flag("--version", "sluicectl " SLUICE_VERSION);
  Register(root, app, line);
  app.footer("Examples:\n" + ExampleLines(root) + "\nExit codes:" + ExitCodeLines());

  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& help_or_version) {
    return app.exit(help_or_version);
  } catch (const CLI::ParseError& error) {
    return Report(absl::InvalidArgumentError(error.what()));
  }
  const absl::Status checked = CheckCommandLine(root, line);
  return checked.ok() ? RunCommand(line) : Report(checked);
}

}  // namespace
}  // namespace sluice::ctl

int main(int argc, char** argv) {
  using namespace sluice::ctl;
  try {
    const int exit_code = Main(argc, argv);
    return std::cout.flush() || exit_code != kSuccess ? exit_code : Report(OutputFailure());
  } catch (const std::exception& error) {
    std::cerr << "sluicectl: " << sluice::Printable(error.what()) << '\n';
    return kFailed;
  }
}
