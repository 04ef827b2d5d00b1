#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "control/gateway/commands.h"
#include "sluice/v1/batch.pb.h"
#include "tests/support/inline_offload.h"
#include "tests/support/switched_network.h"

namespace sluice::fuzz {

// The gateway's commands on one engine in virtual time. Its realms are "access", whose streams can
// reach each other, and "core". Contexts are numbered from 1. It aborts if a command that is
// refused or repeated changes anything.
class IqRig final : private gateway::Commands {
 public:
  IqRig();

  v1::RunCommandsResponse Run(const v1::RunCommandsRequest& batch);
  void Wait(Duration time);
  // Releases every context, and aborts if anything is left.
  void Finish();

  // Those with an address, as the replies first told of them.
  const std::vector<v1::LocalStream>& streams() const { return streams_; }
  size_t accepted() const { return accepted_; }

 private:
  Point ReserveInNewContext(const context::ContextSpec& attributes,
                            const context::TerminationSpec& spec) override;
  Point OnEngineOf(context::ContextId id,
                   const std::function<Point(context::Engine&)>& command) override;
  absl::StatusOr<bool> Release(context::ContextId id,
                               std::optional<context::TerminationId> termination,
                               const std::string& cause) override;
  std::string CallIdOf(context::ContextId id) override { return engine_->CallId(id); }
  void Log(const std::string& name, const absl::Status& outcome, LogSubject subject) override;

  template <typename Command>
  auto Atomically(const Command& command);
  // All that an operator or a controller can see.
  std::string Snapshot() const;
  void Note(const v1::Command& command, const v1::CommandResult& result);

  testing::Simulation sim_;
  testing::SwitchedNetwork network_{sim_};
  testing::InlineOffload offload_{sim_};
  std::unique_ptr<context::Engine> engine_;
  context::ContextId last_context_ = 0;
  size_t events_ = 0;
  size_t accepted_ = 0;
  std::vector<v1::LocalStream> streams_;
  // By request id, of the commands that succeeded.
  std::map<std::string, std::string> results_;
};

}  // namespace sluice::fuzz
