#include "control/gateway/record_text.h"

#include <algorithm>
#include <array>
#include <ctime>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "control/common/json_string.h"
#include "control/gateway/enums.h"

namespace sluice::gateway {
namespace {

// By Releaser, and by Diagnosis::State.
constexpr std::array kReleaserWords = {"controller", "operator", "shutdown"};
constexpr std::array kEndStateWords = {"established", "waiting", "closed", "failed"};

class JsonObject {
 public:
  JsonObject& Raw(const char* key, const absl::AlphaNum& json) {
    absl::StrAppend(&members_, members_.empty() ? "\"" : ",\"", key, "\":", json);
    return *this;
  }
  JsonObject& Text(const char* key, std::string_view text) { return Raw(key, JsonString(text)); }
  JsonObject& Decimal(const char* key, double number) {
    return Raw(key, absl::StrFormat("%.3f", number));
  }
  std::string Close() const { return '{' + members_ + '}'; }

 private:
  std::string members_;
};

// RFC 3339.
std::string UtcText(std::chrono::system_clock::time_point time) {
  const time_t seconds = std::chrono::system_clock::to_time_t(time);
  tm parts{};
  gmtime_r(&seconds, &parts);
  std::array<char, 32> text{};
  strftime(text.data(), text.size(), "%FT%T", &parts);
  return absl::StrFormat("%s.%03dZ", text.data(), time.time_since_epoch() / 1ms % 1000);
}

std::string QualityJson(const rtp::Quality& quality) {
  JsonObject json;
  json.Raw("packets_lost", quality.lost)
      .Decimal("loss_percent", LossPercent(quality))
      .Decimal("jitter_ms", quality.jitter / 1.0ms);
  if (quality.round_trip) json.Decimal("round_trip_ms", *quality.round_trip / 1.0ms);
  return json.Close();
}

std::string StreamJson(const context::StreamRecord& stream) {
  const context::StreamStatus& status = stream.status;
  JsonObject json;
  json.Raw("termination_id", stream.termination_id)
      .Raw("stream_id", status.id)
      .Text("realm", stream.realm)
      .Text("transport", ShortName(status.transport));
  if (status.local) json.Text("local_address", status.local->ToString());
  if (status.remote) json.Text("remote_address", status.remote->ToString());
  json.Raw("rx_messages", status.rx.messages)
      .Raw("rx_bytes", status.rx.bytes)
      .Raw("tx_messages", status.tx.messages)
      .Raw("tx_bytes", status.tx.bytes);
  if (status.quality) json.Raw("quality", QualityJson(*status.quality));
  if (!stream.failure.empty()) json.Text("failure", stream.failure);
  return json.Close();
}

std::string DiagnosisJson(const context::Diagnosis& diagnosis) {
  JsonObject json;
  json.Text("state", kEndStateWords[static_cast<size_t>(diagnosis.state)]);
  if (diagnosis.state == context::Diagnosis::State::kEstablished) return json.Close();
  return json.Raw("termination_id", diagnosis.termination_id)
      .Raw("stream_id", diagnosis.stream_id)
      .Text("layer", diagnosis.layer)
      .Text("reason", diagnosis.reason)
      .Close();
}

std::string CauseOf(const FinishedCall& call) {
  constexpr std::array kUnsaid = {"released by its controller", "released by an operator",
                                  "the gateway stopped"};
  return call.record.cause.empty() ? kUnsaid[static_cast<size_t>(call.released_by)]
                                   : call.record.cause;
}

struct CallVolume {
  uint64_t rx_bytes = 0;
  uint64_t tx_bytes = 0;
};

CallVolume VolumeOf(const context::CallRecord& record) {
  CallVolume volume;
  for (const context::StreamRecord& stream : record.streams) {
    volume.rx_bytes += stream.status.rx.bytes;
    volume.tx_bytes += stream.status.tx.bytes;
  }
  return volume;
}

}  // namespace

double LossPercent(const rtp::Quality& quality) {
  if (quality.expected == 0) return 0;
  return 100 * static_cast<double>(quality.lost) / static_cast<double>(quality.expected);
}

std::string JsonLine(const FinishedCall& call) {
  const context::CallRecord& record = call.record;
  const CallVolume volume = VolumeOf(record);
  const auto append = [](std::string* out, const auto& stream) { *out += StreamJson(stream); };
  return JsonObject()
             .Text("call_id", record.context.call_id)
             .Raw("context_id", record.context.id)
             .Text("controller", record.context.controller)
             .Raw("emergency", record.context.emergency ? "true" : "false")
             .Raw("priority", unsigned{record.context.priority})
             .Text("start", UtcText(call.end - record.context.age))
             .Text("end", UtcText(call.end))
             .Decimal("duration_seconds", record.context.age / 1.0s)
             .Text("released_by", kReleaserWords[static_cast<size_t>(call.released_by)])
             .Text("cause", CauseOf(call))
             .Raw("diagnosis", DiagnosisJson(record.diagnosis))
             .Raw("rx_bytes", volume.rx_bytes)
             .Raw("tx_bytes", volume.tx_bytes)
             .Raw("streams", '[' + absl::StrJoin(record.streams, ",", append) + ']')
             .Raw("streams_omitted", record.streams_omitted)
             .Close() +
         '\n';
}

std::string Summary(const FinishedCall& call) {
  const context::CallRecord& record = call.record;
  const CallVolume volume = VolumeOf(record);
  std::string line =
      absl::StrFormat("call ended after %.1f s: %s; %d bytes in, %d out", record.context.age / 1.0s,
                      CauseOf(call), volume.rx_bytes, volume.tx_bytes);
  std::optional<double> loss;
  Duration jitter{};
  for (const context::StreamRecord& stream : record.streams) {
    if (!stream.status.quality) continue;
    loss = std::max(loss.value_or(0), LossPercent(*stream.status.quality));
    jitter = std::max(jitter, stream.status.quality->jitter);
  }
  if (loss) absl::StrAppendFormat(&line, "; loss %.1f%%, jitter %.1f ms", *loss, jitter / 1.0ms);
  const context::Diagnosis& diagnosis = record.diagnosis;
  if (diagnosis.state == context::Diagnosis::State::kEstablished) return line;
  return absl::StrCat(line, "; ", std::string(diagnosis.layer), " ",
                      kEndStateWords[static_cast<size_t>(diagnosis.state)], ": ", diagnosis.reason);
}

}  // namespace sluice::gateway
