#include "control/gateway/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <unistd.h>

#include <future>

#include "control/common/listen_address.h"
#include "control/common/log.h"
#include "control/gateway/batch.h"
#include "control/gateway/command_meter.h"
#include "control/gateway/doorman.h"
#include "control/gateway/gateway.h"
#include "control/gateway/iq.h"
#include "control/gateway/known_fields.h"
#include "control/gateway/listener.h"
#include "control/gateway/network_ops.h"
#include "control/gateway/ops.h"
#include "sluice/v1/batch.grpc.pb.h"
#include "sluice/v1/iq.grpc.pb.h"
#include "sluice/v1/ops.grpc.pb.h"

namespace sluice::gateway {
namespace {

constexpr int kMaxRequestBytes = 256 * 1024;
// Each call holds a thread, so this also bounds the commands in the workers' mailboxes.
constexpr int kMaxThreads = 256;
// Also those that hold no thread: health watches, and requests that have not arrived whole.
constexpr int kMaxCallsPerConnection = 512;
// A peer that has died is found after twice this.
constexpr int kKeepaliveMs = 15'000;
constexpr int kLeastClientPingIntervalMs = 500;
constexpr int kHandshakeTimeoutMs = 10'000;
constexpr Duration kTimeToFinishCalls = 1s;
static_assert(Doorman::kMaxReaderStreams <= Iq::kMaxWatchers / 2);

grpc::Status ToGrpc(const absl::Status& status) {
  return {static_cast<grpc::StatusCode>(status.code()), std::string(status.message())};
}

absl::Status CannotListen(const std::string& place, const std::string& remedy,
                          const absl::Status& reason) {
  return absl::UnavailableError("cannot listen on " + place + "; " + remedy + " (" +
                                std::string(reason.message()) + ")");
}

// Who may call a method is decided before it runs: see access.cc.
#define SLUICE_UNARY(Method)                                                               \
  grpc::Status Method(grpc::ServerContext*, const v1::Method##Request* request,            \
                      v1::Method##Response* response) override {                           \
    if (Doorman::TurnedAway()) return grpc::Status::CANCELLED;                             \
    return ToGrpc(Metered(#Method, [&] { return handler_.Handle(*request, *response); })); \
  }

class IqService final : public v1::IqService::Service {
 public:
  explicit IqService(Iq& handler) : handler_(handler) {}

  SLUICE_UNARY(ReserveConnectionPoint)
  SLUICE_UNARY(ConfigureConnectionPoint)
  SLUICE_UNARY(ReserveAndConfigureConnectionPoint)
  SLUICE_UNARY(ReleaseTermination)
  SLUICE_UNARY(AuditContexts)
  SLUICE_UNARY(AuditCapacity)

  grpc::Status WatchEvents(grpc::ServerContext* context, const v1::WatchEventsRequest* request,
                           grpc::ServerWriter<v1::WatchEventsResponse>* writer) override {
    if (Doorman::TurnedAway()) return grpc::Status::CANCELLED;
    const absl::Status status = handler_.Watch(
        *request, [&](const auto& response) { return writer->Write(response); },
        [&] { return stopping || context->IsCancelled(); });
    return ToGrpc(stopping ? absl::UnavailableError("the gateway is stopping") : status);
  }

  std::atomic<bool> stopping = false;

 private:
  Iq& handler_;
};

class BatchService final : public v1::BatchService::Service {
 public:
  explicit BatchService(Iq& handler) : handler_(handler) {}

  grpc::Status RunCommands(grpc::ServerContext*, const v1::RunCommandsRequest* request,
                           v1::RunCommandsResponse* response) override {
    if (Doorman::TurnedAway()) return grpc::Status::CANCELLED;
    return ToGrpc(RunBatch(handler_, *request, *response));
  }

 private:
  Iq& handler_;
};

class OpsService final : public v1::OpsService::Service {
 public:
  OpsService(Gateway& gateway, Server& server)
      : handler_(gateway), gateway_(gateway), server_(server) {}

  SLUICE_UNARY(GetStatus)
  SLUICE_UNARY(ListContexts)
  SLUICE_UNARY(GetContext)
  SLUICE_UNARY(ReleaseContext)
  SLUICE_UNARY(UpdateSettings)

  grpc::Status ListNeighbours(grpc::ServerContext*, const v1::ListNeighboursRequest* request,
                              v1::ListNeighboursResponse* response) override {
    if (Doorman::TurnedAway()) return grpc::Status::CANCELLED;
    return ToGrpc(Metered("ListNeighbours",
                          [&] { return gateway::ListNeighbours(gateway_, *request, *response); }));
  }
  grpc::Status Ping(grpc::ServerContext* context, const v1::PingRequest* request,
                    v1::PingResponse* response) override {
    if (Doorman::TurnedAway()) return grpc::Status::CANCELLED;
    return ToGrpc(Metered("Ping", [&] {
      return gateway::Ping(gateway_, *request, *response, [&] { return context->IsCancelled(); });
    }));
  }
  grpc::Status Capture(grpc::ServerContext* context, const v1::CaptureRequest* request,
                       grpc::ServerWriter<v1::CaptureResponse>* writer) override {
    if (Doorman::TurnedAway()) return grpc::Status::CANCELLED;
    return ToGrpc(
        gateway::Capture(gateway_, *request,
                         {.write = [&](const auto& response) { return writer->Write(response); },
                          .ended = [&] { return context->IsCancelled(); },
                          .cancel = [&] { context->TryCancel(); }}));
  }

  grpc::Status ReloadCertificates(grpc::ServerContext*,
                                  const v1::ReloadCertificatesRequest* request,
                                  v1::ReloadCertificatesResponse* response) override {
    if (Doorman::TurnedAway()) return grpc::Status::CANCELLED;
    const absl::Status status = Metered("ReloadCertificates", [&] {
      const absl::Status known = CheckFieldsKnown(*request);
      return known.ok() ? server_.ReloadCertificates() : known;
    });
    if (status.ok()) gateway_.credentials().Describe(*response);
    return ToGrpc(status);
  }

 private:
  Ops handler_;
  Gateway& gateway_;
  Server& server_;
};

class GrpcServer final : public Server {
 public:
  GrpcServer(Gateway& gateway, std::string config_path)
      : gateway_(gateway),
        config_path_(std::move(config_path)),
        procedures_(gateway),
        ops_(gateway, *this) {}

  absl::Status Listen(const std::string& socket) {
    // Never undone: after a blocked write, gRPC's last shutdown waits up to 10 s for a poller.
    grpc_init();
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    builder.RegisterService(&iq_)
        .RegisterService(&batch_)
        .RegisterService(&ops_)
        .AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0)
        .AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, kMaxCallsPerConnection)
        .AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, kHandshakeTimeoutMs)
        .AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMs)
        .AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveMs)
        .AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1)
        .AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0)
        .AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                            kLeastClientPingIntervalMs)
        .SetMaxReceiveMessageSize(kMaxRequestBytes)
        .SetResourceQuota(grpc::ResourceQuota().SetMaxThreads(kMaxThreads))
        // With the default of 2, a busy server starts and ends a thread for nearly every call.
        .SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 16);
    doorman_ = Doorman::Post(gateway_.credentials(), builder);
    const Access access = gateway_.credentials().current()->access;
    absl::Status status =
        AddEntrance(Listener::OnSocket(socket), grpc::InsecureServerCredentials(), builder);
    if (!status.ok()) {
      return CannotListen(socket, "remove what is there, or set another socket in [control]",
                          status);
    }
    if (const std::optional<SocketAddress> address = ParseListenAddress(access.listen)) {
      status = AddEntrance(Listener::OnTcp(*address), doorman_->tls(), builder);
    }
    if (!status.ok()) {
      return CannotListen(access.listen, "set listen in [control] to a free port of this host",
                          status);
    }
    if (access.group && lchown(socket.c_str(), -1, *access.group) != 0) {
      return absl::UnavailableError("cannot give " + socket + " to the group in [control] (" +
                                    std::system_category().message(errno) +
                                    "); make our user a member of it");
    }
    server_ = builder.BuildAndStart();
    if (!server_) return absl::InternalError("gRPC did not start");
    grpc::HealthCheckServiceInterface* health = server_->GetHealthCheckService();
    health->SetServingStatus(v1::OpsService::service_full_name(), true);
    gateway_.ObserveDraining([health](bool draining) {
      health->SetServingStatus(v1::IqService::service_full_name(), !draining);
    });
    for (const Entrance& entrance : entrances_) {
      entrance.listener->Start({}, [acceptor = entrance.acceptor.get()](int descriptor) {
        Acceptor::NewConnectionParameters connection{.fd = descriptor};
        acceptor->HandleNewConnection(&connection);
      });
    }
    return absl::OkStatus();
  }

  ~GrpcServer() override {
    gateway_.ObserveDraining(nullptr);
    iq_.stopping = true;
    for (const Entrance& entrance : entrances_) entrance.listener->Stop();
    if (!server_) return;
    const std::future<void> stopped = std::async(std::launch::async, [this] {
      server_->Shutdown(std::chrono::system_clock::now() + kTimeToFinishCalls);
    });
    if (stopped.wait_for(kTimeToFinishCalls * 3 / 2) == std::future_status::ready) return;
    for (const Entrance& entrance : entrances_) entrance.listener->CutAll();
  }

  absl::Status ReloadCertificates() override {
    const std::scoped_lock lock(reloading_);
    // Trying a CPU would take it from its worker for a moment.
    const absl::StatusOr<Config> config =
        ReadConfig(ConfigFile::Load(config_path_), /*try_cpus=*/false);
    const absl::Status status = config.ok() ? gateway_.Rotate(*config) : config.status();
    if (!status.ok()) {
      const std::string problem = "the old certificates stay: " + std::string(status.message());
      LogError(problem);
      return absl::FailedPreconditionError(problem);
    }
    doorman_->Review();
    LogInfo("certificates reloaded");
    return absl::OkStatus();
  }

 private:
  using Acceptor = grpc::experimental::ExternalConnectionAcceptor;
  struct Entrance {
    std::unique_ptr<Listener> listener;
    std::unique_ptr<Acceptor> acceptor;
  };

  absl::Status AddEntrance(absl::StatusOr<std::unique_ptr<Listener>> listener,
                           std::shared_ptr<grpc::ServerCredentials> credentials,
                           grpc::ServerBuilder& builder) {
    if (!listener.ok()) return listener.status();
    using Type = grpc::ServerBuilder::experimental_type::ExternalConnectionType;
    entrances_.push_back(
        {*std::move(listener), builder.experimental().AddExternalConnectionAcceptor(
                                   Type::FROM_FD, std::move(credentials))});
    return absl::OkStatus();
  }

  Gateway& gateway_;
  const std::string config_path_;
  std::mutex reloading_;
  std::unique_ptr<Doorman> doorman_;
  Iq procedures_;
  IqService iq_{procedures_};
  BatchService batch_{procedures_};
  OpsService ops_;
  std::vector<Entrance> entrances_;
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Server>> Server::Start(Gateway& gateway, const std::string& socket,
                                                      const std::string& config_path) {
  auto server = std::make_unique<GrpcServer>(gateway, config_path);
  if (absl::Status status = server->Listen(socket); !status.ok()) return status;
  return server;
}

}  // namespace sluice::gateway
