#pragma once

// A new verb is one function and one entry in its noun's file. A new noun is a file of that kind,
// named in Commands(). main.cc builds the parser and the help from those entries.

#include <map>
#include <ostream>
#include <string>
#include <vector>

#include "control/ctl/gateway.h"

namespace sluice::ctl {

// What a verb is run with.
struct Invocation {
  Gateway& gateway;
  std::ostream& out;
  bool json = false;
  // By Argument::name.
  std::map<std::string, std::string> arguments;

  // Prints `message` as JSON if that was asked for, and otherwise as `to_text` words it.
  template <typename Message>
  absl::Status Print(const absl::StatusOr<Message>& message,
                     std::string (*to_text)(const Message&)) const {
    if (!message.ok()) return message.status();
    if (json) return PrintJson(*message);
    out << to_text(*message);
    return absl::OkStatus();
  }
  absl::Status PrintJson(const google::protobuf::Message& message) const;
};

// A required positional argument.
struct Argument {
  std::string name;
  std::string help;
};

// A verb, which has `run`, or a noun, which has `verbs`.
struct Command {
  std::string name;
  std::string summary;
  std::vector<std::string> examples;
  std::vector<Argument> arguments;
  // Returns InvalidArgument for an argument that it cannot use.
  absl::Status (*run)(const Invocation&) = nullptr;
  std::vector<Command> verbs;
};

Command StatusCommand();
Command ContextCommand();
std::vector<Command> Commands();

}  // namespace sluice::ctl
