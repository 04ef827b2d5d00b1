#pragma once

#include <algorithm>
#include <array>

#include "bench/pktgen/rtp_flow.h"

namespace sluice::pktgen {

// A packet follows from the flow's id and its own number, header included, so a lost, changed,
// repeated, late or misrouted one shows.
class RelayedFlow final : public RtpFlow {
 public:
  explicit RelayedFlow(uint32_t id) : id_(id) {}

  void Next(Packet& packet) override { Write(packet.Append(kPacketSize), sent_++); }

  Verdict Verify(ByteView packet) override {
    if (verified_ == sent_) return Verdict::kWrong;
    std::array<uint8_t, kPacketSize> due{};
    Write(due.data(), verified_++);
    return std::ranges::equal(packet, due) ? Verdict::kVerified : Verdict::kWrong;
  }

 private:
  static constexpr size_t kPacketSize = 172;

  void Write(uint8_t* to, uint32_t number) const {
    WriteHeader(to, kPcmu, id_, number);
    uint64_t noise = uint64_t{id_} << 32 | number;
    for (size_t at = rtp::Header::kFixedSize; at < kPacketSize; at += sizeof noise) {
      noise = noise * 6364136223846793005U + 1;
      Store64(to + at, noise);
    }
  }

  uint32_t id_;
  uint32_t sent_ = 0;
  uint32_t verified_ = 0;
};

}  // namespace sluice::pktgen
