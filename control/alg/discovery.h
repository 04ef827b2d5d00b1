#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "control/alg/pool.h"
#include "dataplane/base/address.h"

namespace sluice::alg {

// Tells the pool its gateways: those that are listed, and every address of the listed names.
class Discovery {
 public:
  using Addresses = absl::StatusOr<std::vector<IpAddress>>;
  // `done` runs on the caller's thread, and never inside the call.
  using Resolve =
      std::function<void(const std::string& host, std::function<void(const Addresses&)> done)>;

  Discovery(Scheduler& scheduler, Pool& pool, const std::vector<std::string>& addresses,
            Duration interval, Resolve resolve);

 private:
  struct Name {
    std::string host;
    uint16_t port = 0;
    std::vector<IpAddress> addresses;
    bool under_way = false;
    // Of the last lookup. Empty until the first has ended.
    std::optional<bool> succeeded;
  };

  void LookUp();
  void OnAddresses(Name& name, const Addresses& addresses);
  void TellPool();

  Pool& pool_;
  const Duration interval_;
  const Resolve resolve_;
  std::vector<GatewayTarget> listed_;
  std::vector<Name> names_;
  Timer timer_;
};

// Asks the system's resolver, on a thread for each lookup. No `done` is posted once the result
// and its copies are gone.
Discovery::Resolve SystemResolver(Poster post);

}  // namespace sluice::alg
