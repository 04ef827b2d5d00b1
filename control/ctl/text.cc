#include "control/ctl/text.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "control/common/printable.h"

namespace sluice::ctl {
namespace {

// In characters of UTF-8.
size_t Width(const std::string& text) {
  return std::ranges::count_if(text, [](char c) { return (c & 0xc0) != 0x80; });
}

}  // namespace

Table::Cell::Cell(double value, int decimals, const char* unit)
    : text(absl::StrFormat("%.*f%s", decimals, value, unit)), is_number(true) {}

void Table::Add(Row row) {
  columns_.resize(std::max(columns_.size(), row.size()));
  for (size_t i = 0; i < row.size(); ++i) {
    row[i].text = row[i].text.empty() ? "-" : Printable(row[i].text);
    columns_[i].width = std::max(columns_[i].width, Width(row[i].text));
    columns_[i].has_numbers |= row[i].is_number;
  }
  rows_.push_back(std::move(row));
}

std::string Table::ToString(size_t indent) const {
  std::string text;
  for (const Row& row : rows_) {
    size_t gap = indent;
    for (size_t i = 0; i < row.size(); ++i) {
      const size_t padding = columns_[i].width - Width(row[i].text);
      const size_t before = columns_[i].has_numbers ? padding : 0;
      text.append(gap + before, ' ').append(row[i].text);
      gap = padding - before + 2;
    }
    text += '\n';
  }
  return text;
}

std::string FormatDuration(uint64_t seconds) {
  const uint64_t minutes = seconds / 60;
  const uint64_t hours = minutes / 60;
  if (hours >= 24) return absl::StrFormat("%dd%02dh", hours / 24, hours % 24);
  if (hours > 0) return absl::StrFormat("%dh%02dm", hours, minutes % 60);
  if (minutes > 0) return absl::StrFormat("%dm%02ds", minutes, seconds % 60);
  return absl::StrFormat("%ds", seconds);
}

std::string Counted(uint64_t count, const std::string& noun) {
  return absl::StrFormat("%d %s%s", count, noun, count == 1 ? "" : "s");
}

std::string FormatTime(std::time_t time) {
  std::tm parts = {};
  char text[32];
  if (gmtime_r(&time, &parts) == nullptr) return "";
  return {text, std::strftime(text, sizeof text, "%FT%TZ", &parts)};
}

}  // namespace sluice::ctl
