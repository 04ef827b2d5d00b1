#pragma once

// A new verb is one function and one entry in its noun's file. A new noun is a file of that kind,
// named in Program(). The parser, the help, the completion and the manual come from those entries.

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "absl/status/status.h"

namespace sluice::ctl {

struct Invocation;

// What was typed, by Parameter::name. A flag that was given has an empty value.
using Arguments = std::map<std::string, std::string>;

enum class Kind { kText, kFile, kFlag, kInteger, kSeconds };

// An option if its name starts with "--", and otherwise a positional argument.
struct Parameter {
  std::string name;
  // What stands for an option's value in the help, such as "N".
  std::string placeholder;
  std::string help;
  Kind kind = Kind::kText;
  // For kInteger and kSeconds, both included.
  double least = 0;
  double most = UINT32_MAX;
  // If there are any, the value must be one of them.
  std::vector<std::string> choices;
  bool required = false;
  // The variable that gives the value when the command line does not.
  std::string environment;

  bool is_option() const { return name.starts_with("--"); }
  // `help`, with the choices.
  std::string Description() const;
};

// A verb, which has `run`, or a noun, which has `verbs`.
struct Command {
  std::string name;
  std::string summary;
  std::vector<std::string> examples;
  std::vector<Parameter> parameters;
  // Returns InvalidArgument for an argument that it cannot use.
  absl::Status (*run)(const Invocation&) = nullptr;
  // SIGINT and SIGTERM ask the verb to finish, and do not end the process.
  bool interruptible = false;
  // Another spelling of a command: accepted, but not listed.
  bool hidden = false;
  std::vector<Command> verbs;
};

// InvalidArgument unless each value fits its parameter of `command`.
absl::Status CheckArguments(const Command& command, const Arguments& arguments);

// The root: its parameters are the options that every command takes.
Command Program();

// Each is defined in the file of its name.
std::vector<Command> StatusVerbs();
std::vector<Command> RateVerbs();
std::vector<Command> NetworkVerbs();
std::vector<Command> ContextVerbs();
std::vector<Command> ConnectionPointVerbs();
std::vector<Command> EventVerbs();
std::vector<Command> CaptureVerbs();
std::vector<Command> SettingVerbs();
std::vector<Command> ShellVerbs();

}  // namespace sluice::ctl
