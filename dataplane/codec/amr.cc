#include "dataplane/codec/amr.h"

#include <opencore-amrnb/interf_dec.h>
#include <opencore-amrnb/interf_enc.h>
#include <opencore-amrwb/dec_if.h>
#include <vo-amrwbenc/enc_if.h>

#include <algorithm>
#include <array>
#include <utility>

#include "dataplane/codec/amr_payload.h"
#include "dataplane/crypto/require.h"

namespace sluice::codec {
namespace {

constexpr Ticks kFrameTime = 20ms;
constexpr size_t kMaxFrameSamples = 320;
constexpr size_t kMaxFrameSize = 64;

using State = std::unique_ptr<void, void (*)(void*)>;

State Own(void* state, void (*destroy)(void*)) {
  crypto::Require(state != nullptr, "no memory for an AMR codec");
  return {state, destroy};
}

AmrPayload::Layout LayoutOf(const MediaFormat& format) {
  return {.wideband = format.Is("AMR-WB"), .octet_aligned = format.Parameter("octet-align") == "1"};
}

class AmrDecoder final : public Decoder {
 public:
  explicit AmrDecoder(const MediaFormat& format)
      : Decoder(format.clock_rate),
        layout_(LayoutOf(format)),
        state_(layout_.wideband ? Own(D_IF_init(), D_IF_exit)
                                : Own(Decoder_Interface_init(), Decoder_Interface_exit)) {}

  std::optional<std::vector<CodedFrame>> Split(ByteView payload) const override {
    std::optional<AmrPayload> parsed = AmrPayload::Parse(payload, layout_);
    if (!parsed) return std::nullopt;
    std::vector<CodedFrame> frames;
    Ticks offset{};
    for (Bytes& frame : parsed->frames) {
      const uint8_t type = AmrPayload::TypeOf(frame);
      // A frame without data leaves a gap, which a redundant copy in another packet may fill.
      if (type <= layout_.sid()) {
        frames.push_back(
            {offset, kFrameTime, std::move(frame), type == layout_.sid(), parsed->mode_request});
      }
      offset += kFrameTime;
    }
    if (frames.empty()) frames.push_back({.mode_request = parsed->mode_request});
    return frames;
  }

  bool Decode(ByteView frame, std::span<int16_t> pcm) override {
    if (AmrPayload::IsDamaged(frame)) return false;
    Run(frame, pcm);
    return true;
  }

  // Given no data, the decoder conceals after speech and makes comfort noise after a SID frame.
  void Conceal(ByteView /*next*/, std::span<int16_t> pcm) override {
    static constexpr std::array<uint8_t, 1> kNoDataFrame = {AmrPayload::kNoData << 3 | 4};
    Run(kNoDataFrame, pcm);
  }

 private:
  void Run(ByteView frame, std::span<int16_t> pcm) {
    // The libraries take no lengths.
    std::array<uint8_t, kMaxFrameSize> padded{};
    std::array<int16_t, kMaxFrameSamples> made{};
    CopyTo(padded.data(), frame);
    (layout_.wideband ? D_IF_decode : Decoder_Interface_Decode)(state_.get(), padded.data(),
                                                                made.data(), 0);
    std::copy_n(made.begin(), pcm.size(), pcm.begin());
  }

  const AmrPayload::Layout layout_;
  const State state_;
};

// In rising order. A mode-set that names no mode of the codec counts as absent.
std::vector<uint8_t> AllowedModes(const MediaFormat& format) {
  const uint8_t count = LayoutOf(format).sid();
  auto listed = ParseNumbers(format.Parameter("mode-set").value_or(""));
  if ((listed << (listed.size() - count)).none()) listed.set();
  std::vector<uint8_t> modes;
  for (uint8_t mode = 0; mode < count; ++mode) {
    if (listed[mode]) modes.push_back(mode);
  }
  return modes;
}

class AmrEncoder final : public Encoder {
 public:
  AmrEncoder(const MediaFormat& format, Ticks ptime)
      : Encoder(format.clock_rate, WholeFrames(ptime, kFrameTime)),
        layout_(LayoutOf(format)),
        state_(layout_.wideband ? Own(E_IF_init(), E_IF_exit)
                                : Own(Encoder_Interface_init(0), Encoder_Interface_exit)),
        modes_(AllowedModes(format)) {}

  Bytes Encode(std::span<int16_t> pcm) override {
    const size_t samples = TicksToSamples(kFrameTime, sample_rate());
    AmrPayload payload;
    for (size_t start = 0; start < pcm.size(); start += samples) {
      const uint8_t mode = NextMode();
      uint8_t* frame = payload.frames.emplace_back(kMaxFrameSize).data();
      if (layout_.wideband) {
        E_IF_encode(state_.get(), mode, &pcm[start], frame, 0);
      } else {
        Encoder_Interface_Encode(state_.get(), static_cast<Mode>(mode), &pcm[start], frame, 0);
      }
    }
    return payload.Serialize(layout_);
  }

  // Section 4.3.1: a request outside the mode-set is ignored, and "none" lifts the last one.
  void RequestMode(uint8_t mode) override {
    const auto found =
        std::ranges::find(modes_, mode == AmrPayload::kNoData ? modes_.back() : mode);
    if (found != modes_.end()) wanted_ = found - modes_.begin();
  }

 private:
  // One step at every other frame suits any mode-change-period and mode-change-neighbor.
  uint8_t NextMode() {
    may_change_ = !may_change_;
    if (may_change_ && current_ != wanted_)
      current_ = wanted_ > current_ ? current_ + 1 : current_ - 1;
    return modes_[current_];
  }

  const AmrPayload::Layout layout_;
  const State state_;
  const std::vector<uint8_t> modes_;
  size_t wanted_ = modes_.size() - 1;
  size_t current_ = wanted_;
  bool may_change_ = false;
};

}  // namespace

std::unique_ptr<Decoder> MakeAmrDecoder(const MediaFormat& format) {
  return std::make_unique<AmrDecoder>(format);
}

std::unique_ptr<Encoder> MakeAmrEncoder(const MediaFormat& format, Ticks ptime) {
  return std::make_unique<AmrEncoder>(format, ptime);
}

}  // namespace sluice::codec
