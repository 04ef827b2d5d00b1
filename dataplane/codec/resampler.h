#pragma once

#include <speex/speex_resampler.h>

#include "dataplane/codec/audio.h"
#include "dataplane/crypto/handle.h"
#include "dataplane/crypto/require.h"

namespace sluice::codec {

class Resampler {
 public:
  Resampler(uint32_t from, uint32_t to) : from_(from), to_(to) {
    if (from == to) return;
    state_.reset(speex_resampler_init(1, from, to, SPEEX_RESAMPLER_QUALITY_VOIP, nullptr));
    crypto::Require(state_ != nullptr, "no memory for a resampler");
  }

  Pcm Convert(Pcm pcm) {
    if (!state_) return pcm;
    Pcm converted(pcm.size() * to_ / from_ + 1);
    auto taken = static_cast<uint32_t>(pcm.size());
    auto made = static_cast<uint32_t>(converted.size());
    speex_resampler_process_int(state_.get(), 0, pcm.data(), &taken, converted.data(), &made);
    converted.resize(made);
    return converted;
  }

 private:
  const uint32_t from_;
  const uint32_t to_;
  crypto::Handle<SpeexResamplerState, speex_resampler_destroy> state_;
};

}  // namespace sluice::codec
