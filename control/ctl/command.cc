#include "control/ctl/command.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "control/ctl/target.h"

namespace sluice::ctl {
namespace {

// What `value` should have been, or nothing if it fits.
std::string Misfit(const Parameter& parameter, const std::string& value) {
  if (parameter.kind == Kind::kFlag) return "";
  if (value.empty()) return "not be empty";
  if (!parameter.choices.empty() && std::ranges::count(parameter.choices, value) == 0) {
    return "be one of " + absl::StrJoin(parameter.choices, ", ");
  }
  const bool whole = parameter.kind == Kind::kInteger;
  if (!whole && parameter.kind != Kind::kSeconds) return "";
  double number = 0;
  const bool fits =
      value.find_first_not_of(whole ? "0123456789" : "0123456789.e-+") == value.npos &&
      absl::SimpleAtod(value, &number) && number >= parameter.least && number <= parameter.most;
  return fits ? ""
              : absl::StrFormat("be a %s from %.10g to %.10g",
                                whole ? "whole number" : "number of seconds", parameter.least,
                                parameter.most);
}

std::vector<Command> Joined(std::initializer_list<std::vector<Command>> groups) {
  std::vector<Command> all;
  for (const auto& group : groups) all.insert(all.end(), group.begin(), group.end());
  return all;
}

std::vector<Parameter> GlobalOptions() {
  return {
      {.name = "--gateway",
       .placeholder = "ADDRESS",
       .help = absl::StrCat("A socket's path or a gRPC target (default ", kDefaultTarget, ")"),
       .kind = Kind::kFile,
       .environment = "SLUICE_GATEWAY"},
      {"--json", "", "Print JSON in place of tables: one object a line for what repeats",
       Kind::kFlag},
      {"--timeout", "SECONDS", "How long to wait for each answer (default 5)", Kind::kSeconds,
       0.001, 3600},
      {.name = "--tls-ca",
       .placeholder = "FILE",
       .help = "The authority that signed the gateway's certificate",
       .kind = Kind::kFile,
       .environment = "SLUICE_TLS_CA"},
      {.name = "--tls-certificate",
       .placeholder = "FILE",
       .help = "This client's certificate",
       .kind = Kind::kFile,
       .environment = "SLUICE_TLS_CERTIFICATE"},
      {.name = "--tls-key",
       .placeholder = "FILE",
       .help = "This client's private key",
       .kind = Kind::kFile,
       .environment = "SLUICE_TLS_KEY"},
      {.name = "--tls-name",
       .placeholder = "NAME",
       .help = "The name in the gateway's certificate, if it is not the host of --gateway",
       .environment = "SLUICE_TLS_NAME"},
  };
}

}  // namespace

std::string Parameter::Description() const {
  return choices.empty() ? help : help + ": " + absl::StrJoin(choices, ", ");
}

absl::Status CheckArguments(const Command& command, const Arguments& arguments) {
  for (const Parameter& parameter : command.parameters) {
    const auto given = arguments.find(parameter.name);
    if (given == arguments.end()) continue;
    const std::string misfit = Misfit(parameter, given->second);
    if (!misfit.empty()) return absl::InvalidArgumentError(parameter.name + " must " + misfit);
  }
  return absl::OkStatus();
}

Command Program() {
  const Command context{
      .name = "context",
      .summary = "Look at, build and end contexts, the gateway's state for a call",
      .verbs = Joined({ContextVerbs(), ConnectionPointVerbs()})};
  return {.name = "sluicectl",
          .summary = "Look into and steer a running Sluice gateway",
          .examples = {"sluicectl top", "sluicectl context list --state waiting",
                       "sluicectl context show a84b4c76e66710@example.com",
                       "sluicectl capture --drop any --output - | tshark -r -",
                       "sluicectl drain --wait 600", "sluicectl capture --help"},
          .parameters = GlobalOptions(),
          .verbs = Joined({StatusVerbs(),
                           RateVerbs(),
                           NetworkVerbs(),
                           {context},
                           EventVerbs(),
                           CaptureVerbs(),
                           SettingVerbs(),
                           ShellVerbs()})};
}

}  // namespace sluice::ctl
