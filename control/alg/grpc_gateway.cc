#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <list>
#include <thread>

#include "control/alg/batcher.h"
#include "control/alg/gateway.h"
#include "sluice/v1/batch.grpc.pb.h"
#include "sluice/v1/iq.grpc.pb.h"

namespace sluice::alg {
namespace {

constexpr int kReconnectDelayMs = 200;

absl::StatusOr<std::shared_ptr<grpc::Channel>> MakeChannel(const std::string& address,
                                                           const RpcTls& tls) {
  grpc::ChannelArguments arguments;
  const auto credentials = RpcCredentials(address, tls, arguments);
  if (!credentials.ok()) return credentials.status();
  // We repeat what needs it, and gRPC then keeps no copy of each request.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_CHANNELZ, 0);
  // gRPC's own delay grows to two minutes, for which a restarted gateway would get no call.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, kReconnectDelayMs);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, kReconnectDelayMs);
  return grpc::CreateCustomChannel(address, *credentials, arguments);
}

absl::Status StatusOf(const grpc::Status& status) {
  return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
}

v1::ConnectionPoint ResultOf(v1::ReleaseTerminationResponse&) { return {}; }
v1::AuditContextsResponse ResultOf(v1::AuditContextsResponse& response) {
  return std::move(response);
}
v1::AuditCapacityResponse ResultOf(v1::AuditCapacityResponse& response) {
  return std::move(response);
}
v1::RunCommandsResponse ResultOf(v1::RunCommandsResponse& response) { return std::move(response); }
v1::ConnectionPoint ResultOf(auto& response) {
  return std::move(*response.mutable_connection_point());
}

class GrpcGateway final : public Gateway {
 public:
  GrpcGateway(const std::shared_ptr<grpc::Channel>& channel, std::chrono::milliseconds timeout,
              Poster post)
      : stub_(channel), batch_stub_(channel), timeout_(timeout), post_(std::move(post)) {}

  ~GrpcGateway() override {
    for (Rpc& rpc : rpcs_) rpc.context.TryCancel();
    if (watch_) watch_->context.TryCancel();
    queue_.Shutdown();
    thread_.join();
  }

  void Execute(const interwork::Command& command, Done done) override {
    batcher_.Execute(command, NextDeadline(), std::move(done));
  }

  void AuditContexts(const v1::AuditContextsRequest& request,
                     Audited<v1::AuditContextsResponse> done) override {
    Start(request, NextDeadline(), std::move(done));
  }

  void AuditCapacity(Audited<v1::AuditCapacityResponse> done) override {
    Start(v1::AuditCapacityRequest(), NextDeadline(), std::move(done));
  }

  void Watch(const v1::WatchEventsRequest& request, Watcher watcher) override {
    watch_ = std::make_unique<EventStream>();
    watch_->watcher = std::move(watcher);
    watch_->context.set_wait_for_ready(true);
    watch_->next = [this](bool ok) { ok ? ReadEvent() : EndWatch(); };
    watch_->reader = stub_.AsyncWatchEvents(&watch_->context, request, &queue_, &watch_->next);
  }

 private:
  // A tag of the completion queue.
  using Completion = std::function<void(bool ok)>;

  struct EventStream {
    grpc::ClientContext context;
    grpc::Status status;
    std::unique_ptr<grpc::ClientAsyncReader<v1::WatchEventsResponse>> reader;
    v1::WatchEventsResponse response;
    Watcher watcher;
    Completion next;
  };

  struct Rpc {
    grpc::ClientContext context;
    grpc::Status status;
    Completion finish;
  };

  auto Send(Rpc& rpc, const v1::ReserveConnectionPointRequest& request) {
    return stub_.AsyncReserveConnectionPoint(&rpc.context, request, &queue_);
  }
  auto Send(Rpc& rpc, const v1::ConfigureConnectionPointRequest& request) {
    return stub_.AsyncConfigureConnectionPoint(&rpc.context, request, &queue_);
  }
  auto Send(Rpc& rpc, const v1::ReserveAndConfigureConnectionPointRequest& request) {
    return stub_.AsyncReserveAndConfigureConnectionPoint(&rpc.context, request, &queue_);
  }
  auto Send(Rpc& rpc, const v1::ReleaseTerminationRequest& request) {
    return stub_.AsyncReleaseTermination(&rpc.context, request, &queue_);
  }
  auto Send(Rpc& rpc, const v1::AuditContextsRequest& request) {
    return stub_.AsyncAuditContexts(&rpc.context, request, &queue_);
  }
  auto Send(Rpc& rpc, const v1::AuditCapacityRequest& request) {
    return stub_.AsyncAuditCapacity(&rpc.context, request, &queue_);
  }
  auto Send(Rpc& rpc, const v1::RunCommandsRequest& request) {
    return batch_stub_.AsyncRunCommands(&rpc.context, request, &queue_);
  }

  Batcher::Deadline NextDeadline() const { return std::chrono::system_clock::now() + timeout_; }

  void StartSingle(const interwork::Command& command, Batcher::Deadline deadline, Done done) {
    std::visit([&](const auto& request) { Start(request, deadline, std::move(done)); }, command);
  }

  void StartBatch(const v1::RunCommandsRequest& request, Batcher::Deadline deadline,
                  Batcher::BatchDone done) {
    Start(request, deadline, std::move(done));
  }

  template <typename Request, typename Callback>
  void Start(const Request& request, Batcher::Deadline deadline, Callback done) {
    const auto rpc = rpcs_.emplace(rpcs_.end());
    rpc->context.set_deadline(deadline);
    rpc->context.set_wait_for_ready(true);
    Await(rpc, *Send(*rpc, request), std::move(done));
  }

  // `reader` lives in the arena of the RPC's context.
  template <typename Response, typename Callback>
  void Await(std::list<Rpc>::iterator rpc, grpc::ClientAsyncResponseReader<Response>& reader,
             Callback done) {
    const auto response = std::make_shared<Response>();
    rpc->finish = [this, rpc, response, done = std::move(done)](bool) {
      const absl::Status status = StatusOf(rpc->status);
      rpcs_.erase(rpc);
      status.ok() ? done(ResultOf(*response)) : done(status);
    };
    reader.Finish(response.get(), &rpc->status, &rpc->finish);
  }

  void ReadEvent() {
    watch_->next = [this](bool ok) {
      if (!ok) return EndWatch();
      watch_->watcher.on_response(watch_->response);
      ReadEvent();
    };
    watch_->reader->Read(&watch_->response, &watch_->next);
  }

  void EndWatch() {
    watch_->next = [this](bool) {
      const std::unique_ptr<EventStream> ended = std::move(watch_);
      ended->watcher.on_end(StatusOf(ended->status));
    };
    watch_->reader->Finish(&watch_->status, &watch_->next);
  }

  void Poll() {
    void* tag = nullptr;
    for (bool ok = false; queue_.Next(&tag, &ok);) {
      post_([alive = std::weak_ptr(alive_), ok,
             completion = std::exchange(*static_cast<Completion*>(tag), nullptr)] {
        if (!alive.expired()) completion(ok);
      });
    }
  }

  v1::IqService::Stub stub_;
  v1::BatchService::Stub batch_stub_;
  Batcher batcher_{{std::bind_front(&GrpcGateway::StartSingle, this),
                    std::bind_front(&GrpcGateway::StartBatch, this)}};
  std::chrono::milliseconds timeout_;
  Poster post_;
  grpc::CompletionQueue queue_;
  std::list<Rpc> rpcs_;
  std::unique_ptr<EventStream> watch_;
  // What was posted may outlive a gateway that leaves the pool.
  const std::shared_ptr<bool> alive_ = std::make_shared<bool>();
  std::thread thread_{[this] { Poll(); }};
};

}  // namespace

absl::StatusOr<std::shared_ptr<Gateway>> ConnectGateway(const GatewayTarget& target, RpcTls tls,
                                                        std::chrono::milliseconds timeout,
                                                        Poster post) {
  if (tls.enabled() && tls.server_name.empty()) tls.server_name = target.name;
  const auto channel = MakeChannel(target.address, tls);
  if (!channel.ok()) return channel.status();
  return {std::make_shared<GrpcGateway>(*channel, timeout, std::move(post))};
}

}  // namespace sluice::alg
