#pragma once

#include <concepts>
#include <cstdint>
#include <ctime>
#include <string>
#include <utility>
#include <vector>

namespace sluice::ctl {

// Columns aligned for a terminal. Every cell is escaped, so it may hold text from a peer.
class Table {
 public:
  // NOLINTBEGIN(google-explicit-constructor): a row is written as a list of its values.
  struct Cell {
    Cell(std::string value) : text(std::move(value)) {}
    Cell(const char* value) : text(value) {}
    Cell(double value, int decimals, const char* unit = "");
    Cell(std::unsigned_integral auto value) : text(std::to_string(value)), is_number(true) {}

    std::string text;
    bool is_number = false;
  };
  // NOLINTEND(google-explicit-constructor)
  using Row = std::vector<Cell>;

  explicit Table(Row headings = {}) {
    if (!headings.empty()) Add(std::move(headings));
  }

  // An empty cell shows as "-", so that every line has the same fields.
  void Add(Row row);
  // Columns of numbers are aligned to the right.
  std::string ToString(size_t indent = 0) const;

 private:
  struct Column {
    size_t width = 0;
    bool has_numbers = false;
  };

  std::vector<Row> rows_;
  std::vector<Column> columns_;
};

// The two largest units, as in "3h05m".
std::string FormatDuration(uint64_t seconds);
// As in "1 frame" and "2 frames".
std::string Counted(uint64_t count, const std::string& noun);
// In UTC, as in "2030-01-31T23:59:00Z".
std::string FormatTime(std::time_t time);

}  // namespace sluice::ctl
