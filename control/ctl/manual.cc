#include "control/ctl/manual.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "control/ctl/failure.h"

namespace sluice::ctl {
namespace {

std::string Roff(const std::string& text) {
  return (text.starts_with('.') ? "\\&" : "") +
         absl::StrReplaceAll(text, {{"\\", "\\e"}, {"-", "\\-"}, {"'", "\\(aq"}, {"\"", "\\(dq"}});
}

std::string ParameterTag(const Parameter& parameter) {
  if (!parameter.is_option()) return "\\fI" + Roff(parameter.name) + "\\fR";
  return "\\fB" + Roff(parameter.name) + "\\fR" +
         (parameter.kind == Kind::kFlag ? "" : " \\fI" + parameter.placeholder + "\\fR");
}

std::string ParameterEntries(const Command& command) {
  std::string text;
  for (const Parameter& parameter : command.parameters) {
    absl::StrAppend(&text, ".TP\n", ParameterTag(parameter), "\n", Roff(parameter.Description()),
                    ".\n");
    if (!parameter.environment.empty()) {
      absl::StrAppend(&text, "Without it, \\fB", parameter.environment, "\\fR is read.\n");
    }
  }
  return text;
}

std::string ExampleBlock(const Command& command) {
  std::string text = ".PP\n.EX\n";
  for (const std::string& example : command.examples) text += Roff(example) + '\n';
  return text + ".EE\n";
}

std::string VerbSections(const Command& noun, const std::string& prefix) {
  std::string text;
  for (const Command& verb : noun.verbs) {
    if (verb.hidden) continue;
    if (verb.run == nullptr) {
      text += VerbSections(verb, prefix + verb.name + ' ');
      continue;
    }
    text += ".SS " + Roff(prefix + verb.name);
    for (const Parameter& parameter : verb.parameters) {
      if (parameter.required) {
        text += ' ' + ParameterTag(parameter);
      } else if (!parameter.is_option()) {
        text += " [" + ParameterTag(parameter) + ']';
      }
    }
    absl::StrAppend(&text, "\n", Roff(verb.summary), ".\n", ParameterEntries(verb),
                    ExampleBlock(verb));
  }
  return text;
}

}  // namespace

std::string ManualPage(const Command& program) {
  std::string page = absl::StrCat(
      ".TH SLUICECTL 1 \"\" \"Sluice " SLUICE_VERSION "\" \"Sluice Manual\"\n.SH NAME\n",
      program.name, " \\- ", Roff(program.summary), "\n.SH SYNOPSIS\n.B ", program.name,
      "\n[\\fIOPTION\\fR...] \\fICOMMAND\\fR [\\fIARGUMENT\\fR...]\n.SH OPTIONS\n"
      "These may stand before or after the command.\n",
      ParameterEntries(program), ".SH COMMANDS\n", VerbSections(program, ""), ".SH EXIT STATUS\n");
  for (size_t code = 0; code < std::size(kExitCodeMeanings); ++code) {
    absl::StrAppend(&page, ".TP\n.B ", code, "\n", Roff(kExitCodeMeanings[code]), "\n");
  }
  return page + ".SH SEE ALSO\n.BR sluiced (8),\n.BR sluice\\-alg (8),\n.BR tshark (1)\n";
}

}  // namespace sluice::ctl
