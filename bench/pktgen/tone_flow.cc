#include "bench/pktgen/tone_flow.h"

#include <opus.h>
// clang-format off: each needs the one before.
#include <spandsp/telephony.h>
#include <spandsp/bit_operations.h>
#include <spandsp/g711.h>
// clang-format on

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <numbers>

namespace sluice::pktgen {
namespace {

// Multiples of 50 Hz, so that every packet holds whole periods and no tone leaks into another.
constexpr std::array kFrequencies = {400, 550, 700, 850, 1000, 1150, 1300, 1450};
constexpr double kAmplitude = 8000;
constexpr double kMinPurity = 0.9;
constexpr double kMaxLevelErrorDb = 3;
// As a browser sends speech.
constexpr int kOpusBitRate = 32000;
constexpr int kNarrowRate = 8000;
constexpr int kFullRate = 48000;
// Then the tone starts again, with a click. It is more than any measured run sends.
constexpr size_t kMostOpusFrames = 16000;

template <int kRate>
using Frame = std::array<int16_t, kRate / RtpFlow::kPacketsPerSecond>;

template <int kRate>
Frame<kRate> Sine(int frequency) {
  Frame<kRate> frame{};
  const double step = 2 * std::numbers::pi * frequency / kRate;
  for (size_t i = 0; i < frame.size(); ++i) {
    frame[i] = static_cast<int16_t>(kAmplitude * std::sin(step * static_cast<double>(i)));
  }
  return frame;
}

}  // namespace

class Tones::Tone {
 public:
  explicit Tone(int frequency)
      : turn_(std::polar(1.0, 2 * std::numbers::pi * frequency / kNarrowRate)),
        samples_(Sine<kFullRate>(frequency)) {
    for (const int16_t sample : Sine<kNarrowRate>(frequency))
      pcmu_.push_back(linear_to_ulaw(sample));
    opus_encoder_ctl(encoder_.get(), OPUS_SET_BITRATE(kOpusBitRate));
  }

  ByteView Pcmu() const { return pcmu_; }

  ByteView Opus(size_t number) {
    number %= kMostOpusFrames;
    while (opus_.size() <= number) {
      std::array<uint8_t, 400> payload{};
      const int size =
          opus_encode(encoder_.get(), samples_.data(), static_cast<int>(samples_.size()),
                      payload.data(), payload.size());
      opus_.emplace_back(payload.begin(), payload.begin() + std::max(size, 0));
    }
    return opus_[number];
  }

  // One bin of the Fourier transform, against the whole frame's power and the power sent.
  bool Fills(const Frame<kNarrowRate>& frame) const {
    std::complex<double> bin;
    double energy = 0;
    for (const double sample : frame) {
      bin = bin * turn_ + sample;
      energy += sample * sample;
    }
    const auto count = static_cast<double>(frame.size());
    const double power = 2 * std::norm(bin) / (count * count);
    return power > kMinPurity * energy / count &&
           std::abs(10 * std::log10(2 * power / (kAmplitude * kAmplitude))) < kMaxLevelErrorDb;
  }

 private:
  std::complex<double> turn_;
  Frame<kFullRate> samples_;
  Bytes pcmu_;
  std::vector<Bytes> opus_;
  std::unique_ptr<OpusEncoder, decltype(&opus_encoder_destroy)> encoder_{
      opus_encoder_create(kFullRate, 1, OPUS_APPLICATION_VOIP, nullptr), opus_encoder_destroy};
};

namespace {

class ToneFlow final : public RtpFlow {
 public:
  ToneFlow(Tones::Tone& tone, uint32_t id, bool sends_opus)
      : tone_(tone), id_(id), sends_opus_(sends_opus) {}

  void Next(Packet& packet, Time /*now*/) override {
    WriteHeader(packet.Append(rtp::Header::kFixedSize), sends_opus_ ? kOpus : kPcmu, id_, sent_);
    const ByteView payload = sends_opus_ ? tone_.Opus(sent_) : tone_.Pcmu();
    CopyTo(packet.Append(payload.size()), payload);
    ++sent_;
  }

  Verdict Verify(ByteView packet, Time /*now*/) override {
    const std::optional<rtp::Header> header = rtp::Header::Parse(packet);
    if (!header || header->payload_type != (sends_opus_ ? kPcmu : kOpus).payload_type) {
      return Verdict::kWrong;
    }
    Frame<kNarrowRate> frame{};
    // A transcoder that conceals may send more than it was sent.
    if (!Decode(packet.subspan(header->payload_offset, header->payload_size), frame) ||
        !tone_.Fills(frame) || verified_ == sent_) {
      return Verdict::kUnverified;
    }
    ++verified_;
    return Verdict::kVerified;
  }

 private:
  bool Decode(ByteView payload, Frame<kNarrowRate>& frame) {
    if (sends_opus_) {
      if (payload.size() != frame.size()) return false;
      std::ranges::transform(payload, frame.begin(), ulaw_to_linear);
      return true;
    }
    const auto samples = static_cast<int>(frame.size());
    return !payload.empty() &&
           opus_decode(decoder_.get(), payload.data(), static_cast<int>(payload.size()),
                       frame.data(), samples, 0) == samples;
  }

  Tones::Tone& tone_;
  uint32_t id_;
  bool sends_opus_;
  uint32_t sent_ = 0;
  uint32_t verified_ = 0;
  std::unique_ptr<OpusDecoder, decltype(&opus_decoder_destroy)> decoder_{
      opus_decoder_create(kNarrowRate, 1, nullptr), opus_decoder_destroy};
};

}  // namespace

Tones::Tones() {
  for (const int frequency : kFrequencies) tones_.push_back(std::make_unique<Tone>(frequency));
}

Tones::~Tones() = default;

std::unique_ptr<RtpFlow> Tones::OpusToPcmu(uint32_t id) {
  return std::make_unique<ToneFlow>(*tones_[id % tones_.size()], id, true);
}

std::unique_ptr<RtpFlow> Tones::PcmuToOpus(uint32_t id) {
  return std::make_unique<ToneFlow>(*tones_[id % tones_.size()], id, false);
}

}  // namespace sluice::pktgen
