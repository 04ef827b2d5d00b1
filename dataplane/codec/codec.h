#pragma once

#include <bitset>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "dataplane/base/media_format.h"
#include "dataplane/codec/audio.h"

namespace sluice::codec {

inline constexpr Ticks kMaxReceivedPtime = 240ms;
inline constexpr Ticks kMaxSentPtime = 120ms;

class Decoder {
 public:
  explicit Decoder(uint32_t sample_rate) : sample_rate_(sample_rate) {}
  virtual ~Decoder() = default;

  uint32_t sample_rate() const { return sample_rate_; }

  // The frames of a payload that is not empty, in order, or nothing if it is malformed.
  virtual std::optional<std::vector<CodedFrame>> Split(ByteView payload) const = 0;
  // `pcm` has the frame's duration. Fails if the frame is broken.
  virtual bool Decode(ByteView frame, std::span<int16_t> pcm) = 0;
  // Makes up at most 20 ms. `next` is the frame that follows them, or empty.
  virtual void Conceal(ByteView next, std::span<int16_t> pcm) = 0;

 private:
  const uint32_t sample_rate_;
};

class Encoder {
 public:
  Encoder(uint32_t sample_rate, Ticks ptime) : sample_rate_(sample_rate), ptime_(ptime) {}
  virtual ~Encoder() = default;

  uint32_t sample_rate() const { return sample_rate_; }
  Ticks ptime() const { return ptime_; }

  // One packet time of audio, which it may overwrite. An empty payload is not to be sent.
  virtual Bytes Encode(std::span<int16_t> pcm) = 0;
  virtual void RequestMode(uint8_t /*mode*/) {}

 private:
  const uint32_t sample_rate_;
  const Ticks ptime_;
};

// The format is transcodable, or for a decoder comfort noise. A codec that can work at any rate
// takes `preferred_rate`, which spares the resampler. The encoder rounds `ptime` to what it can do.
std::unique_ptr<Decoder> MakeDecoder(const MediaFormat& format, uint32_t preferred_rate);
std::unique_ptr<Encoder> MakeEncoder(const MediaFormat& format, uint32_t preferred_rate,
                                     Ticks ptime);

// Of the audio, which for G.722 is not the RTP clock rate (RFC 3551 section 4.5.2).
uint32_t SampleRate(const MediaFormat& format);
// The most whole frames that fit in `ptime` and in kMaxSentPtime, and at least one.
Ticks WholeFrames(Ticks ptime, Ticks frame);
// Reads a list such as "0-15,66". What is no number or range is left out.
std::bitset<256> ParseNumbers(std::string_view list);

}  // namespace sluice::codec
