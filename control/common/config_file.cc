#include "control/common/config_file.h"

#include <toml++/toml.h>

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "control/common/config_text.h"
#include "control/common/printable.h"
#include "control/common/small_file.h"

namespace sluice {
namespace {

size_t EditDistance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j < row.size(); ++j) {
      const size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

std::string Quoted(std::string_view text) { return absl::StrCat("\"", std::string(text), "\""); }

}  // namespace

struct ConfigTable::Document {
  struct Visited {
    std::string prefix;
    std::set<std::string, std::less<>> keys;
  };

  std::string Describe(size_t line, const std::string& what, std::string_view remedy) const {
    return Printable(
        absl::StrCat(path, ":", std::max<size_t>(line, 1), ": ", what, "; ", std::string(remedy)));
  }

  std::string DescribeUnknown(const Visited& table, const std::string& key, size_t line) const {
    const std::string lower = absl::AsciiStrToLower(key);
    const std::string nearest = std::ranges::min(
        table.keys, {}, [&](const std::string& known) { return EditDistance(lower, known); });
    std::string remedy = absl::StrCat("remove it, or did you mean ", Quoted(nearest), "?");
    if (const auto home = homes.find(key); home != homes.end()) {
      absl::StrAppend(&remedy, " There is also ", home->second, key);
    }
    return Describe(line, table.prefix + key + ": unknown key", remedy);
  }

  std::string path;
  toml::table root;
  toml::table empty;
  std::map<const toml::table*, Visited> visited;
  // For a key under the wrong heading: the prefix of a table that takes it.
  std::map<std::string, std::string> homes;
  std::string error;
};

struct ConfigTable::Node {
  const toml::node* Find(std::string_view key) const {
    Document::Visited& visited = document->visited[table];
    visited.prefix = prefix;
    visited.keys.emplace(key);
    if (!prefix.empty()) document->homes.emplace(key, prefix);
    return table->get(key);
  }
  ConfigTable Child(const toml::table& child, std::string_view key) const {
    return ConfigTable(
        std::make_shared<Node>(Node{document, &child, prefix + std::string(key) + "."}));
  }

  std::shared_ptr<Document> document;
  const toml::table* table;
  std::string prefix;
};

bool ConfigTable::Has(std::string_view key) const { return node_->Find(key) != nullptr; }

bool ConfigTable::HasList(std::string_view key) const {
  const toml::node* value = node_->Find(key);
  return value != nullptr && value->is_array();
}

void ConfigTable::Fail(std::string_view key, std::string_view problem,
                       std::string_view remedy) const {
  Document& document = *node_->document;
  if (!document.error.empty()) return;
  const toml::node* at = node_->table->get(key);
  if (at == nullptr) at = node_->table;
  document.error =
      document.Describe(at->source().begin.line,
                        node_->prefix + std::string(key) + ": " + std::string(problem), remedy);
}

std::string ConfigTable::String(std::string_view key, std::string_view example,
                                std::optional<std::string_view> fallback) const {
  const toml::node* value = node_->Find(key);
  if (value != nullptr && value->is_string()) return value->as_string()->get();
  if (value != nullptr || !fallback) {
    Fail(key, value != nullptr ? "is not a string" : "is missing",
         absl::StrCat("write it like ", std::string(key), " = ", Quoted(example)));
  }
  return std::string(fallback.value_or(""));
}

int64_t ConfigTable::Integer(std::string_view key, int64_t min, int64_t max,
                             std::optional<int64_t> fallback) const {
  const toml::node* value = node_->Find(key);
  if (value == nullptr && fallback) return *fallback;
  const char* problem = value == nullptr ? "is missing" : "is not a whole number";
  if (value != nullptr && value->is_integer()) {
    const int64_t number = value->as_integer()->get();
    if (number >= min && number <= max) return number;
    problem = "is out of range";
  }
  Fail(key, problem, absl::StrCat("give a number from ", min, " to ", max, ", without quotes"));
  return fallback.value_or(min);
}

bool ConfigTable::Boolean(std::string_view key, bool fallback) const {
  const toml::node* value = node_->Find(key);
  if (value == nullptr) return fallback;
  if (value->is_boolean()) return value->as_boolean()->get();
  Fail(key, "is not a boolean", "write true or false, without quotes");
  return fallback;
}

std::string ConfigTable::Choice(std::string_view key,
                                const std::vector<std::string_view>& choices) const {
  std::string value = String(key, choices.front(), choices.front());
  if (std::ranges::find(choices, value) != choices.end()) return value;
  const auto quote = [](std::string* out, std::string_view choice) { *out += Quoted(choice); };
  Fail(key, Quoted(value) + " is not known", "use one of " + absl::StrJoin(choices, ", ", quote));
  return std::string(choices.front());
}

std::vector<std::string> ConfigTable::Strings(std::string_view key,
                                              std::string_view example) const {
  const toml::node* value = node_->Find(key);
  if (value == nullptr) return {};
  const toml::array* array = value->as_array();
  if (array == nullptr || (!array->empty() && !array->is_homogeneous<std::string>())) {
    Fail(key, "is not a list of strings",
         absl::StrCat("write it like ", std::string(key), " = [", Quoted(example), "]"));
    return {};
  }
  std::vector<std::string> strings;
  for (const toml::node& item : *array) strings.push_back(item.as_string()->get());
  return strings;
}

std::vector<int64_t> ConfigTable::Integers(std::string_view key, int64_t min, int64_t max) const {
  const toml::node* value = node_->Find(key);
  if (value == nullptr) return {};
  std::vector<int64_t> numbers;
  if (const toml::array* array = value->as_array()) {
    for (const toml::node& item : *array) {
      const std::optional<int64_t> number = item.value_exact<int64_t>();
      if (number && *number >= min && *number <= max) numbers.push_back(*number);
    }
    if (numbers.size() == array->size()) return numbers;
  }
  Fail(key, absl::StrCat("is not a list of numbers from ", min, " to ", max),
       absl::StrCat("write it like ", std::string(key), " = [", min, ", ", min + 1, "]"));
  return {};
}

ConfigTable ConfigTable::Table(std::string_view key) const {
  const toml::node* value = node_->Find(key);
  if (value != nullptr && value->is_table()) return node_->Child(*value->as_table(), key);
  if (value != nullptr) Fail(key, "is not a table", "start it with [" + std::string(key) + "]");
  return node_->Child(node_->document->empty, key);
}

std::vector<ConfigTable> ConfigTable::Tables(std::string_view key) const {
  const toml::node* value = node_->Find(key);
  if (value == nullptr) return {};
  if (!value->is_array_of_tables()) {
    Fail(key, "is not a list of tables", "start each one with [[" + std::string(key) + "]]");
    return {};
  }
  std::vector<ConfigTable> tables;
  for (const toml::node& item : *value->as_array()) {
    tables.push_back(node_->Child(*item.as_table(), key));
  }
  return tables;
}

ConfigFile ConfigFile::Parse(std::string_view text, const std::string& path) {
  auto document = std::make_shared<ConfigTable::Document>();
  document->path = path;
  const std::optional<std::string> plain = PlainToml(text);
  if (!plain) {
    document->error = document->Describe(1, "the file is not UTF-8 text", "save it as UTF-8");
  } else {
    try {
      document->root = toml::parse(*plain, path);
    } catch (const toml::parse_error& error) {
      document->error =
          document->Describe(error.source().begin.line, std::string(error.description()),
                             "correct the TOML on this line, and save the file as UTF-8");
    }
  }
  return ConfigFile(ConfigTable(
      std::make_shared<ConfigTable::Node>(ConfigTable::Node{document, &document->root, ""})));
}

ConfigFile ConfigFile::Load(const std::string& path) {
  const absl::StatusOr<std::string> text = ReadSmallFile(path);
  if (text.ok()) return Parse(*text, path);
  ConfigFile config = Parse("", path);
  config.root_.node_->document->error = Printable(absl::StrCat(
      path, ": ", text.status().message(), "; name a readable config file with --config"));
  return config;
}

absl::Status ConfigFile::Finish() const {
  const ConfigTable::Document& document = *root_.node_->document;
  // A misspelt key comes first: it is the likely cause of a missing one.
  std::string error = document.error;
  size_t first_line = SIZE_MAX;
  for (const auto& [table, visited] : document.visited) {
    for (const auto& [key, value] : *table) {
      const size_t line = value.source().begin.line;
      if (visited.keys.contains(key.str()) || line >= first_line) continue;
      first_line = line;
      error = document.DescribeUnknown(visited, std::string(key.str()), line);
    }
  }
  return error.empty() ? absl::OkStatus() : absl::InvalidArgumentError(error);
}

}  // namespace sluice
