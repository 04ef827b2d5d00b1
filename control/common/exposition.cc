#include "control/common/exposition.h"

#include <prometheus/text_serializer.h>
#include <unistd.h>

#include <chrono>
#include <cmath>
#include <ctime>
#include <fstream>
#include <map>

namespace sluice {
namespace {

using prometheus::MetricType;

const std::chrono::duration<double> kProcessStart =
    std::chrono::system_clock::now().time_since_epoch();

}  // namespace

struct Exposition::Families {
  prometheus::ClientMetric& Add(std::string_view name, std::string_view help, MetricType type,
                                const Labels& labels) {
    const auto [place, is_new] = places.try_emplace(std::string(name), all.size());
    if (is_new) all.push_back({std::string(name), std::string(help), type});
    prometheus::ClientMetric& series = all[place->second].metric.emplace_back();
    for (const auto& [label, value] : labels) {
      series.label.push_back({std::string(label), std::string(value)});
    }
    return series;
  }

  std::vector<prometheus::MetricFamily> all;
  std::map<std::string, size_t> places;
};

Exposition::Exposition() : families_(std::make_unique<Families>()) {}
Exposition::~Exposition() = default;

void Exposition::Counter(std::string_view name, std::string_view help, double value,
                         const Labels& labels) {
  families_->Add(name, help, MetricType::Counter, labels).counter.value = value;
}

void Exposition::Gauge(std::string_view name, std::string_view help, double value,
                       const Labels& labels) {
  families_->Add(name, help, MetricType::Gauge, labels).gauge.value = value;
}

void Exposition::Histogram(std::string_view name, std::string_view help,
                           std::span<const double> bounds, std::span<const uint64_t> counts,
                           double sum, const Labels& labels) {
  auto& histogram = families_->Add(name, help, MetricType::Histogram, labels).histogram;
  histogram.sample_sum = sum;
  for (size_t i = 0; i < counts.size(); ++i) {
    histogram.sample_count += counts[i];
    histogram.bucket.push_back({histogram.sample_count, i < bounds.size() ? bounds[i] : HUGE_VAL});
  }
}

void Exposition::AddProcess() {
  Gauge("process_start_time_seconds", "When the process started, in Unix time",
        kProcessStart.count());
  Counter("process_cpu_seconds_total", "User and system CPU time, polling included",
          static_cast<double>(std::clock()) / CLOCKS_PER_SEC);
  double virtual_pages = 0;
  double resident_pages = 0;
  if (std::ifstream statm("/proc/self/statm"); statm >> virtual_pages >> resident_pages) {
    Gauge("process_virtual_memory_bytes", "Address space in use", virtual_pages * getpagesize());
    Gauge("process_resident_memory_bytes", "Resident memory, without hugepages",
          resident_pages * getpagesize());
  }
}

std::string Exposition::Text() const {
  return prometheus::TextSerializer().Serialize(families_->all);
}

}  // namespace sluice
