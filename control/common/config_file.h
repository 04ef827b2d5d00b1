#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

namespace sluice {

// One table of a TOML config. A reader asks for each key that it knows, and gets the fallback
// after an error, so that it needs no branches: ConfigFile::Finish reports what went wrong.
class ConfigTable {
 public:
  // A key without a fallback is required. `example` is a valid value, for the error's remedy.
  std::string String(std::string_view key, std::string_view example,
                     std::optional<std::string_view> fallback = std::nullopt) const;
  int64_t Integer(std::string_view key, int64_t min, int64_t max,
                  std::optional<int64_t> fallback = std::nullopt) const;
  bool Boolean(std::string_view key, bool fallback) const;
  // One of `choices`; the first if the key is absent.
  std::string Choice(std::string_view key, const std::vector<std::string_view>& choices) const;
  // Empty if the key is absent.
  std::vector<std::string> Strings(std::string_view key, std::string_view example) const;
  std::vector<int64_t> Integers(std::string_view key, int64_t min, int64_t max) const;

  // `[key]`; an empty table if it is absent.
  ConfigTable Table(std::string_view key) const;
  // Each `[[key]]`.
  std::vector<ConfigTable> Tables(std::string_view key) const;

  bool Has(std::string_view key) const;
  bool HasList(std::string_view key) const;
  // Records an error at the line of `key`, or of this table if it has no such key.
  void Fail(std::string_view key, std::string_view problem, std::string_view remedy) const;

 private:
  friend class ConfigFile;
  struct Document;
  struct Node;
  explicit ConfigTable(std::shared_ptr<Node> node) : node_(std::move(node)) {}

  std::shared_ptr<Node> node_;
};

class ConfigFile {
 public:
  static ConfigFile Load(const std::string& path);
  static ConfigFile Parse(std::string_view text, const std::string& path);

  ConfigTable root() const { return root_; }
  // The first error as "path:line: key: problem; remedy". A key that nobody asked for is one.
  absl::Status Finish() const;

 private:
  explicit ConfigFile(ConfigTable root) : root_(std::move(root)) {}

  ConfigTable root_;
};

}  // namespace sluice
