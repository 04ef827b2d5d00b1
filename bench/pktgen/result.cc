#include "bench/pktgen/result.h"

#include "bench/pktgen/json_object.h"

namespace sluice::pktgen {
namespace {

void AddCounts(JsonObject& json, const Tally& tally, uint64_t lost, const Histogram& latency) {
  json.Add("sent", tally.sent).Add("verified", tally.verified);
  json.Add("lost", lost).Add("dropped", tally.dropped);
  if (latency.count() == 0) return;
  JsonObject shares;
  shares.Add("p50", latency.PerMille(500)).Add("p90", latency.PerMille(900));
  shares.Add("p99", latency.PerMille(990)).Add("p999", latency.PerMille(999));
  json.Add("latency_us", shares.Add("max", latency.max()).text());
}

std::string SetupJson(const SetupResult& setup) {
  JsonObject json;
  json.Add("seconds", setup.seconds);
  const std::vector<ProcessUse>& uses = setup.process;
  if (uses.empty()) return json.text();
  std::vector<double> tenths;
  for (size_t i = 1; i < uses.size(); ++i) tenths.push_back(uses[i].seconds - uses[i - 1].seconds);
  json.Add("process_seconds", uses.back().seconds - uses.front().seconds);
  json.AddList("process_seconds_by_tenth", tenths);
  json.Add("resident_kb_before", uses.front().resident_kb);
  return json.Add("resident_kb_after", uses.back().resident_kb).text();
}

// By rising bound.
std::vector<std::string> PassesJson(const Passes& passes) {
  std::vector<std::string> buckets;
  const auto add = [&](const auto& bucket) {
    buckets.push_back(
        JsonObject().Add("at_most_us", bucket.first).Add("count", bucket.second).text());
  };
  std::for_each(passes.upper_bound(0), passes.end(), add);
  std::for_each(passes.begin(), passes.upper_bound(0), add);
  return buckets;
}

std::string CpuJson(const CpuUse& cpu) {
  JsonObject json;
  json.Add("wall", cpu.wall).Add("process", cpu.process).Add("interrupts", cpu.interrupts);
  return json.Add("idle", cpu.idle).Add("foreign", cpu.foreign).text();
}

std::vector<std::string> TrialsJson(const std::vector<Trial>& trials) {
  std::vector<std::string> list;
  for (const Trial& trial : trials) {
    JsonObject json;
    json.Add("rate", trial.rate).Add("sent", trial.sent).Add("lost", trial.lost);
    json.Add("passed", trial.limit.empty() ? "true" : "false");
    if (!trial.limit.empty()) json.AddText("limit", trial.limit);
    list.push_back(json.text());
  }
  return list;
}

}  // namespace

std::string ToJson(const Load& load, const RunResult& result) {
  const Trial& trial = result.trials[result.shown];
  Tally total;
  uint64_t lost = 0;
  Histogram latency;
  std::vector<std::string> groups;
  for (size_t i = 0; i < load.groups.size(); ++i) {
    const Tally& tally = result.tallies[i];
    JsonObject group;
    group.AddText("kind", load.groups[i].kind.name).Add("calls", load.groups[i].calls);
    AddCounts(group, tally, tally.missing(), trial.latency[i]);
    groups.push_back(group.text());
    total.sent += tally.sent;
    total.verified += tally.verified;
    total.dropped += tally.dropped;
    lost += tally.missing();
    latency.Merge(trial.latency[i]);
  }

  JsonObject json;
  AddCounts(json, total, lost, latency);
  json.Add("seconds", trial.seconds).Add("offered", trial.offered).Add("relayed", trial.relayed);
  json.Add("packets", trial.packets).Add("port_full", trial.port_full);
  json.Add("generator_busy", trial.generator_busy).AddList("groups", groups);
  json.Add("setup", SetupJson(result.setup));
  if (trial.cpu) json.Add("cpu", CpuJson(*trial.cpu));
  if (result.setup.passes && trial.passes) {
    JsonObject passes;
    passes.AddList("setup", PassesJson(*result.setup.passes));
    json.Add("passes", passes.AddList("window", PassesJson(*trial.passes)).text());
  }
  if (result.zero_loss_rate) {
    json.Add("zero_loss_rate", *result.zero_loss_rate).AddList("trials", TrialsJson(result.trials));
  }
  return json.text();
}

}  // namespace sluice::pktgen
