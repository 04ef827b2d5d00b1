#include "control/sip/stun_keepalive.h"

namespace sluice::sip {
namespace {

constexpr size_t kHeaderSize = 20;
constexpr absl::string_view kBindingRequest("\x00\x01", 2);
constexpr absl::string_view kMagicCookie = "\x21\x12\xa4\x42";

}  // namespace

// RFC 8489 sections 5 and 14.2.
std::optional<std::string> AnswerStunKeepalive(absl::string_view datagram,
                                               const SocketAddress& source) {
  if (datagram.size() < kHeaderSize || datagram.substr(0, 2) != kBindingRequest ||
      datagram.substr(4, 4) != kMagicCookie) {
    return std::nullopt;
  }
  const absl::string_view mask = datagram.substr(4, 16);  // The cookie and the transaction id.
  const char size = source.ip.is_v4() ? 4 : 16;
  std::string response = {0x01, 0x01, 0, static_cast<char>(8 + size)};
  response.append(mask.data(), mask.size());
  response += {0x00, 0x20, 0, static_cast<char>(4 + size), 0, source.ip.is_v4() ? '\1' : '\2'};
  response += static_cast<char>(source.port >> 8 ^ mask[0]);
  response += static_cast<char>(source.port ^ mask[1]);
  const std::array<uint8_t, 16> ip = source.ip.v6();
  for (int i = 0; i < size; ++i) response += static_cast<char>(ip[16 - size + i] ^ mask[i]);
  return response;
}

}  // namespace sluice::sip
