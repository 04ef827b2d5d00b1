#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

namespace sluice {

// What --check found. An error keeps the daemon from working; a warning costs speed or safety.
class Findings {
 public:
  void Ok(std::string_view topic, std::string text);
  void Warn(std::string_view topic, std::string text, std::string remedy);
  void Error(std::string_view topic, std::string text, std::string remedy);
  // The verdict on a config, whose error reads "problem; remedy". True if it is valid.
  bool AddConfig(const std::string& path, const absl::Status& status);

  bool failed() const { return Count(Severity::kError) > 0; }
  std::string Text() const;
  std::string Json() const;

 private:
  enum class Severity : uint8_t { kOk, kWarning, kError };
  struct Finding {
    Severity severity;
    std::string topic;
    std::string text;
    std::string remedy;
  };

  static const char* Name(Severity severity);
  size_t Count(Severity severity) const;

  std::vector<Finding> findings_;
};

}  // namespace sluice
