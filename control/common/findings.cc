#include "control/common/findings.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "control/common/json_string.h"
#include "control/common/printable.h"

namespace sluice {
namespace {

std::string JsonMember(const char* name, const std::string& value) {
  return absl::StrCat("\"", name, "\": ", JsonString(value));
}

std::string Counted(size_t count, const char* noun) {
  return absl::StrCat(count, " ", noun, count == 1 ? "" : "s");
}

}  // namespace

void Findings::Ok(std::string_view topic, std::string text) {
  findings_.push_back({Severity::kOk, std::string(topic), std::move(text), ""});
}

void Findings::Warn(std::string_view topic, std::string text, std::string remedy) {
  findings_.push_back({Severity::kWarning, std::string(topic), std::move(text), std::move(remedy)});
}

void Findings::Error(std::string_view topic, std::string text, std::string remedy) {
  findings_.push_back({Severity::kError, std::string(topic), std::move(text), std::move(remedy)});
}

bool Findings::AddConfig(const std::string& path, const absl::Status& status) {
  const std::string message(status.message());
  const size_t end = message.rfind("; ");
  if (status.ok()) {
    Ok("config", path + " is valid");
  } else if (end == std::string::npos) {
    Error("config", message, "correct " + path);
  } else {
    Error("config", message.substr(0, end), message.substr(end + 2));
  }
  return status.ok();
}

const char* Findings::Name(Severity severity) {
  if (severity == Severity::kOk) return "ok";
  return severity == Severity::kWarning ? "warning" : "error";
}

size_t Findings::Count(Severity severity) const {
  return std::ranges::count(findings_, severity, &Finding::severity);
}

std::string Findings::Text() const {
  std::string text;
  for (const Finding& finding : findings_) {
    absl::StrAppendFormat(&text, "%-8s %-12s %s\n", Name(finding.severity), finding.topic,
                          Printable(finding.text));
    if (finding.remedy.empty()) continue;
    absl::StrAppendFormat(&text, "%-21s remedy: %s\n", "", Printable(finding.remedy));
  }
  return absl::StrCat(text, Counted(Count(Severity::kError), "error"), ", ",
                      Counted(Count(Severity::kWarning), "warning"), "\n");
}

std::string Findings::Json() const {
  const auto object = [](std::string* out, const Finding& finding) {
    absl::StrAppend(out, "  {", JsonMember("severity", Name(finding.severity)), ", ",
                    JsonMember("topic", finding.topic), ", ", JsonMember("text", finding.text),
                    ", ", JsonMember("remedy", finding.remedy), "}");
  };
  return absl::StrCat("{\"errors\": ", Count(Severity::kError),
                      ", \"warnings\": ", Count(Severity::kWarning), ", \"findings\": [\n",
                      absl::StrJoin(findings_, ",\n", object), "\n]}\n");
}

}  // namespace sluice
