#pragma once

#include <algorithm>
#include <array>
#include <bitset>
#include <cstring>

#include "bench/pktgen/histogram.h"
#include "bench/pktgen/rtp_flow.h"

namespace sluice::pktgen {

// A payload starts with its number and the time it was sent. All other bytes, header included,
// follow from those and the flow's id, so a changed, repeated, late or misrouted packet shows.
class RelayedFlow final : public RtpFlow {
 public:
  // How far a packet may fall behind on a wire that reorders and repeats.
  static constexpr uint32_t kWindow = 64;

  // `size` is at least 28.
  RelayedFlow(uint32_t id, size_t size, Histogram& latency, bool faulty_wire = false)
      : latency_(latency), id_(id), size_(size), faulty_wire_(faulty_wire) {}

  void Next(Packet& packet, Time now) override {
    uint8_t* to = packet.Append(size_);
    const uint64_t stamp = uint64_t{sent_} << 32 | Microseconds(now);
    WriteHeader(to, kPcmu, id_, sent_++);
    Store64(to + kStampAt, stamp);
    ForEachWord(stamp,
                [to](size_t at, uint64_t word) { std::memcpy(to + at, &word, sizeof word); });
  }

  Verdict Verify(ByteView packet, Time now) override {
    if (packet.size() != size_) return Verdict::kWrong;
    const uint64_t stamp = Load64(&packet[kStampAt]);
    const auto number = static_cast<uint32_t>(stamp >> 32);
    const bool late = faulty_wire_ && number < due_ && due_ - number <= kWindow;
    if (!late && number - due_ >= sent_ - due_) return Verdict::kWrong;
    std::array<uint8_t, kStampAt> header;
    WriteHeader(header.data(), kPcmu, id_, number);
    uint64_t difference = std::memcmp(header.data(), packet.data(), header.size());
    ForEachWord(stamp, [&](size_t at, uint64_t due) {
      uint64_t word = 0;
      std::memcpy(&word, packet.data() + at, sizeof word);
      difference |= word ^ due;
    });
    if (difference != 0) return Verdict::kWrong;
    if (faulty_wire_ && !MarkSeen(number)) return Verdict::kRepeat;
    if (!late) due_ = number + 1;
    if (number < probes_) return Verdict::kProbe;
    // So that the numbers may wrap.
    if (number - probes_ >= kWindow) probes_ = 0;
    latency_.Add(Microseconds(now) - static_cast<uint32_t>(stamp));
    return Verdict::kVerified;
  }

  void MarkProbes() override { probes_ = sent_; }

 private:
  static constexpr size_t kStampAt = rtp::Header::kFixedSize;

  static uint32_t Microseconds(Time time) { return time.time_since_epoch().count(); }

  // False if it has come before.
  bool MarkSeen(uint32_t number) {
    if (number >= due_) seen_ <<= number + 1 - due_;
    const size_t age = std::max(due_, number + 1) - (number + 1);
    if (seen_[age]) return false;
    seen_.set(age);
    return true;
  }

  // If the size leaves a rest, the last word overlaps the one before, and is turned to agree with
  // it.
  void ForEachWord(uint64_t stamp, auto visit) const {
    constexpr uint64_t kOdd = 0x9e3779b97f4a7c15;
    const size_t last = size_ - sizeof stamp;
    uint64_t word = (stamp + id_ * kOdd) * kOdd;
    size_t at = kStampAt + sizeof stamp;
    for (; at + sizeof stamp <= last; at += sizeof stamp, word += kOdd) visit(at, word);
    visit(at, word);
    if (at < last) visit(last, std::rotr(word, static_cast<int>(8 * (last - at))));
  }

  Histogram& latency_;
  uint32_t id_;
  uint32_t size_;
  uint32_t sent_ = 0;
  // One above the highest number that has come.
  uint32_t due_ = 0;
  uint32_t probes_ = 0;
  bool faulty_wire_;
  // From that highest number down.
  std::bitset<kWindow> seen_;
};

}  // namespace sluice::pktgen
