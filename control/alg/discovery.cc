#include "control/alg/discovery.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "control/sip/fields.h"

namespace sluice::alg {
namespace {

// Empty for an IP address, and for gRPC's other kinds of target.
std::optional<sip::HostPort> NameIn(absl::string_view address) {
  if (absl::StartsWith(address, "unix:")) return std::nullopt;
  if (!absl::ConsumePrefix(&address, "dns:///")) absl::ConsumePrefix(&address, "dns:");
  const std::optional<sip::HostPort> name = sip::HostPort::Parse(address);
  return name && name->port && !name->Literal() ? name : std::nullopt;
}

}  // namespace

Discovery::Discovery(Scheduler& scheduler, Pool& pool, const std::vector<std::string>& addresses,
                     Duration interval, Resolve resolve)
    : pool_(pool),
      interval_(interval),
      resolve_(std::move(resolve)),
      timer_(scheduler, [this] { LookUp(); }) {
  for (const std::string& address : addresses) {
    if (const std::optional<sip::HostPort> name = NameIn(address)) {
      names_.push_back({std::string(name->host), *name->port});
    } else {
      listed_.push_back({address});
    }
  }
  TellPool();
  if (!names_.empty()) LookUp();
}

void Discovery::LookUp() {
  timer_.Start(interval_);
  for (Name& name : names_) {
    if (std::exchange(name.under_way, true)) continue;
    resolve_(name.host, [this, &name](const Addresses& found) { OnAddresses(name, found); });
  }
}

void Discovery::OnAddresses(Name& name, const Addresses& addresses) {
  name.under_way = false;
  if (addresses.ok()) {
    name.addresses = *addresses;
  } else if (name.succeeded.value_or(true)) {
    LogWarning(absl::StrCat("cannot look up ", name.host, ": ", addresses.status().message(),
                            "; keeping its ", name.addresses.size(), " gateways"));
  }
  name.succeeded = addresses.ok();
  TellPool();
}

void Discovery::TellPool() {
  std::vector<GatewayTarget> targets = listed_;
  for (const Name& name : names_) {
    for (const IpAddress& ip : name.addresses) {
      targets.push_back({SocketAddress{ip, name.port}.ToString(), name.host});
    }
  }
  pool_.SetGateways(targets, std::ranges::all_of(names_, [](const Name& name) {
                      return name.succeeded.has_value();
                    }));
}

}  // namespace sluice::alg
