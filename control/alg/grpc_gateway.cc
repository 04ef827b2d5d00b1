#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <list>
#include <thread>

#include "control/alg/gateway.h"
#include "sluice/v1/iq.grpc.pb.h"

namespace sluice::alg {
namespace {

constexpr int kReconnectDelayMs = 200;

std::shared_ptr<grpc::Channel> MakeChannel(const std::string& address) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_CHANNELZ, 0);
  // gRPC's own delay grows to two minutes, for which a restarted gateway would get no call.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, kReconnectDelayMs);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, kReconnectDelayMs);
  return grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments);
}

absl::Status StatusOf(const grpc::Status& status) {
  return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
}

v1::ConnectionPoint ResultOf(const v1::ReleaseTerminationResponse&) { return {}; }
v1::AuditContextsResponse ResultOf(const v1::AuditContextsResponse& response) { return response; }
v1::AuditCapacityResponse ResultOf(const v1::AuditCapacityResponse& response) { return response; }
v1::ConnectionPoint ResultOf(const auto& response) { return response.connection_point(); }

class GrpcGateway final : public Gateway {
 public:
  GrpcGateway(const std::string& address, std::chrono::milliseconds timeout, Poster post)
      : stub_(MakeChannel(address)), timeout_(timeout), post_(std::move(post)) {}

  ~GrpcGateway() override {
    for (Rpc& rpc : rpcs_) rpc.context.TryCancel();
    if (watch_) watch_->context.TryCancel();
    queue_.Shutdown();
    thread_.join();
  }

  void Execute(const interwork::Command& command, Done done) override {
    std::visit([&](const auto& request) { Start(request, std::move(done)); }, command);
  }

  void AuditContexts(const v1::AuditContextsRequest& request,
                     Audited<v1::AuditContextsResponse> done) override {
    Start(request, std::move(done));
  }

  void AuditCapacity(Audited<v1::AuditCapacityResponse> done) override {
    Start(v1::AuditCapacityRequest(), std::move(done));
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

  template <typename Request, typename Callback>
  void Start(const Request& request, Callback done) {
    const auto rpc = rpcs_.emplace(rpcs_.end());
    rpc->context.set_deadline(std::chrono::system_clock::now() + timeout_);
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
      post_(std::bind_front(std::exchange(*static_cast<Completion*>(tag), nullptr), ok));
    }
  }

  v1::IqService::Stub stub_;
  std::chrono::milliseconds timeout_;
  Poster post_;
  grpc::CompletionQueue queue_;
  std::list<Rpc> rpcs_;
  std::unique_ptr<EventStream> watch_;
  std::thread thread_{[this] { Poll(); }};
};

}  // namespace

std::unique_ptr<Gateway> ConnectGateway(const std::string& address,
                                        std::chrono::milliseconds timeout, Poster post) {
  return std::make_unique<GrpcGateway>(address, timeout, std::move(post));
}

}  // namespace sluice::alg
