#include "bench/pktgen/scenario.h"

#include "bench/pktgen/tone_flow.h"

namespace sluice::pktgen {

absl::StatusOr<Site> MakeSite(worker::Worker& worker, bool with_msrp) {
  auto identity = tls::Identity::Create(crypto::Certificate::Generate());
  if (!identity.ok()) return identity.status();
  auto msrp = with_msrp ? MakeMsrpStacks(worker.runtime()) : std::shared_ptr<MsrpStacks>();
  if (!msrp.ok()) return msrp.status();
  return Site{.worker = worker,
              .access = *worker.host().FindRealm("access").front(),
              .core = *worker.host().FindRealm("core").front(),
              .identity = *std::move(identity),
              .msrp = *std::move(msrp),
              .tones = std::make_shared<Tones>()};
}

}  // namespace sluice::pktgen
