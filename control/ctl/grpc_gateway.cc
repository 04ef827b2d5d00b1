#include "control/ctl/grpc_gateway.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/security/credentials.h>

#include <cstdlib>
#include <optional>

#include "control/ctl/failure.h"

namespace sluice::ctl {
namespace {

using Message = Gateway::Message;
using Stub = grpc::TemplatedGenericStub<Message, Message>;

// A full page of contexts with many streams each exceeds gRPC's default of 4 MiB.
constexpr int kMaxResponseSize = 256 << 20;

// Each request type belongs to one method, of a service in the same file.
const google::protobuf::MethodDescriptor* MethodOf(const Message& request) {
  const google::protobuf::FileDescriptor& file = *request.GetDescriptor()->file();
  for (int s = 0; s < file.service_count(); ++s) {
    for (int m = 0; m < file.service(s)->method_count(); ++m) {
      const auto* method = file.service(s)->method(m);
      if (method->input_type() == request.GetDescriptor()) return method;
    }
  }
  return nullptr;
}

// One call. It is asynchronous so that it can be given up while it waits.
class Exchange {
 public:
  explicit Exchange(Seconds timeout) : deadline_(clock_.Now() + timeout) {}
  ~Exchange() {
    queue_.Shutdown();
    void* tag = nullptr;
    bool ok = false;
    while (queue_.Next(&tag, &ok)) continue;
  }

  absl::Status Run(Stub& stub, const google::protobuf::MethodDescriptor& method,
                   const Message& request, Message& response,
                   const std::function<bool()>& on_response) {
    const auto call = stub.PrepareCall(
        &context_, '/' + method.service()->full_name() + '/' + method.name(), &queue_);
    call->StartCall(this);
    if (Await()) {
      call->WriteLast(request, {}, this);
      Await();
      for (call->Read(&response, this); Await(); call->Read(&response, this)) {
        if (method.server_streaming()) deadline_ = Seconds::max();
        if (!given_up_ && !on_response()) GiveUp(absl::OkStatus());
      }
    }
    grpc::Status status;
    call->Finish(&status, this);
    Await();
    if (given_up_) return *given_up_;
    if (status.error_code() == grpc::CANCELLED) {
      return absl::UnavailableError("it is stopping, or gave up on a reader that had stalled");
    }
    return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
  }

 private:
  // Whether the pending step succeeded.
  bool Await() {
    void* tag = nullptr;
    bool ok = false;
    do {
      if (Interrupted()) GiveUp(absl::OkStatus());
      if (clock_.Now() > deadline_) GiveUp(absl::DeadlineExceededError("no answer"));
    } while (queue_.AsyncNext(&tag, &ok, std::chrono::system_clock::now() + kInterruptLatency) ==
             grpc::CompletionQueue::TIMEOUT);
    return ok;
  }

  void GiveUp(const absl::Status& outcome) {
    if (given_up_) return;
    given_up_ = outcome;
    context_.TryCancel();
  }

  SystemPacer clock_;
  Seconds deadline_;
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
  std::optional<absl::Status> given_up_;
};

class GrpcGateway final : public Gateway {
 public:
  GrpcGateway(std::string target, std::shared_ptr<grpc::ChannelCredentials> credentials,
              const grpc::ChannelArguments& arguments, Seconds timeout)
      : target_(std::move(target)),
        credentials_(std::move(credentials)),
        arguments_(arguments),
        timeout_(timeout) {}

  absl::Status Call(const Message& request, Message& response,
                    const std::function<bool()>& on_response) override {
    const auto* method = MethodOf(request);
    if (method == nullptr) return absl::InternalError("no method takes " + request.GetTypeName());
    if (!stub_) stub_.emplace(grpc::CreateCustomChannel(target_, credentials_, arguments_));
    absl::Status status = Exchange(timeout_).Run(*stub_, *method, request, response, on_response);
    // A new channel tries at once, where the old one would back off for up to two minutes.
    if (absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status)) stub_.reset();
    return status;
  }

 private:
  std::string target_;
  std::shared_ptr<grpc::ChannelCredentials> credentials_;
  grpc::ChannelArguments arguments_;
  Seconds timeout_;
  std::optional<Stub> stub_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Gateway>> Connect(const std::string& target, const RpcTls& tls,
                                                 Seconds timeout) {
  // Each failure reaches the user as a status, which gRPC's own log would only repeat.
  if (std::getenv("GRPC_VERBOSITY") == nullptr) gpr_set_log_function([](gpr_log_func_args*) {});
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(kMaxResponseSize);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  const auto credentials = RpcCredentials(target, tls, arguments);
  if (!credentials.ok()) {
    return OwnFailure(std::string(credentials.status().message()),
                      "Give --tls-ca, --tls-certificate and --tls-key, each a PEM file.",
                      absl::StatusCode::kInvalidArgument);
  }
  return std::make_unique<GrpcGateway>(target, *credentials, arguments, timeout);
}

}  // namespace sluice::ctl
