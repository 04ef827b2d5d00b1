#pragma once

#include "dataplane/codec/codec.h"

namespace sluice::codec {

// AMR and AMR-WB (RFC 4867).
std::unique_ptr<Decoder> MakeAmrDecoder(const MediaFormat& format);
std::unique_ptr<Encoder> MakeAmrEncoder(const MediaFormat& format, Ticks ptime);

}  // namespace sluice::codec
