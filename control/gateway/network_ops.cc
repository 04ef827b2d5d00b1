#include "control/gateway/network_ops.h"

#include <future>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "control/gateway/gateway.h"
#include "control/gateway/known_fields.h"
#include "dataplane/context/refusal.h"
#include "dataplane/crypto/random.h"
#include "dataplane/net/pinger.h"

namespace sluice::gateway {
namespace {

// They fit the 4 MiB that a gRPC client takes by default.
constexpr size_t kMaxNeighboursListed = 32768;
constexpr uint32_t kDefaultPingPayload = 56;
constexpr uint32_t kDefaultPingMilliseconds = 1000;
constexpr uint32_t kMaxPingMilliseconds = 10000;

absl::Status CheckRealmKnown(const net::Plan& plan, const std::string& realm) {
  if (realm.empty() || std::ranges::count(plan.interfaces, realm, &net::InterfacePlan::realm) > 0) {
    return absl::OkStatus();
  }
  return context::NotFound("realm", "the gateway has no such realm");
}

// A realm's addresses may share a neighbour, and the one that knows most speaks for them.
std::vector<net::Neighbours::Listed> NeighboursOf(worker::Worker& worker,
                                                  const std::string& realm) {
  std::vector<net::Neighbours::Listed> all;
  for (net::Interface* interface : worker.Call([&] { return worker.host().FindRealm(realm); })) {
    const auto own = worker.Call([&] { return interface->neighbours().List(); });
    all.insert(all.end(), own.begin(), own.end());
  }
  std::ranges::sort(all, {},
                    [](const auto& one) { return std::tuple(one.ip.v6(), !one.mac, one.asked); });
  const auto repeated = std::ranges::unique(all, {}, &net::Neighbours::Listed::ip);
  all.erase(repeated.begin(), repeated.end());
  return all;
}

// An index into the plan's interfaces.
size_t PingSource(const net::Plan& plan, std::string realm, const IpAddress& destination) {
  const auto on_network = [&](const net::InterfacePlan& own) {
    return own.address.ip.is_v4() == destination.is_v4() && own.address.Contains(destination);
  };
  if (realm.empty()) {
    const auto found = std::ranges::find_if(plan.interfaces, on_network);
    realm = (found != plan.interfaces.end() ? *found : plan.interfaces.front()).realm;
  }
  const auto best = std::ranges::max_element(plan.interfaces, {}, [&](const auto& own) {
    return std::tuple(own.realm == realm, own.address.ip.is_v4() == destination.is_v4(),
                      on_network(own), own.next_hop.has_value());
  });
  return best - plan.interfaces.begin();
}

absl::StatusOr<net::Pinger::Echo> ReadEcho(const net::Plan& plan, const v1::PingRequest& request) {
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  SLUICE_RETURN_IF_REFUSED(CheckRealmKnown(plan, request.realm()));
  const std::optional<IpAddress> ip = IpAddress::Parse(request.ip());
  if (!ip || !ip->is_unicast()) return context::Invalid("ip", "is not the IP address of a host");
  if (request.payload_bytes() > net::Pinger::kMaxPayload) {
    return context::Invalid("payload_bytes",
                            "is above " + std::to_string(net::Pinger::kMaxPayload));
  }
  if (request.timeout_ms() > kMaxPingMilliseconds) {
    return context::Invalid("timeout_ms", "is above " + std::to_string(kMaxPingMilliseconds));
  }
  static std::atomic<uint32_t> next_token = crypto::SecureRandom().Next();
  return net::Pinger::Echo{
      .interface = PingSource(plan, request.realm(), *ip),
      .destination = *ip,
      .payload_size = request.payload_bytes() != 0 ? request.payload_bytes() : kDefaultPingPayload,
      .token = next_token++};
}

// The first answer to an echo, from whichever worker.
class EchoAnswer {
 public:
  struct Value {
    Time time;
    std::string problem;
  };

  void Give(std::string problem) {
    if (!given_.exchange(true)) promise_.set_value({worker::Now(), std::move(problem)});
  }
  std::optional<Value> Await(Time limit, const std::function<bool()>& ended) {
    // At least once, since this thread may not have run again until after the limit.
    do {
      const Duration wait = std::min<Duration>(limit - worker::Now(), 100ms);
      if (future_.wait_for(wait) == std::future_status::ready) return future_.get();
    } while (worker::Now() < limit && !ended());
    return std::nullopt;
  }

 private:
  std::atomic<bool> given_ = false;
  std::promise<Value> promise_;
  std::future<Value> future_ = promise_.get_future();
};

}  // namespace

absl::Status ListNeighbours(Gateway& gateway, const v1::ListNeighboursRequest& request,
                            v1::ListNeighboursResponse& response) {
  const net::Plan& plan = gateway.dataplane().plan();
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  SLUICE_RETURN_IF_REFUSED(CheckRealmKnown(plan, request.realm()));
  std::string realm;
  for (const net::InterfacePlan& interface : plan.interfaces) {
    // A realm's addresses follow each other.
    if (std::exchange(realm, interface.realm) == interface.realm) continue;
    if (!request.realm().empty() && realm != request.realm()) continue;
    for (size_t index = 0; index < gateway.workers(); ++index) {
      const auto listed = NeighboursOf(*gateway.dataplane().workers()[index], realm);
      if (response.neighbours().size() + listed.size() > kMaxNeighboursListed) {
        return context::Exhausted("realm", "more than " + std::to_string(kMaxNeighboursListed) +
                                               " entries cannot be listed at once");
      }
      for (const net::Neighbours::Listed& one : listed) {
        v1::Neighbour& neighbour = *response.add_neighbours();
        neighbour.set_realm(realm);
        neighbour.set_ip(one.ip.ToString());
        if (one.mac) neighbour.set_mac(ToString(*one.mac));
        neighbour.set_state(!one.mac ? "resolving" : one.asked ? "probing" : "reachable");
        neighbour.set_worker(index);
      }
    }
  }
  return absl::OkStatus();
}

absl::Status Ping(Gateway& gateway, const v1::PingRequest& request, v1::PingResponse& response,
                  const std::function<bool()>& ended) {
  const worker::Dataplane& dataplane = gateway.dataplane();
  const absl::StatusOr<net::Pinger::Echo> echo = ReadEcho(dataplane.plan(), request);
  if (!echo.ok()) return echo.status();
  const net::InterfacePlan& source = dataplane.plan().interfaces[echo->interface];
  response.set_realm(source.realm);
  response.set_source_ip(source.address.ip.ToString());
  const auto on_worker = [&](size_t index, auto function) {
    worker::Worker& worker = *dataplane.workers()[index];
    return worker.Call([&] { return function(worker.pinger()); });
  };
  response.set_problem(on_worker(0, [&](auto& pinger) { return pinger.WhyUnroutable(*echo); }));
  if (!response.problem().empty()) return absl::OkStatus();

  EchoAnswer answer;
  size_t listening = 0;
  // The first worker is entered first and left last, so it alone ever refuses.
  const absl::Cleanup forget = [&] {
    while (listening > 0) on_worker(--listening, [&](auto& pinger) { pinger.Forget(*echo); });
  };
  const auto expect = [&](net::Pinger& pinger) {
    return pinger.Expect(*echo, std::bind_front(&EchoAnswer::Give, &answer));
  };
  for (; listening < gateway.workers(); ++listening) {
    if (on_worker(listening, expect)) continue;
    return absl::ResourceExhaustedError(
        absl::StrCat(net::Pinger::kMaxUnderWay, " pings at a time are the most"));
  }
  const Time sent = on_worker(0, [&](net::Pinger& pinger) {
    pinger.Send(*echo);
    return worker::Now();
  });
  const std::chrono::milliseconds patience(request.timeout_ms() != 0 ? request.timeout_ms()
                                                                     : kDefaultPingMilliseconds);
  if (const std::optional<EchoAnswer::Value> value = answer.Await(sent + patience, ended)) {
    response.set_problem(value->problem);
    if (value->problem.empty()) response.set_round_trip_ms((value->time - sent) / 1.0ms);
  } else if (const auto port = dataplane.Devices()[source.device]; !port.link_up) {
    response.set_problem("port " + port.name + " has no link");
  } else {
    response.set_problem(on_worker(0, [&](auto& pinger) { return pinger.WhyUnanswered(*echo); }));
  }
  return absl::OkStatus();
}

}  // namespace sluice::gateway
