#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace sluice::alg {

// In the order in which a new call prefers them. It never tries the last two.
enum class GatewayState : uint8_t {
  kUp,
  kDraining,
  // It has not answered lately, or not yet.
  kUnreachable,
  // It has been unreachable for so long that its calls were ended.
  kDead,
  // It has left DNS, and keeps the calls that it has.
  kRetired,
};

inline std::string_view NameOf(GatewayState state) {
  constexpr std::string_view kNames[] = {"up", "draining", "unreachable", "dead", "retired"};
  return kNames[static_cast<size_t>(state)];
}

struct GatewayStatus {
  std::string address;
  GatewayState state = GatewayState::kUnreachable;
  // 0 to 1, as the gateway last told.
  double load = 0;
  // The contexts that this ALG's calls hold there.
  size_t calls = 0;
};

}  // namespace sluice::alg
