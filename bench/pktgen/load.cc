#include "bench/pktgen/load.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "control/common/config_file.h"

namespace sluice::pktgen {
namespace {

constexpr size_t kMaxGroups = 32;
constexpr int64_t kMaxLossPerMillion = 200'000;
constexpr int64_t kVoiceRatePerCall = 100;
constexpr int64_t kMsrpRatePerCall = 10;

CallKind ReadKind(const ConfigTable& table) {
  std::vector<std::string_view> names;
  for (const CallKind& kind : kCallKinds) {
    if (kind.media != Media::kForward) names.push_back(kind.name);
  }
  if (!table.Has("kind")) table.Fail("kind", "is missing", R"(write as in kind = "srtp")");
  const CallKind* kind = FindCallKind(table.Choice("kind", names));
  return kind != nullptr ? *kind : kCallKinds.front();
}

CallGroup ReadGroup(const ConfigTable& table) {
  CallGroup group{.kind = ReadKind(table), .size = group.kind.usual_size};
  const bool msrp = group.kind.media == Media::kMsrp;
  group.calls = table.Integer("calls", 1, kMaxCalls);
  group.rate = group.calls * (msrp ? kMsrpRatePerCall : kVoiceRatePerCall);
  // A transcoder runs in real time, and hides a loss.
  if (group.kind.media == Media::kTranscode) return group;
  group.rate = table.Integer("rate", 0, kMaxRate, group.rate);
  group.size = table.Integer("size", msrp ? 256 : 28, msrp ? 65536 : 1400, group.size);
  group.loss_per_million = table.Integer("loss_per_million", 0, kMaxLossPerMillion, 0);
  if (msrp) group.stream_id = table.Integer("stream_id", 0, kMaxStreamId, 0);
  return group;
}

// In proportion, from running sums, so that rounding loses nothing.
Load Shared(Load load, uint64_t CallGroup::* part, uint64_t old_total, uint64_t total) {
  uint64_t weight = 0;
  uint64_t given = 0;
  for (CallGroup& group : load.groups) {
    weight += group.*part;
    group.*part = total * weight / old_total - given;
    given += group.*part;
  }
  return load;
}

}  // namespace

const CallKind* FindCallKind(std::string_view name) {
  const auto* found = std::ranges::find(kCallKinds, name, &CallKind::name);
  return found == kCallKinds.end() ? nullptr : found;
}

size_t Load::calls() const {
  size_t sum = 0;
  for (const CallGroup& group : groups) sum += group.calls;
  return sum;
}

uint64_t Load::rate() const {
  uint64_t sum = 0;
  for (const CallGroup& group : groups) sum += group.rate;
  return sum;
}

bool Load::Has(Media media) const {
  return std::ranges::any_of(groups, [&](const auto& group) { return group.kind.media == media; });
}

Load Load::AtRate(uint64_t total) const { return Shared(*this, &CallGroup::rate, rate(), total); }

Load Load::WithCalls(size_t total) const {
  Load scaled = Shared(*this, &CallGroup::calls, calls(), total);
  for (size_t i = 0; i < groups.size(); ++i) {
    scaled.groups[i].rate = groups[i].rate * scaled.groups[i].calls / groups[i].calls;
  }
  return scaled;
}

absl::StatusOr<Load> ReadLoad(const ConfigFile& file) {
  const ConfigTable root = file.root();
  Load load;
  if (root.Has("seconds")) load.seconds = root.Integer("seconds", 1, kMaxSeconds);
  for (const ConfigTable& table : root.Tables("group")) load.groups.push_back(ReadGroup(table));
  if (load.groups.empty() || load.groups.size() > kMaxGroups) {
    root.Fail("group", load.groups.empty() ? "is missing" : "comes too often",
              absl::StrCat("give 1 to ", kMaxGroups, " tables [[group]]"));
  }
  if (load.calls() > kMaxCalls) {
    root.Fail("group", "has too many calls", absl::StrCat("give at most ", kMaxCalls, " in all"));
  }
  if (load.rate() > kMaxRate) {
    root.Fail("group", "has too high a rate", absl::StrCat("give at most ", kMaxRate, " in all"));
  }
  if (absl::Status status = file.Finish(); !status.ok()) return status;
  return load;
}

}  // namespace sluice::pktgen
