#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "dataplane/base/offload.h"
#include "dataplane/base/runtime.h"
#include "dataplane/context/admission.h"
#include "dataplane/context/call_record.h"
#include "dataplane/context/report.h"
#include "dataplane/context/search.h"
#include "dataplane/context/spec.h"

namespace sluice::net {
class Host;
}

namespace sluice::context {

// One worker's contexts, and the commands on them. Used on that worker's thread alone.
class Engine {
 public:
  struct Setup {
    Runtime& runtime;
    net::Host& host;
    Offload& handshakes;
    Offload& codecs;
    Admission admission;
    std::shared_ptr<const tls::Identity> identity;
    // Of the engine, it may call only CallId.
    std::function<void(Event)> report;
    Duration heartbeat = 30min;
  };

  static absl::StatusOr<std::unique_ptr<Engine>> Create(Setup setup);
  ~Engine();

  // The caller picks the id of a new context, which must be unused.
  absl::StatusOr<ConnectionPoint> ReserveInNewContext(ContextId id, const ContextSpec& attributes,
                                                      const TerminationSpec& spec);
  absl::StatusOr<ConnectionPoint> Reserve(ContextId id, const ContextSpec& attributes,
                                          const TerminationSpec& spec);
  absl::StatusOr<ConnectionPoint> Configure(ContextId id, TerminationId termination,
                                            const ContextSpec& attributes,
                                            const TerminationSpec& spec);
  // Without a termination, releases all. Returns whether the context has ended, and then fills in
  // `record`.
  absl::StatusOr<bool> Release(ContextId id, std::optional<TerminationId> termination,
                               const std::string& cause = {}, CallRecord* record = nullptr);
  void ReleaseEverything();
  // A lower limit ends no context.
  void LimitContexts(size_t most);
  // For new streams. The others keep the certificate whose fingerprint they were given.
  void SetIdentity(std::shared_ptr<const tls::Identity> identity);

  absl::StatusOr<ContextStatus> Status(ContextId id) const;
  absl::StatusOr<ContextAudit> Audit(ContextId id) const;
  // Both are empty without such a context.
  std::vector<Event> StandingEvents(ContextId id) const;
  std::string CallId(ContextId id) const;
  CapacityAudit AuditCapacity() const;
  // Looks at the next few contexts above `after`: so few that packets hardly wait.
  Matches Search(const Filter& filter, ContextId after) const;
  size_t contexts() const;
  size_t closing_streams() const;
  size_t transcoders() const;
  // In bytes.
  Capacity memory() const;

 private:
  struct State;
  explicit Engine(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace sluice::context
