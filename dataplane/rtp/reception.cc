#include "dataplane/rtp/reception.h"

#include <algorithm>
#include <cstdlib>

namespace sluice::rtp {
namespace {

constexpr int kMaxDropout = 3000;
constexpr int kMaxMisorder = 1024;
// A larger step is a new timestamp base, and no jitter.
constexpr int64_t kMaxTransitChange = 1'000'000;

}  // namespace

void Reception::OnPacket(const Header& header, uint32_t clock_rate, Time now) {
  Source& source =
      !sources_.empty() && sources_[0].ssrc == header.ssrc ? sources_[0] : Promote(header);
  const auto step = static_cast<int16_t>(header.sequence - source.highest);
  if (step >= kMaxDropout || step <= -kMaxMisorder) [[unlikely]] {
    Retire(source);
    source = {.ssrc = header.ssrc, .first = header.sequence, .highest = header.sequence};
  } else if (step > 0) {
    source.highest += step;
  }
  ++source.received;

  if (clock_rate == 0) return;
  if (clock_rate == source.clock_rate) {
    const int64_t ticks = static_cast<int32_t>(header.timestamp - source.timestamp);
    const int64_t change =
        std::abs((now - source.arrival).count() - ticks * 1'000'000 / clock_rate);
    if (change < kMaxTransitChange) source.jitter += change - (source.jitter + 8) / 16;
  }
  source.clock_rate = clock_rate;
  source.timestamp = header.timestamp;
  source.arrival = now;
}

Reception::Source& Reception::Promote(const Header& header) {
  auto found = std::ranges::find(sources_, header.ssrc, &Source::ssrc);
  if (found == sources_.end()) {
    if (sources_.size() == kMaxSources) {
      Retire(sources_.back());
      sources_.pop_back();
    }
    sources_.push_back({.ssrc = header.ssrc, .first = header.sequence, .highest = header.sequence});
    found = sources_.end() - 1;
  }
  std::rotate(sources_.begin(), found, found + 1);
  return sources_[0];
}

void Reception::Retire(const Source& source) {
  retired_expected_ += source.expected();
  retired_lost_ += source.lost();
}

void Reception::OnSenderReport(uint32_t ssrc, uint32_t report_id, Time now) {
  const auto source = std::ranges::find(sources_, ssrc, &Source::ssrc);
  if (source == sources_.end()) return;
  source->report_id = report_id;
  source->report_arrival = now;
}

bool Reception::Has(uint32_t ssrc) const {
  return std::ranges::find(sources_, ssrc, &Source::ssrc) != sources_.end();
}

uint64_t Reception::expected() const {
  uint64_t sum = retired_expected_;
  for (const Source& source : sources_) sum += source.expected();
  return sum;
}

uint64_t Reception::lost() const {
  uint64_t sum = retired_lost_;
  for (const Source& source : sources_) sum += source.lost();
  return sum;
}

Duration Reception::jitter() const {
  return Duration(sources_.empty() ? 0 : sources_[0].jitter / 16);
}

bool Reception::WriteBlock(MutableByteView block, Time now) {
  if (sources_.empty() || sources_[0].received == sources_[0].received_prior) return false;
  Source& source = sources_[0];
  const uint64_t expected =
      source.expected() - std::exchange(source.expected_prior, source.expected());
  const uint64_t received = source.received - std::exchange(source.received_prior, source.received);
  Store32(&block[0], source.ssrc);
  block[4] = expected > received ? static_cast<uint8_t>((expected - received) * 256 / expected) : 0;
  Store24(&block[5], std::min<uint32_t>(source.lost(), 0x7fffff));
  Store32(&block[8], source.highest);
  Store32(&block[12], static_cast<uint32_t>(jitter() * source.clock_rate / 1s));
  Store32(&block[16], source.report_id);
  const Duration delay = source.report_id == 0 ? 0s : now - source.report_arrival;
  Store32(&block[20], static_cast<uint32_t>(delay * 65536 / 1s));
  return true;
}

}  // namespace sluice::rtp
