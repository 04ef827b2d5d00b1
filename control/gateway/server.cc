#include "control/gateway/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <sys/stat.h>

#include "control/gateway/gateway.h"
#include "control/gateway/iq.h"
#include "control/gateway/network_ops.h"
#include "control/gateway/ops.h"
#include "sluice/v1/iq.grpc.pb.h"
#include "sluice/v1/ops.grpc.pb.h"

namespace sluice::gateway {
namespace {

constexpr int kMaxRequestBytes = 256 * 1024;
// Each call holds a thread, so this also bounds the commands in the workers' mailboxes.
constexpr int kMaxThreads = 256;

grpc::Status ToGrpc(const absl::Status& status) {
  return {static_cast<grpc::StatusCode>(status.code()), std::string(status.message())};
}

#define SLUICE_UNARY(Method)                                                    \
  grpc::Status Method(grpc::ServerContext*, const v1::Method##Request* request, \
                      v1::Method##Response* response) override {                \
    return ToGrpc(handler_.Handle(*request, *response));                        \
  }

class IqService final : public v1::IqService::Service {
 public:
  explicit IqService(Gateway& gateway) : handler_(gateway) {}

  SLUICE_UNARY(ReserveConnectionPoint)
  SLUICE_UNARY(ConfigureConnectionPoint)
  SLUICE_UNARY(ReserveAndConfigureConnectionPoint)
  SLUICE_UNARY(ReleaseTermination)
  SLUICE_UNARY(AuditContexts)
  SLUICE_UNARY(AuditCapacity)

  grpc::Status WatchEvents(grpc::ServerContext* context, const v1::WatchEventsRequest* request,
                           grpc::ServerWriter<v1::WatchEventsResponse>* writer) override {
    const absl::Status status = handler_.Watch(
        *request, [&](const auto& response) { return writer->Write(response); },
        [&] { return stopping || context->IsCancelled(); });
    return ToGrpc(stopping ? absl::UnavailableError("the gateway is stopping") : status);
  }

  std::atomic<bool> stopping = false;

 private:
  Iq handler_;
};

class OpsService final : public v1::OpsService::Service {
 public:
  explicit OpsService(Gateway& gateway) : handler_(gateway), gateway_(gateway) {}

  SLUICE_UNARY(GetStatus)
  SLUICE_UNARY(ListContexts)
  SLUICE_UNARY(GetContext)
  SLUICE_UNARY(ReleaseContext)
  SLUICE_UNARY(UpdateSettings)

  grpc::Status ListNeighbours(grpc::ServerContext*, const v1::ListNeighboursRequest* request,
                              v1::ListNeighboursResponse* response) override {
    return ToGrpc(gateway::ListNeighbours(gateway_, *request, *response));
  }
  grpc::Status Ping(grpc::ServerContext* context, const v1::PingRequest* request,
                    v1::PingResponse* response) override {
    return ToGrpc(
        gateway::Ping(gateway_, *request, *response, [&] { return context->IsCancelled(); }));
  }
  grpc::Status Capture(grpc::ServerContext* context, const v1::CaptureRequest* request,
                       grpc::ServerWriter<v1::CaptureResponse>* writer) override {
    return ToGrpc(
        gateway::Capture(gateway_, *request,
                         {.write = [&](const auto& response) { return writer->Write(response); },
                          .ended = [&] { return context->IsCancelled(); },
                          .cancel = [&] { context->TryCancel(); }}));
  }

 private:
  Ops handler_;
  Gateway& gateway_;
};

class GrpcServer final : public Server {
 public:
  GrpcServer(Gateway& gateway, const std::string& socket)
      : gateway_(gateway), iq_(gateway), ops_(gateway) {
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    builder.AddListeningPort("unix:" + socket, grpc::InsecureServerCredentials())
        .RegisterService(&iq_)
        .RegisterService(&ops_)
        .AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0)
        .SetMaxReceiveMessageSize(kMaxRequestBytes)
        .SetResourceQuota(grpc::ResourceQuota().SetMaxThreads(kMaxThreads))
        // With the default of 2, a busy server starts and ends a thread for nearly every call.
        .SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 16);
    // The socket is for owner and group only, from its first moment.
    const mode_t mask = umask(0117);
    server_ = builder.BuildAndStart();
    umask(mask);
    if (!server_) return;
    grpc::HealthCheckServiceInterface* health = server_->GetHealthCheckService();
    health->SetServingStatus(v1::OpsService::service_full_name(), true);
    gateway_.ObserveDraining([health](bool draining) {
      health->SetServingStatus(v1::IqService::service_full_name(), !draining);
    });
  }

  ~GrpcServer() override {
    gateway_.ObserveDraining(nullptr);
    iq_.stopping = true;
    if (server_) server_->Shutdown(std::chrono::system_clock::now() + std::chrono::seconds(1));
  }

  bool listening() const { return server_ != nullptr; }

 private:
  Gateway& gateway_;
  IqService iq_;
  OpsService ops_;
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Server>> Server::Start(Gateway& gateway, const std::string& socket) {
  auto server = std::make_unique<GrpcServer>(gateway, socket);
  if (server->listening()) return server;
  return absl::UnavailableError("cannot listen on " + socket +
                                "; remove what is there, or set another socket in [control]");
}

}  // namespace sluice::gateway
