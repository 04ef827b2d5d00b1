#include "control/alg/discovery.h"

#include <netdb.h>

#include <algorithm>
#include <mutex>
#include <thread>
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

Discovery::Addresses AskSystem(const std::string& host) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* list = nullptr;
  if (const int error = getaddrinfo(host.c_str(), nullptr, &hints, &list); error != 0) {
    return absl::UnavailableError(gai_strerror(error));
  }
  std::vector<IpAddress> addresses;
  for (const addrinfo* entry = list; entry != nullptr; entry = entry->ai_next) {
    char text[NI_MAXHOST] = "";
    getnameinfo(entry->ai_addr, entry->ai_addrlen, text, sizeof text, nullptr, 0, NI_NUMERICHOST);
    if (const std::optional<IpAddress> ip = IpAddress::Parse(text)) addresses.push_back(*ip);
  }
  freeaddrinfo(list);
  return addresses;
}

// A lookup cannot be cancelled, so its thread may outlive the one that it reports to.
struct Letterbox {
  std::mutex mutex;
  Poster post;
};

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

Discovery::Resolve SystemResolver(Poster post) {
  const auto box = std::make_shared<Letterbox>();
  box->post = std::move(post);
  const std::shared_ptr<void> closer(nullptr, [box](void*) {
    const std::lock_guard lock(box->mutex);
    box->post = nullptr;
  });
  return [box, closer](const std::string& host,
                       std::function<void(const Discovery::Addresses&)> done) {
    std::thread([box, host, done = std::move(done)] {
      const Discovery::Addresses addresses = AskSystem(host);
      const std::lock_guard lock(box->mutex);
      if (box->post) box->post([done, addresses] { done(addresses); });
    }).detach();
  };
}

}  // namespace sluice::alg
