#include "control/gateway/host_view.h"

#include <fcntl.h>
#include <sched.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace sluice::gateway {

bool HostView::Exists(const std::string& path) const { return Permits(path, F_OK); }

bool HostView::Permits(const std::string& path, int mode) const {
  return faccessat(AT_FDCWD, (root_ + path).c_str(), mode, AT_EACCESS) == 0;
}

std::string HostView::Text(const std::string& path) const {
  std::ostringstream text;
  text << std::ifstream(root_ + path).rdbuf();
  return std::string(absl::StripAsciiWhitespace(text.str()));
}

std::optional<int64_t> HostView::Number(const std::string& path) const {
  int64_t number = 0;
  return absl::SimpleAtoi(Text(path), &number) ? std::optional(number) : std::nullopt;
}

std::vector<std::string> HostView::Field(const std::string& path, const std::string& label) const {
  std::ifstream file(root_ + path);
  for (std::string line; std::getline(file, line);) {
    if (!line.starts_with(label)) continue;
    return absl::StrSplit(line.substr(label.size()), absl::ByAnyChar(" \t:"), absl::SkipEmpty());
  }
  return {};
}

std::set<int> HostView::Cpus(const std::string& path) const {
  std::set<int> cpus;
  for (const absl::string_view range : absl::StrSplit(Text(path), ',')) {
    const std::vector<absl::string_view> ends = absl::StrSplit(range, '-');
    int first = 0;
    int last = 0;
    if (!absl::SimpleAtoi(ends.front(), &first) || !absl::SimpleAtoi(ends.back(), &last)) continue;
    for (int cpu = first; cpu <= last && cpu < CPU_SETSIZE; ++cpu) cpus.insert(cpu);
  }
  return cpus;
}

std::string HostView::LinkName(const std::string& path) const {
  std::error_code absent;
  return std::filesystem::read_symlink(root_ + path, absent).filename();
}

std::set<std::string> HostView::Entries(const std::string& folder) const {
  std::set<std::string> names;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(root_ + folder, absent)) {
    names.insert(entry.path().filename());
  }
  return names;
}

bool HostView::HasCapability(int capability) const {
  const std::vector<std::string> mask = Field("/proc/self/status", "CapEff");
  uint64_t bits = 0;
  return !mask.empty() && absl::SimpleHexAtoi(mask[0], &bits) && (bits >> capability & 1) != 0;
}

std::optional<int> HostView::NodeOfCpu(int cpu) const {
  for (const std::string& name : Entries(absl::StrCat("/sys/devices/system/cpu/cpu", cpu))) {
    int node = 0;
    if (name.starts_with("node") && absl::SimpleAtoi(name.substr(4), &node)) return node;
  }
  return std::nullopt;
}

}  // namespace sluice::gateway
