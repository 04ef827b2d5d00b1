#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <cstdlib>

#include "control/ctl/gateway.h"
#include "sluice/v1/ops.grpc.pb.h"

namespace sluice::ctl {
namespace {

// A full page of contexts with many streams each exceeds gRPC's default of 4 MiB.
constexpr int kMaxResponseSize = 256 << 20;

class GrpcGateway final : public Gateway {
 public:
  GrpcGateway(const std::shared_ptr<grpc::Channel>& channel, std::chrono::milliseconds timeout)
      : ops_(channel), timeout_(timeout) {}

  absl::StatusOr<v1::GetStatusResponse> GetStatus(const v1::GetStatusRequest& request) override {
    return Call(ops_, &Ops::GetStatus, request);
  }
  absl::StatusOr<v1::ListContextsResponse> ListContexts(
      const v1::ListContextsRequest& request) override {
    return Call(ops_, &Ops::ListContexts, request);
  }
  absl::StatusOr<v1::GetContextResponse> GetContext(const v1::GetContextRequest& request) override {
    return Call(ops_, &Ops::GetContext, request);
  }

 private:
  using Ops = v1::OpsService::Stub;

  template <typename Stub, typename Request, typename Response>
  absl::StatusOr<Response> Call(Stub& stub,
                                grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                             Response*),
                                const Request& request) const {
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + timeout_);
    Response response;
    const grpc::Status status = (stub.*method)(&context, request, &response);
    if (status.ok()) return response;
    return absl::Status(static_cast<absl::StatusCode>(status.error_code()), status.error_message());
  }

  Ops ops_;
  std::chrono::milliseconds timeout_;
};

}  // namespace

std::unique_ptr<Gateway> Connect(const std::string& target, std::chrono::milliseconds timeout) {
  // Each failure reaches the user as a status, which gRPC's own log would only repeat.
  if (std::getenv("GRPC_VERBOSITY") == nullptr) gpr_set_log_function([](gpr_log_func_args*) {});
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(kMaxResponseSize);
  // A shell's http_proxy is meant for the web, not for the management network.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  return std::make_unique<GrpcGateway>(
      grpc::CreateCustomChannel(target, grpc::InsecureChannelCredentials(), arguments), timeout);
}

}  // namespace sluice::ctl
