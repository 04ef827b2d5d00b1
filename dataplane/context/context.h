#pragma once

#include <array>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "dataplane/context/call_record.h"
#include "dataplane/context/search.h"
#include "dataplane/context/termination.h"

namespace sluice::context {

// Up to two terminations, whose streams are connected where their ids agree.
class Context {
 public:
  Context(Services& services, ContextId id)
      : services_(services), id_(id), created_(services.runtime.now()) {}

  // Each applies whole or not at all.
  absl::StatusOr<ConnectionPoint> Add(net::Interface& interface, const ContextSpec& attributes,
                                      const TerminationSpec& spec);
  absl::StatusOr<ConnectionPoint> Modify(TerminationId id, const ContextSpec& attributes,
                                         const TerminationSpec& spec);
  // Without an id, takes both terminations.
  absl::Status Subtract(std::optional<TerminationId> id, const std::string& cause);
  // Once it is empty.
  CallRecord TakeRecord();

  bool empty() const { return !terminations_[0] && !terminations_[1]; }
  ContextStatus Status() const;
  ContextAudit Audit() const;
  std::vector<Event> StandingEvents() const;
  bool Passes(const Filter& filter) const;
  const std::string& call_id() const { return call_id_; }

 private:
  absl::StatusOr<size_t> SideOf(TerminationId id) const;
  ConnectionPoint Apply(Termination& termination, const ContextSpec& attributes,
                        const TerminationSpec& spec);
  void Connect();
  CallRecord& record();
  void Remember(const TerminationStatus& termination, StreamStatus stream,
                std::span<const Event> standing);

  Services& services_;
  const ContextId id_;
  const Time created_;
  std::string call_id_;
  std::string controller_;
  std::string controller_data_;
  Precedence precedence_;
  std::array<std::unique_ptr<Termination>, 2> terminations_;
  TerminationId last_termination_id_ = 0;
  // Null until something has left.
  std::unique_ptr<CallRecord> record_;
  // The last command was a release.
  bool ending_ = false;
};

}  // namespace sluice::context
