#include "control/sip/transport.h"

#include <array>

#include "absl/strings/match.h"

namespace sluice::sip {
namespace {

constexpr std::array kProtocolNames = {"udp", "tcp", "tls", "ws", "wss"};

}  // namespace

const char* ToString(Protocol protocol) { return kProtocolNames[static_cast<size_t>(protocol)]; }

std::optional<Protocol> ParseProtocol(absl::string_view name) {
  for (size_t i = 0; i < kProtocolNames.size(); ++i) {
    if (absl::EqualsIgnoreCase(name, kProtocolNames[i])) return static_cast<Protocol>(i);
  }
  return std::nullopt;
}

}  // namespace sluice::sip
