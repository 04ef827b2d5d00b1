#include "dataplane/codec/waveform.h"

#include <algorithm>
#include <cstdint>

// clang-format off: these headers do not include what they need.
#include <spandsp/telephony.h>
#include <spandsp/bit_operations.h>
#include <spandsp/g711.h>
#include <spandsp/g722.h>
#include <spandsp/noise.h>
#include <spandsp/plc.h>
// clang-format on

#include "dataplane/crypto/handle.h"
#include "dataplane/crypto/require.h"

namespace sluice::codec {
namespace {

constexpr uint32_t kBytesPerSecond = 8000;
constexpr int kBitRate = 8 * kBytesPerSecond;

template <typename State>
State* Made(State* state) {
  crypto::Require(state != nullptr, "no memory for a codec");
  return state;
}

class WaveformDecoder final : public Decoder {
 public:
  explicit WaveformDecoder(const MediaFormat& format)
      : Decoder(SampleRate(format)),
        expand_(format.Is("PCMA") ? alaw_to_linear : ulaw_to_linear),
        g722_(format.Is("G722") ? Made(g722_decode_init(nullptr, kBitRate, 0)) : nullptr),
        concealer_(Made(plc_init(nullptr))) {}

  std::optional<std::vector<CodedFrame>> Split(ByteView payload) const override {
    return {{{.duration = SamplesToTicks(std::ssize(payload), kBytesPerSecond),
              .bytes = ToBytes(payload)}}};
  }

  bool Decode(ByteView frame, std::span<int16_t> pcm) override {
    if (g722_) {
      g722_decode(g722_.get(), pcm.data(), frame.data(), static_cast<int>(frame.size()));
    } else {
      std::ranges::transform(frame, pcm.begin(), expand_);
    }
    plc_rx(concealer_.get(), pcm.data(), static_cast<int>(pcm.size()));
    return true;
  }

  void Conceal(ByteView /*next*/, std::span<int16_t> pcm) override {
    // The library would unwind its ring of samples with a memcpy of overlapping ranges.
    auto& history = concealer_->history;
    std::ranges::rotate(history, history + concealer_->buf_ptr);
    concealer_->buf_ptr = 0;
    // The library writes a quarter of a pitch period, however little it is asked for.
    Pcm made(std::max<size_t>(pcm.size(), PLC_PITCH_OVERLAP_MAX));
    plc_fillin(concealer_.get(), made.data(), static_cast<int>(made.size()));
    std::copy_n(made.begin(), pcm.size(), pcm.begin());
  }

 private:
  int16_t (*const expand_)(uint8_t);
  crypto::Handle<g722_decode_state_t, g722_decode_free> g722_;
  crypto::Handle<plc_state_t, plc_free> concealer_;
};

class WaveformEncoder final : public Encoder {
 public:
  WaveformEncoder(const MediaFormat& format, Ticks ptime)
      : Encoder(SampleRate(format), WholeFrames(ptime, 10ms)),
        compress_(format.Is("PCMA") ? linear_to_alaw : linear_to_ulaw),
        g722_(format.Is("G722") ? Made(g722_encode_init(nullptr, kBitRate, 0)) : nullptr) {}

  Bytes Encode(std::span<int16_t> pcm) override {
    Bytes payload(TicksToSamples(ptime(), kBytesPerSecond));
    if (g722_) {
      g722_encode(g722_.get(), payload.data(), pcm.data(), static_cast<int>(pcm.size()));
    } else {
      std::ranges::transform(pcm, payload.begin(), compress_);
    }
    return payload;
  }

 private:
  uint8_t (*const compress_)(int);
  crypto::Handle<g722_encode_state_t, g722_encode_free> g722_;
};

class NoiseDecoder final : public Decoder {
 public:
  using Decoder::Decoder;

  std::optional<std::vector<CodedFrame>> Split(ByteView payload) const override {
    if (payload[0] > kLowestLevel) return std::nullopt;
    return {{{.duration = 20ms, .bytes = {payload[0]}, .silence = true}}};
  }

  bool Decode(ByteView frame, std::span<int16_t> pcm) override {
    const auto dbov = -static_cast<float>(std::max(frame[0], kHighestLevel));
    noise_.reset(Made(noise_init_dbov(nullptr, ++seed_, dbov, NOISE_CLASS_AWGN, kQuality)));
    Conceal({}, pcm);
    return true;
  }

  void Conceal(ByteView /*next*/, std::span<int16_t> pcm) override {
    std::ranges::generate(pcm, [this] { return noise(noise_.get()); });
  }

 private:
  // In -dBov. Louder noise would be no comfort.
  static constexpr uint8_t kHighestLevel = 20;
  static constexpr uint8_t kLowestLevel = 127;
  static constexpr int kQuality = 4;

  uint16_t seed_ = 0;
  crypto::Handle<noise_state_t, noise_free> noise_;
};

}  // namespace

std::unique_ptr<Decoder> MakeWaveformDecoder(const MediaFormat& format) {
  return std::make_unique<WaveformDecoder>(format);
}

std::unique_ptr<Encoder> MakeWaveformEncoder(const MediaFormat& format, Ticks ptime) {
  return std::make_unique<WaveformEncoder>(format, ptime);
}

std::unique_ptr<Decoder> MakeNoiseDecoder(uint32_t sample_rate) {
  return std::make_unique<NoiseDecoder>(sample_rate);
}

}  // namespace sluice::codec
