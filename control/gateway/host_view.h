#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace sluice::gateway {

// Reads /sys, /proc and /dev, and never writes. What is absent or unreadable reads as empty.
class HostView {
 public:
  // `root` is empty for this machine, or a folder with a copy of those trees.
  explicit HostView(std::string root) : root_(std::move(root)) {}

  bool is_live() const { return root_.empty(); }
  bool Exists(const std::string& path) const;
  // `mode` as for access(2), with this process's rights.
  bool Permits(const std::string& path, int mode) const;
  std::string Text(const std::string& path) const;
  std::optional<int64_t> Number(const std::string& path) const;
  // The words after `label` on the first line that starts with it.
  std::vector<std::string> Field(const std::string& path, const std::string& label) const;
  // A list such as "0-3,8".
  std::set<int> Cpus(const std::string& path) const;
  // The last part of a symbolic link's target.
  std::string LinkName(const std::string& path) const;
  std::set<std::string> Entries(const std::string& folder) const;

  bool HasCapability(int capability) const;
  std::optional<int> NodeOfCpu(int cpu) const;

 private:
  std::string root_;
};

}  // namespace sluice::gateway
