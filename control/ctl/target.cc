#include "control/ctl/target.h"

#include "absl/strings/str_replace.h"

namespace sluice::ctl {

std::string ToTarget(std::string_view address) {
  std::string text(address);
  // A colon before any slash belongs to a scheme or a port.
  if (text.find(':') < text.find('/')) return text;
  // A target is a URI, in which "//" would start a host name.
  while (text.starts_with("//")) text.erase(0, 1);
  return "unix:" + absl::StrReplaceAll(text, {{"%", "%25"}, {"?", "%3F"}, {"#", "%23"}});
}

}  // namespace sluice::ctl
