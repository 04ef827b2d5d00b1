#pragma once

namespace sluice::interwork {

// Also names the leg, and the gateway's termination, that faces the party.
enum class Party { kClient, kCore };

inline constexpr Party kParties[] = {Party::kCore, Party::kClient};

inline Party Other(Party party) { return party == Party::kClient ? Party::kCore : Party::kClient; }

template <typename T>
struct PerParty {
  T& operator[](Party party) { return party == Party::kClient ? client : core; }
  const T& operator[](Party party) const { return party == Party::kClient ? client : core; }

  T client;
  T core;
};

}  // namespace sluice::interwork
