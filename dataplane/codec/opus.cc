#include "dataplane/codec/opus.h"

#include <opus/opus.h>

#include <algorithm>
#include <array>

#include "absl/strings/numbers.h"
#include "dataplane/crypto/handle.h"
#include "dataplane/crypto/require.h"

namespace sluice::codec {
namespace {

// A packet this short holds no audio: the encoder is in DTX.
constexpr size_t kMaxDtxSize = 2;
constexpr int kMaxPayloadSize = 1000;
constexpr int kComplexity = 3;
// The encoder adds FEC only if it expects loss.
constexpr int kExpectedLossPercent = 10;

class OpusDecoding final : public Decoder {
 public:
  explicit OpusDecoding(uint32_t rate)
      : Decoder(rate), state_(opus_decoder_create(static_cast<int>(rate), 1, nullptr)) {
    crypto::Require(state_ != nullptr, "no memory for an Opus decoder");
  }

  std::optional<std::vector<CodedFrame>> Split(ByteView payload) const override {
    const auto size = static_cast<int>(payload.size());
    std::array<opus_int16, 48> sizes{};
    if (opus_packet_parse(payload.data(), size, nullptr, nullptr, sizes.data(), nullptr) <= 0) {
      return std::nullopt;
    }
    const int samples = opus_packet_get_nb_samples(payload.data(), size, 48000);
    if (samples <= 0) return std::nullopt;
    return {{{.duration = SamplesToTicks(samples, 48000),
              .bytes = ToBytes(payload),
              .silence = payload.size() <= kMaxDtxSize}}};
  }

  bool Decode(ByteView frame, std::span<int16_t> pcm) override { return Run(frame, pcm, false); }

  void Conceal(ByteView next, std::span<int16_t> pcm) override {
    // The library makes multiples of 2.5 ms only.
    const size_t step = sample_rate() / 400;
    Pcm made((pcm.size() + step - 1) / step * step);
    if (next.empty() || !Run(next, made, true)) Run({}, made, false);
    std::copy_n(made.begin(), pcm.size(), pcm.begin());
  }

 private:
  bool Run(ByteView frame, std::span<int16_t> pcm, bool from_fec) {
    return opus_decode(state_.get(), frame.data(), static_cast<int>(frame.size()), pcm.data(),
                       static_cast<int>(pcm.size()), from_fec ? 1 : 0) > 0;
  }

  crypto::Handle<OpusDecoder, opus_decoder_destroy> state_;
};

int Number(const MediaFormat& format, std::string_view key, int fallback) {
  const std::string_view text = format.Parameter(key).value_or("");
  int value = 0;
  return absl::SimpleAtoi({text.data(), text.size()}, &value) ? value : fallback;
}

int Bandwidth(int playback_rate) {
  if (playback_rate <= 8000) return OPUS_BANDWIDTH_NARROWBAND;
  if (playback_rate <= 12000) return OPUS_BANDWIDTH_MEDIUMBAND;
  if (playback_rate <= 16000) return OPUS_BANDWIDTH_WIDEBAND;
  return playback_rate <= 24000 ? OPUS_BANDWIDTH_SUPERWIDEBAND : OPUS_BANDWIDTH_FULLBAND;
}

class OpusEncoding final : public Encoder {
 public:
  OpusEncoding(const MediaFormat& format, uint32_t rate, Ticks ptime)
      : Encoder(rate, WholeFrames(ptime, ptime < 20ms ? 10ms : 20ms)),
        state_(opus_encoder_create(static_cast<int>(rate), 1, OPUS_APPLICATION_VOIP, nullptr)),
        dtx_(Number(format, "usedtx", 0) == 1) {
    crypto::Require(state_ != nullptr, "no memory for an Opus encoder");
    // RFC 7587 section 6.1.
    const int ample = rate == 8000 ? 20000 : 32000;
    const bool fec = Number(format, "useinbandfec", 0) == 1;
    Set(OPUS_SET_BITRATE_REQUEST,
        std::clamp(Number(format, "maxaveragebitrate", ample), 6000, ample));
    Set(OPUS_SET_MAX_BANDWIDTH_REQUEST, Bandwidth(Number(format, "maxplaybackrate", 48000)));
    Set(OPUS_SET_VBR_REQUEST, Number(format, "cbr", 0) == 1 ? 0 : 1);
    Set(OPUS_SET_INBAND_FEC_REQUEST, fec ? 1 : 0);
    Set(OPUS_SET_PACKET_LOSS_PERC_REQUEST, fec ? kExpectedLossPercent : 0);
    Set(OPUS_SET_DTX_REQUEST, dtx_ ? 1 : 0);
    Set(OPUS_SET_SIGNAL_REQUEST, OPUS_SIGNAL_VOICE);
    Set(OPUS_SET_COMPLEXITY_REQUEST, kComplexity);
  }

  Bytes Encode(std::span<int16_t> pcm) override {
    std::array<uint8_t, kMaxPayloadSize> payload{};
    const int size = opus_encode(state_.get(), pcm.data(), static_cast<int>(pcm.size()),
                                 payload.data(), kMaxPayloadSize);
    if (size <= (dtx_ ? static_cast<int>(kMaxDtxSize) : 0)) return {};
    return {payload.begin(), payload.begin() + size};
  }

 private:
  void Set(int request, opus_int32 value) { opus_encoder_ctl(state_.get(), request, value); }

  crypto::Handle<OpusEncoder, opus_encoder_destroy> state_;
  const bool dtx_;
};

}  // namespace

std::unique_ptr<Decoder> MakeOpusDecoder(uint32_t sample_rate) {
  return std::make_unique<OpusDecoding>(sample_rate);
}

std::unique_ptr<Encoder> MakeOpusEncoder(const MediaFormat& format, uint32_t sample_rate,
                                         Ticks ptime) {
  return std::make_unique<OpusEncoding>(format, sample_rate, ptime);
}

}  // namespace sluice::codec
