#include "control/ctl/pcapng.h"

namespace sluice::ctl::pcapng {
namespace {

template <typename Integer>
std::string Bytes(Integer value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

std::string Padded(std::string_view bytes) {
  return std::string(bytes).append(-bytes.size() % 4, '\0');
}

std::string Option(uint16_t code, std::string_view value) {
  value = value.substr(0, UINT16_MAX);
  return value.empty() ? "" : Bytes(code) + Bytes<uint16_t>(value.size()) + Padded(value);
}

// `body` ends with its options.
std::string Block(uint32_t type, const std::string& body) {
  const std::string end_of_options = Bytes<uint32_t>(0);
  const std::string length = Bytes<uint32_t>(body.size() + 16);
  return Bytes(type) + length + body + end_of_options + length;
}

}  // namespace

std::string SectionHeader(std::string_view application) {
  constexpr uint32_t kType = 0x0a0d0d0a;
  constexpr uint32_t kByteOrderMagic = 0x1a2b3c4d;
  constexpr int64_t kUnknownLength = -1;
  constexpr uint16_t kUserApplication = 4;
  const std::string version = Bytes<uint16_t>(1) + Bytes<uint16_t>(0);
  return Block(kType, Bytes(kByteOrderMagic) + version + Bytes(kUnknownLength) +
                          Option(kUserApplication, application));
}

std::string InterfaceDescription(std::string_view name, uint32_t snap_length) {
  constexpr uint32_t kType = 1;
  constexpr uint16_t kEthernet = 1;
  constexpr uint16_t kReserved = 0;
  constexpr uint16_t kName = 2;
  constexpr uint16_t kDecimalsOfTime = 9;
  return Block(kType, Bytes(kEthernet) + Bytes(kReserved) + Bytes(snap_length) +
                          Option(kName, name) + Option(kDecimalsOfTime, Bytes<uint8_t>(9)));
}

std::string EnhancedPacket(const Packet& packet) {
  constexpr uint32_t kType = 6;
  constexpr uint16_t kComment = 1;
  constexpr uint16_t kFlags = 2;
  constexpr uint32_t kInbound = 1;
  constexpr uint32_t kOutbound = 2;
  return Block(kType, Bytes(packet.interface) + Bytes<uint32_t>(packet.unix_nanoseconds >> 32) +
                          Bytes<uint32_t>(packet.unix_nanoseconds) +
                          Bytes<uint32_t>(packet.data.size()) + Bytes(packet.original_length) +
                          Padded(packet.data) +
                          Option(kFlags, Bytes(packet.outbound ? kOutbound : kInbound)) +
                          Option(kComment, packet.comment));
}

}  // namespace sluice::ctl::pcapng
