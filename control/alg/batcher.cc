#include "control/alg/batcher.h"

namespace sluice::alg {
namespace {

struct Wrapper {
  void operator()(const v1::ReserveConnectionPointRequest& request) {
    *wrapped.mutable_reserve() = request;
  }
  void operator()(const v1::ConfigureConnectionPointRequest& request) {
    *wrapped.mutable_configure() = request;
  }
  void operator()(const v1::ReserveAndConfigureConnectionPointRequest& request) {
    *wrapped.mutable_reserve_and_configure() = request;
  }
  void operator()(const v1::ReleaseTerminationRequest& request) {
    *wrapped.mutable_release() = request;
  }

  v1::Command& wrapped;
};

Gateway::Reply ReplyAt(absl::StatusOr<v1::RunCommandsResponse>& response, int index) {
  if (!response.ok()) return response.status();
  if (index >= response->results_size()) return absl::InternalError("the batch lacks its result");
  v1::CommandResult& result = *response->mutable_results(index);
  if (result.code() == 0) return std::move(*result.mutable_connection_point());
  return absl::Status(static_cast<absl::StatusCode>(result.code()), result.message());
}

}  // namespace

void Batcher::Execute(const interwork::Command& command, Deadline deadline, Gateway::Done done) {
  if (knows_batches_ && open_ >= kMaxOpen) {
    return waiting_.push_back({command, deadline, std::move(done)});
  }
  ++open_;
  rpcs_.single(command, deadline, [this, done = std::move(done)](const Gateway::Reply& reply) {
    OnEnded();
    done(reply);
  });
}

void Batcher::OnEnded() {
  --open_;
  while (!waiting_.empty()) SendBatch();
}

void Batcher::SendBatch() {
  const Deadline deadline = waiting_.front().deadline;
  v1::RunCommandsRequest request;
  std::vector<Waiting> batch;
  for (size_t bytes = 0; !waiting_.empty(); waiting_.pop_front()) {
    Waiting& next = waiting_.front();
    bytes += std::visit([](const auto& command) { return command.ByteSizeLong(); }, next.command);
    const bool fits = request.commands_size() < kMaxCommands && bytes <= kMaxBytes &&
                      next.deadline <= deadline + kMaxSpread;
    if (!fits && !batch.empty()) break;
    std::visit(Wrapper{*request.add_commands()}, next.command);
    batch.push_back(std::move(next));
  }
  ++open_;
  rpcs_.batch(request, deadline, std::bind_front(&Batcher::OnBatchEnded, this, std::move(batch)));
}

void Batcher::OnBatchEnded(const std::vector<Waiting>& batch,
                           absl::StatusOr<v1::RunCommandsResponse> response) {
  OnEnded();
  if (absl::IsUnimplemented(response.status())) {
    knows_batches_ = false;
    for (const Waiting& each : batch) Execute(each.command, each.deadline, each.done);
    return;
  }
  int index = 0;
  for (const Waiting& each : batch) each.done(ReplyAt(response, index++));
}

}  // namespace sluice::alg
