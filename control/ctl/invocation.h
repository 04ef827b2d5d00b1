#pragma once

#include <istream>
#include <ostream>
#include <string>

#include "control/ctl/command.h"
#include "control/ctl/gateway.h"
#include "control/ctl/pacer.h"

namespace sluice::ctl {

enum class JsonLayout { kIndented, kOneLine };

// What a verb is run with.
struct Invocation {
  Gateway& gateway;
  Pacer& pacer;
  std::istream& in;
  std::ostream& out;
  std::ostream& err;
  bool out_is_terminal = false;
  // They have passed CheckArguments().
  Arguments arguments;

  bool Has(const std::string& name) const { return arguments.contains(name); }
  // Empty if it was not given.
  std::string Text(const std::string& name) const;
  uint32_t Integer(const std::string& name, uint32_t fallback = 0) const;
  Seconds Duration(const std::string& name, double fallback) const;
  bool json() const { return Has("--json"); }
  // Whether `done` rounds are as many as --count asks for.
  bool CountReached(uint64_t done, uint64_t fallback = UINT64_MAX) const;

  // Prints `message` as JSON if that was asked for, and otherwise as `to_text` words it.
  template <typename Message>
  absl::Status Print(const absl::StatusOr<Message>& message,
                     std::string (*to_text)(const Message&)) const {
    return message.ok() ? Print(*message, to_text(*message)) : message.status();
  }
  // Likewise, where `text` is safe for a terminal already.
  absl::Status Print(const Gateway::Message& message, const std::string& text,
                     JsonLayout layout = JsonLayout::kIndented) const;
  // Writes and flushes it as it is.
  absl::Status Write(const std::string& bytes) const;
  // A line for standard error, which it escapes.
  void Note(const std::string& line) const;
};

// Ends in a new line, and is safe for a terminal.
absl::StatusOr<std::string> ToJson(const Gateway::Message& message, JsonLayout layout);

// Whether a verb that has had an answer should try again, as the gateway may be restarting.
bool IsOutage(const absl::Status& status);

}  // namespace sluice::ctl
