#pragma once

#include <map>
#include <optional>
#include <vector>

#include "dataplane/codec/audio.h"

namespace sluice::codec {

// Puts the frames of one source after another on one unbroken line, and plays that line at a
// steady pace. The delay grows when a frame misses its time, and shrinks when all are early.
class JitterBuffer {
 public:
  static constexpr Ticks kDelay = 40ms;
  static constexpr Ticks kMaxDelay = 500ms;
  static constexpr size_t kMaxFrames = 256;
  // Playing stops when nothing has come for this long: after speech, and in an announced pause.
  static constexpr Ticks kMaxGap = 500ms;
  static constexpr Ticks kMaxPause = 10s;

  struct Entry {
    uint8_t payload_type = 0;
    uint16_t sequence = 0;
    CodedFrame frame;
  };

  // The next stretch of audio: a frame, or a gap of at most 20 ms.
  struct Step {
    Ticks duration{};
    std::optional<Entry> entry;
    // Of a gap: whether it may be a loss, and what follows it directly (valid until the next call).
    bool lost = false;
    const Entry* next = nullptr;
    // It is to be decoded but not played, to cut the delay.
    bool skipped = false;
  };

  // Takes the frames, at least one, of a packet. Returns why, if it drops them all.
  std::optional<Counter> Insert(const Arrival& packet, uint32_t clock_rate,
                                std::vector<CodedFrame> frames);
  // When the next step is to be played; nothing while stopped.
  std::optional<Ticks> due() const { return due_; }
  Step Pop();

 private:
  // The packet that reaches furthest along the line.
  struct Newest {
    uint32_t ssrc = 0;
    uint32_t clock_rate = 0;
    uint32_t timestamp = 0;
    uint16_t sequence = 0;
    Ticks arrival{};
    Ticks position{};
    Ticks end{};
  };

  std::optional<Ticks> Locate(const Arrival& packet, uint32_t clock_rate, Ticks last_offset) const;
  bool IsVacant(Ticks position, Ticks duration) const;
  Ticks PlayTime(Ticks position) const { return *due_ + position - cursor_; }
  void NoteMargin(Ticks margin, Ticks now);
  Step Gap() const;

  // By position on the line.
  std::map<Ticks, Entry> frames_;
  Newest newest_;
  std::optional<Ticks> due_;
  Ticks cursor_{};

  // Of the frame played last.
  Ticks played_end_{};
  Ticks played_duration_{};
  uint16_t played_sequence_ = 0;
  bool in_pause_ = false;

  Ticks window_end_{};
  Ticks least_margin_{};
  Ticks surplus_{};
};

}  // namespace sluice::codec
