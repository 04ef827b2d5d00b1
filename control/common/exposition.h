#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace sluice {

// The metrics of one scrape. Their names and labels are API: add, but never rename. A label's
// values must come from a bounded set, and never from a peer.
class Exposition {
 public:
  using Labels = std::vector<std::pair<std::string_view, std::string_view>>;

  Exposition();
  ~Exposition();

  // Each adds one series to the metric of that name.
  void Counter(std::string_view name, std::string_view help, double value,
               const Labels& labels = {});
  void Gauge(std::string_view name, std::string_view help, double value, const Labels& labels = {});
  // `counts` are not cumulative, and have one more for what exceeds the last bound.
  void Histogram(std::string_view name, std::string_view help, std::span<const double> bounds,
                 std::span<const uint64_t> counts, double sum, const Labels& labels);
  // The usual process_* metrics.
  void AddProcess();

  // In Prometheus's text format.
  std::string Text() const;

 private:
  struct Families;
  std::unique_ptr<Families> families_;
};

}  // namespace sluice
