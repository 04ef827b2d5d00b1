#include "tests/threads/live_call.h"

#include <algorithm>

#include "tests/support/switched_network.h"

namespace sluice::testing {
namespace {

// By side.
constexpr const char* kAccessRealms[] = {"192.0.2.1", "192.0.2.2"};
constexpr char kCoreRealm[] = "198.51.100.1";
constexpr char kPartyRealm[] = "198.51.100.2";

}  // namespace

std::vector<net::InterfacePlan> LiveCall::Realms() {
  std::vector<net::InterfacePlan> realms;
  for (const std::string ip :
       {kAccessRealms[0], kAccessRealms[1], &kCoreRealm[0], &kPartyRealm[0]}) {
    realms.emplace_back(InterfaceAt(ip + "/24")).ports.last = 21999;
  }
  return realms;
}

LiveCall::LiveCall(gateway::Gateway& gateway, CallPlan plan)
    : gateway_(gateway), plan_(std::move(plan)) {
  for (const Side side : kSides) Reserve(side);
  for (const Side side : kSides) Configure(side);
}

LiveCall::~LiveCall() {
  for (const Side side : kSides) HomeOf(side).Call([&] { parties_[side].reset(); });
}

void LiveCall::Reserve(Side side) {
  const context::ContextSpec attributes{.call_id = "call-" + std::to_string(plan_.number)};
  access_[side] =
      gateway_.ReserveInNewContext(attributes, plan_.ReserveAccess(side, kAccessRealms[side]))
          .value();
  worker::Worker& home = HomeOf(side);
  const auto addresses = home.Call([&] {
    net::Interface& interface = *home.host().FindRealm(kPartyRealm).front();
    return parties_[side]
        .emplace(home.runtime(), interface, plan_, side, *IpAddress::Parse(kCoreRealm))
        .Addresses();
  });
  const auto reserve = [&](context::Engine& engine) {
    return engine.Reserve(context(side), {}, plan_.ReserveCore(side, kCoreRealm, addresses));
  };
  const auto core = gateway_.OnWorker(gateway_.WorkerOf(context(side)), reserve).value();
  home.Call([&] { parties_[side]->Start(core); });
}

void LiveCall::Configure(Side side) {
  const context::TerminationSpec spec = plan_.ConfigureAccess(side, access_[Opposite(side)]);
  const auto configure = [&](context::Engine& engine) {
    return engine.Configure(context(side), CallPlan::kAccess, {}, spec);
  };
  access_[side] = gateway_.OnWorker(gateway_.WorkerOf(context(side)), configure).value();
}

bool LiveCall::Complete() {
  constexpr size_t kEnoughPackets = 3;
  const auto has_all = [](const auto& entry) {
    return entry.second.has_all_messages() && entry.second.has_all_responses();
  };
  const auto hears = [](const auto& entry) {
    return entry.second.packets_heard() >= kEnoughPackets;
  };
  return std::ranges::all_of(kSides, [&](Side side) {
    return HomeOf(side).Call([&] {
      return std::ranges::all_of(parties_[side]->messages, has_all) &&
             std::ranges::all_of(parties_[side]->media, hears);
    });
  });
}

std::string LiveCall::Faults() {
  std::string faults;
  for (const Side side : kSides)
    faults += HomeOf(side).Call([&] { return parties_[side]->Faults(); });
  return faults;
}

}  // namespace sluice::testing
