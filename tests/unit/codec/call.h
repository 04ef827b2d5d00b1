#pragma once

#include <gtest/gtest.h>

#include <cmath>
#include <list>
#include <numbers>
#include <optional>
#include <string>

#include "dataplane/codec/codec.h"
#include "dataplane/codec/transcoder.h"
#include "tests/support/inline_offload.h"

namespace sluice::codec {

inline const MediaFormat kPcmu{0, "PCMU", 8000};
inline const MediaFormat kPcma{8, "PCMA", 8000};
inline const MediaFormat kG722{9, "G722", 8000};
inline const MediaFormat kNoise{13, "CN", 8000};
inline const MediaFormat kAmr{96, "AMR", 8000};
inline const MediaFormat kAmrWb{97, "AMR-WB", 16000};
inline const MediaFormat kOpus{111, "opus", 48000, 2};

inline MediaFormat With(MediaFormat format, const std::string& parameters) {
  format.parameters = parameters;
  return format;
}
inline Leg Using(const std::vector<MediaFormat>& formats, Duration ptime = 20ms) {
  return {formats, formats, ptime};
}

constexpr double kHertz = 400;
constexpr double kAmplitude = 8000;
constexpr double kRadians = 2 * std::numbers::pi * kHertz;

struct Sent {
  Duration time{};
  uint8_t payload_type = 0;
  bool marker = false;
  uint16_t sequence = 0;
  uint32_t timestamp = 0;
  uint32_t ssrc = 1;
  Bytes payload;
};
using Stream = std::vector<Sent>;

// Its sequence numbers and timestamps wrap early on.
inline Stream Tone(const MediaFormat& format, Duration length, Duration ptime = 20ms,
                   double amplitude = kAmplitude) {
  const auto encoder = MakeEncoder(format, 48000, std::chrono::floor<Ticks>(ptime));
  const uint32_t rate = encoder->sample_rate();
  Stream stream;
  for (Duration time{}; time < length; time += ptime) {
    Pcm pcm(ptime * rate / 1s);
    int64_t n = time * rate / 1s;
    for (int16_t& sample : pcm) sample = amplitude * std::sin(kRadians * n++ / rate);
    stream.push_back({.time = time,
                      .payload_type = format.payload_type,
                      .sequence = static_cast<uint16_t>(stream.size() - 10),
                      .timestamp = static_cast<uint32_t>(time * format.clock_rate / 1s - 3000),
                      .payload = encoder->Encode(pcm)});
  }
  return stream;
}

struct Sound {
  Sound Part(Duration from, Duration to) const {
    if (to * rate / 1s > std::ssize(pcm)) throw std::out_of_range("too little audio");
    return {rate, {pcm.begin() + from * rate / 1s, pcm.begin() + to * rate / 1s}};
  }
  // Relative to the tone's.
  double Level() const {
    double sum = 0;
    for (const double sample : pcm) sum += sample * sample;
    return std::sqrt(2 * sum / pcm.size()) / kAmplitude;
  }
  // The share of the power that is at the tone's frequency. A slip of phase lowers it.
  double Purity() const {
    double sine = 0;
    double cosine = 0;
    for (size_t n = 0; n < pcm.size(); ++n) {
      sine += pcm[n] * std::sin(kRadians * n / rate);
      cosine += pcm[n] * std::cos(kRadians * n / rate);
    }
    return std::pow(2 * std::hypot(sine, cosine) / pcm.size() / kAmplitude / Level(), 2);
  }

  uint32_t rate = 0;
  Pcm pcm;
};

inline Sound Listen(const MediaFormat& format, const Stream& stream) {
  const auto decoder = MakeDecoder(format, 16000);
  Sound sound{decoder->sample_rate()};
  for (const Sent& packet : stream) {
    EXPECT_EQ(packet.payload_type, format.payload_type);
    const auto frames = decoder->Split(packet.payload);
    for (const CodedFrame& frame : frames.value()) {
      Pcm pcm(TicksToSamples(frame.duration, sound.rate));
      EXPECT_TRUE(decoder->Decode(frame.bytes, pcm));
      sound.pcm.insert(sound.pcm.end(), pcm.begin(), pcm.end());
    }
  }
  return sound;
}

inline void ExpectTone(const Sound& sound, Duration from = 200ms, Duration to = 600ms) {
  EXPECT_GT(sound.Part(from, to).Purity(), 0.9);
  EXPECT_NEAR(sound.Part(from, to).Level(), 1, 0.25);
}

// One talkspurt, evenly stamped and paced.
inline void ExpectSteady(const Stream& stream, uint32_t clock_rate, Duration ptime = 20ms) {
  ASSERT_FALSE(stream.empty());
  for (size_t i = 0; i < stream.size(); ++i) {
    ASSERT_EQ(stream[i].marker, i == 0) << i;
    ASSERT_EQ(stream[i].timestamp - stream[0].timestamp, i * (ptime * clock_rate / 1s)) << i;
    ASSERT_NEAR((stream[i].time - stream[0].time) / 1ms, i * (ptime / 1ms), 6) << i;
  }
}

struct Call : testing::Simulation {
  Call(const Leg& a, const Leg& b) {
    transcoder.emplace(farm, std::array{a, b}, [this](size_t leg, const Frame& frame) {
      heard[leg].push_back({.time = scheduler.now().time_since_epoch(),
                            .payload_type = frame.payload_type,
                            .marker = frame.marker,
                            .timestamp = frame.timestamp,
                            .payload = ToBytes(frame.payload)});
      if (hangs_up) transcoder.reset();
    });
  }
  Call(const MediaFormat& a, const MediaFormat& b) : Call(Using({a}), Using({b})) {}

  // Each packet arrives at its time from now.
  void Schedule(size_t leg, const Stream& stream) {
    for (const Sent& p : stream) {
      const auto arrive = [this, leg, p] {
        if (!transcoder) return;
        transcoder->Receive(leg,
                            {p.payload_type, p.marker, p.sequence, p.timestamp, p.ssrc, p.payload});
      };
      arrivals.emplace_back(scheduler, arrive).Start(p.time + 1ms);
    }
  }
  // From the first leg, until shortly after the last packet has been played.
  const Stream& Play(const Stream& stream, Duration after = 55ms) {
    Schedule(0, stream);
    RunFor(stream.back().time + after);
    return heard[1];
  }

  uint64_t concealed() const { return counters[Counter::kConcealedFrames]; }
  uint64_t late() const { return counters[Counter::kDropAudioLate]; }
  uint64_t malformed() const { return counters[Counter::kDropAudioMalformed]; }
  uint64_t overflow() const { return counters[Counter::kDropAudioOverflow]; }

  testing::InlineOffload offload{*this};
  Farm farm{runtime, offload};
  std::optional<Transcoder> transcoder;
  std::list<Timer> arrivals;
  std::array<Stream, 2> heard;
  bool hangs_up = false;
};

}  // namespace sluice::codec
