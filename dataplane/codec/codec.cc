#include "dataplane/codec/codec.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "dataplane/codec/amr.h"
#include "dataplane/codec/opus.h"
#include "dataplane/codec/waveform.h"

namespace sluice::codec {

std::unique_ptr<Decoder> MakeDecoder(const MediaFormat& format, uint32_t preferred_rate) {
  if (format.Is("opus")) return MakeOpusDecoder(preferred_rate);
  if (format.Is("AMR") || format.Is("AMR-WB")) return MakeAmrDecoder(format);
  if (format.Is("CN")) return MakeNoiseDecoder(preferred_rate);
  return MakeWaveformDecoder(format);
}

std::unique_ptr<Encoder> MakeEncoder(const MediaFormat& format, uint32_t preferred_rate,
                                     Ticks ptime) {
  if (format.Is("opus")) return MakeOpusEncoder(format, preferred_rate, ptime);
  if (format.Is("AMR") || format.Is("AMR-WB")) return MakeAmrEncoder(format, ptime);
  return MakeWaveformEncoder(format, ptime);
}

uint32_t SampleRate(const MediaFormat& format) {
  return format.Is("G722") ? 16000 : format.clock_rate;
}

Ticks WholeFrames(Ticks ptime, Ticks frame) {
  return std::clamp(ptime, frame, kMaxSentPtime) / frame * frame;
}

std::bitset<256> ParseNumbers(std::string_view list) {
  std::bitset<256> numbers;
  while (!list.empty()) {
    const std::string_view head = list.substr(0, list.find(','));
    const absl::string_view item(head.data(), head.size());
    list.remove_prefix(std::min(item.size() + 1, list.size()));
    const size_t dash = item.find('-');
    size_t first = 0;
    size_t last = 0;
    if (!absl::SimpleAtoi(item.substr(0, dash), &first) ||
        !absl::SimpleAtoi(dash == absl::string_view::npos ? item : item.substr(dash + 1), &last)) {
      continue;
    }
    for (size_t n = first; n <= last && n < numbers.size(); ++n) numbers.set(n);
  }
  return numbers;
}

}  // namespace sluice::codec
