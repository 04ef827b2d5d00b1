#include "control/ctl/completion.h"
#include "control/ctl/invocation.h"
#include "control/ctl/manual.h"

namespace sluice::ctl {
namespace {

absl::Status PrintCompletion(const Invocation& call) {
  const std::string shell = call.Text("SHELL");
  const auto script = shell == "bash"  ? BashCompletion
                      : shell == "zsh" ? ZshCompletion
                                       : FishCompletion;
  return call.Write(script(Program()));
}

absl::Status PrintManual(const Invocation& call) { return call.Write(ManualPage(Program())); }

}  // namespace

std::vector<Command> ShellVerbs() {
  return {
      {.name = "completion",
       .summary = "Print the script that completes these commands in a shell",
       .examples = {"source <(sluicectl completion bash)", "sluicectl completion fish | source"},
       .parameters = {{.name = "SHELL",
                       .help = "The shell",
                       .choices = {"bash", "zsh", "fish"},
                       .required = true}},
       .run = PrintCompletion},
      {.name = "manual",
       .summary = "Print the manual page, in roff",
       .examples = {"sluicectl manual | man -l -"},
       .run = PrintManual},
  };
}

}  // namespace sluice::ctl
