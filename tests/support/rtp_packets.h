#pragma once

#include <initializer_list>
#include <string_view>

#include "dataplane/base/media_format.h"
#include "dataplane/rtp/header.h"

namespace sluice::testing {

inline MediaFormat Pcmu() { return {0, "PCMU", 8000}; }
inline MediaFormat Opus(uint8_t payload_type) { return {payload_type, "opus", 48000, 2}; }

// `extension` includes its own header.
inline Bytes RtpPacket(const rtp::Header& header, std::string_view payload = "voice",
                       const Bytes& extension = {}) {
  Bytes packet(rtp::Header::kFixedSize);
  header.WriteFixedPart(packet.data());
  if (!extension.empty()) packet[0] |= rtp::Header::kExtensionBit;
  Append(packet, extension);
  Append(packet, AsBytes(payload));
  return packet;
}

inline Bytes RtcpPacket(uint8_t type, uint8_t count, std::initializer_list<uint32_t> words) {
  Bytes packet = {static_cast<uint8_t>(0x80 | count), type, 0, static_cast<uint8_t>(words.size())};
  for (const uint32_t word : words) {
    packet.resize(packet.size() + 4);
    Store32(&packet[packet.size() - 4], word);
  }
  return packet;
}

}  // namespace sluice::testing
