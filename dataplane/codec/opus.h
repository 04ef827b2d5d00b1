#pragma once

#include "dataplane/codec/codec.h"

namespace sluice::codec {

// RFC 7587. Stereo is mixed down, and the encoder sends mono, which every receiver takes.
std::unique_ptr<Decoder> MakeOpusDecoder(uint32_t sample_rate);
std::unique_ptr<Encoder> MakeOpusEncoder(const MediaFormat& format, uint32_t sample_rate,
                                         Ticks ptime);

}  // namespace sluice::codec
