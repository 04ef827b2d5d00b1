#include "control/ctl/completion.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"

namespace sluice::ctl {
namespace {

// A command, and the words that lead to it, as in "/context/list".
struct Place {
  std::string path;
  const Command* command;
};

std::vector<Place> Places(const Command& program) {
  std::vector<Place> places = {{"", &program}};
  for (size_t i = 0; i < places.size(); ++i) {
    const Place parent = places[i];
    for (const Command& verb : parent.command->verbs) {
      places.push_back({parent.path + '/' + verb.name, &verb});
    }
  }
  return places;
}

std::string PathList(const Command& program, const char* separator) {
  std::vector<std::string> paths;
  for (const Place& place : Places(program)) {
    if (!place.path.empty()) paths.push_back(place.path);
  }
  return absl::StrJoin(paths, separator);
}

std::string ValueOffer(const Parameter& parameter) {
  return parameter.kind == Kind::kFile ? "files=1"
                                       : "offers='" + absl::StrJoin(parameter.choices, " ") + "'";
}

// For bash and zsh alike. From the words in `typed` and the one in `current`, it sets `offers` to
// the words that may stand there, or `files`.
std::string BourneOffers(const Command& program) {
  std::string values;
  std::string words;
  std::string globals = "--help";
  for (const auto& [path, command] : Places(program)) {
    std::vector<std::string> options;
    std::vector<std::string> verbs;
    for (const Command& verb : command->verbs) {
      if (!verb.hidden) verbs.push_back(verb.name);
    }
    std::string offer = "offers='" + absl::StrJoin(verbs, " ") + "'";
    for (const Parameter& parameter : command->parameters) {
      if (!parameter.is_option()) {
        offer = ValueOffer(parameter);
        continue;
      }
      options.push_back(parameter.name);
      if (path.empty()) globals += ' ' + parameter.name;
      if (parameter.kind == Kind::kFlag) continue;
      absl::StrAppend(&values, "    ", path.empty() ? "*" : path, ":", parameter.name, ") ",
                      ValueOffer(parameter), " ;;\n");
    }
    absl::StrAppend(&words, "        '", path, "') ", offer, "; options='",
                    path.empty() ? "--version" : absl::StrJoin(options, " "), "' ;;\n");
  }
  return absl::StrReplaceAll(R"(  local place='' previous='' offers='' options='' files='' word
  for word in "${typed[@]}"; do
    case $place/$word in
      @PATHS@) place=$place/$word ;;
    esac
    [[ $word == '=' ]] || previous=$word
  done
  case $place:$previous in
@VALUES@    *)
      case $place in
@WORDS@      esac
      if [[ $current == -* || -z $offers$files ]]; then
        offers="$options @GLOBALS@"
        files=''
      fi
      ;;
  esac
)",
                             {{"@PATHS@", PathList(program, " | ")},
                              {"@VALUES@", values},
                              {"@WORDS@", words},
                              {"@GLOBALS@", globals}});
}

std::string FishQuoted(const std::string& text) {
  return "'" + absl::StrReplaceAll(text, {{"\\", "\\\\"}, {"'", "\\'"}}) + "'";
}

}  // namespace

std::string BashCompletion(const Command& program) {
  return R"sh(# shellcheck shell=bash
_sluicectl() {
  local typed=("${COMP_WORDS[@]:1:COMP_CWORD-1}") current=${COMP_WORDS[COMP_CWORD]}
  [[ $current == '=' ]] && current=''
)sh" + BourneOffers(program) +
         R"sh(  if [[ -n $files ]]; then
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -f -- "$current")
  else
    mapfile -t COMPREPLY < <(compgen -W "$offers" -- "$current")
  fi
}
complete -F _sluicectl sluicectl
)sh";
}

std::string ZshCompletion(const Command& program) {
  return R"sh(#compdef sluicectl
_sluicectl() {
  local -a typed=("${(@)words[2,CURRENT-1]}")
  local current=${words[CURRENT]}
)sh" + BourneOffers(program) +
         R"sh(  if [[ -n $files ]]; then _files; else compadd -- ${=offers}; fi
}
# Loaded from $fpath, this file is the function. Sourced, it only defines it.
if [[ ${funcstack[1]} == _sluicectl ]]; then _sluicectl "$@"; else compdef _sluicectl sluicectl; fi
)sh";
}

std::string FishCompletion(const Command& program) {
  std::string script = absl::StrCat(R"(function __sluicectl_at
    set -l place ''
    for word in (commandline -opc)[2..-1]
        contains -- "$place/$word" )",
                                    PathList(program, " "), R"(
        and set place "$place/$word"
    end
    test "$place" = "$argv[1]"
end
complete -c sluicectl -f
complete -c sluicectl -l help -d 'Print the help'
)");
  for (const auto& [path, command] : Places(program)) {
    const std::string here = "complete -c sluicectl -n '__sluicectl_at " + path + "'";
    for (const Command& verb : command->verbs) {
      if (verb.hidden) continue;
      absl::StrAppend(&script, here, " -a ", verb.name, " -d ", FishQuoted(verb.summary), "\n");
    }
    for (const Parameter& parameter : command->parameters) {
      script += path.empty() ? "complete -c sluicectl" : here;
      if (parameter.is_option()) {
        script += " -l " + parameter.name.substr(2);
        if (parameter.kind != Kind::kFlag) script += parameter.kind == Kind::kFile ? " -r" : " -x";
      }
      if (parameter.kind == Kind::kFile) script += " -F";
      if (!parameter.choices.empty()) {
        script += " -a " + FishQuoted(absl::StrJoin(parameter.choices, " "));
      }
      script += " -d " + FishQuoted(parameter.help) + '\n';
    }
  }
  return script;
}

}  // namespace sluice::ctl
