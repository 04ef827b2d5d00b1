#pragma once

#include "dataplane/codec/codec.h"

namespace sluice::codec {

// G.711 A-law and mu-law, and G.722: 8,000 bytes a second, in payloads of any length.
std::unique_ptr<Decoder> MakeWaveformDecoder(const MediaFormat& format);
std::unique_ptr<Encoder> MakeWaveformEncoder(const MediaFormat& format, Ticks ptime);

// RFC 3389. It follows the noise level, and ignores the optional spectrum.
std::unique_ptr<Decoder> MakeNoiseDecoder(uint32_t sample_rate);

}  // namespace sluice::codec
