#include "control/gateway/doorman.h"

#include <google/protobuf/message.h>
#include <grpc/grpc_security.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/server_interceptor.h>

#include <atomic>
#include <set>

#include "absl/strings/str_cat.h"
#include "control/gateway/mutual_tls.h"

namespace sluice::gateway {
namespace {

using grpc::experimental::InterceptionHookPoints;
using grpc::experimental::ServerRpcInfo;

thread_local bool turned_away = false;

// gRPC tells of a failed handshake only in its log, and anybody can cause one.
void LogForGrpc(gpr_log_func_args* entry) {
  static auto* const throttle =
      new SharedThrottle(LogLevel::kWarning);  // gRPC's threads outlive main
  throttle->Log(std::string("gRPC: ") + entry->message);
}

bool IsForReaders(std::string_view method) {
  return Client{.role = ClientRole::kReader}.MayCall(method);
}

bool IsHealthWatch(std::string_view method) { return method == "/grpc.health.v1.Health/Watch"; }

bool IsOperatorsCommand(std::string_view method) {
  return method.starts_with("/sluice.v1.OpsService/") && !IsForReaders(method);
}

// A call over TCP that holds a thread, or watches our health.
struct Visit {
  grpc_call* call = nullptr;
  std::string_view method;
  bool stream = false;
  std::vector<std::string> names;
  Client client;
};

class GrpcDoorman final : public Doorman {
 public:
  explicit GrpcDoorman(const Credentials& credentials)
      : credentials_(credentials),
        tls_(MakeMutualTls(credentials, refusals_)),
        controllers_(credentials.current()->access.controllers) {}

  std::shared_ptr<grpc::ServerCredentials> tls() const override { return tls_; }
  SharedThrottle& commands() { return commands_; }
  bool has_lost_controller() const { return has_lost_controller_; }
  Client Identify(const std::vector<std::string>& names) const {
    return credentials_.current()->access.Identify(names);
  }

  // False if it has ended the call instead.
  bool Enter(Visit& visit) {
    const std::scoped_lock lock(mutex_);
    visit.client = Identify(visit.names);
    // The lists may have changed since the call's headers came.
    if (!visit.client.MayCall(visit.method)) {
      End(visit, GRPC_STATUS_PERMISSION_DENIED, visit.client.Denial());
      return false;
    }
    const bool health = IsHealthWatch(visit.method);
    int limit = visit.stream ? kMaxReaderStreams : kMaxReaderCommands;
    if (health) limit = kMaxReaderHealthWatches;
    const auto alike = [&](const Visit* other) {
      return other->client.role == ClientRole::kReader && other->stream == visit.stream &&
             IsHealthWatch(other->method) == health;
    };
    if (visit.client.role == ClientRole::kReader &&
        std::ranges::count_if(visits_, alike) >= limit) {
      End(visit, GRPC_STATUS_RESOURCE_EXHAUSTED,
          absl::StrCat(visit.client.Label(), " is read-only, and such clients have their ", limit,
                       visit.stream ? " streams" : " commands", " open"));
      return false;
    }
    visits_.insert(&visit);
    return true;
  }

  void Leave(Visit& visit) {
    const std::scoped_lock lock(mutex_);
    visits_.erase(&visit);
  }

  void Review() override {
    const std::scoped_lock lock(mutex_);
    for (const std::string& name :
         std::exchange(controllers_, credentials_.current()->access.controllers)) {
      if (std::ranges::count(controllers_, name) == 0) has_lost_controller_ = true;
    }
    for (Visit* visit : visits_) {
      visit->client = Identify(visit->names);
      if (visit->stream && !visit->client.MayCall(visit->method)) {
        End(*visit, GRPC_STATUS_PERMISSION_DENIED, visit->client.Denial());
      }
    }
  }

 private:
  // Unlike a handler's reply, this does not wait for the client to read.
  void End(const Visit& visit, grpc_status_code code, const std::string& reason) {
    refusals_.Log(reason + ": refused " + std::string(visit.method));
    grpc_call_cancel_with_status(visit.call, code, reason.c_str(), nullptr);
  }

  const Credentials& credentials_;
  // Apart, so that refusals cannot crowd out the commands.
  SharedThrottle refusals_{LogLevel::kWarning};
  SharedThrottle commands_{LogLevel::kInfo};
  std::shared_ptr<grpc::ServerCredentials> tls_;
  std::mutex mutex_;
  std::set<Visit*> visits_;
  // As of the last review.
  std::vector<std::string> controllers_;
  std::atomic<bool> has_lost_controller_ = false;
};

// Lives for as long as its call.
class Escort final : public grpc::experimental::Interceptor {
 public:
  Escort(GrpcDoorman& doorman, ServerRpcInfo& info)
      : doorman_(doorman),
        context_(*info.server_context()),
        visit_{.method = info.method(), .stream = info.type() != ServerRpcInfo::Type::UNARY} {}

  ~Escort() override {
    if (entered_) doorman_.Leave(visit_);
  }

  void Intercept(grpc::experimental::InterceptorBatchMethods* batch) override {
    if (batch->QueryInterceptionHookPoint(InterceptionHookPoints::POST_RECV_INITIAL_METADATA)) {
      Begin();
    }
    if (batch->QueryInterceptionHookPoint(InterceptionHookPoints::POST_RECV_MESSAGE) &&
        !turned_away && IsOperatorsCommand(visit_.method)) {
      LogCommand(static_cast<const google::protobuf::Message*>(batch->GetRecvMessage()));
    }
    batch->Proceed();
  }

 private:
  void Begin() {
    if (context_.peer().starts_with("unix:")) return;
    visit_.call = context_.c_call();
    grpc_auth_context* peer = grpc_call_auth_context(visit_.call);
    visit_.names = PeerNames(peer);
    grpc_auth_context_release(peer);
    caller_ = doorman_.Identify(visit_.names).Label() + " at " + context_.peer();
    entered_ = doorman_.Enter(visit_);
    turned_away = !entered_;
  }

  void LogCommand(const google::protobuf::Message* request) {
    if (request == nullptr) return;  // It could not be parsed.
    const std::string name(visit_.method.substr(visit_.method.rfind('/') + 1));
    doorman_.commands().Log(caller_ + " calls " + name + " {" + request->ShortDebugString() + "}");
  }

  GrpcDoorman& doorman_;
  grpc::ServerContextBase& context_;
  Visit visit_;
  std::string caller_ = "a client of the socket";
  bool entered_ = false;
};

class Escorts final : public grpc::experimental::ServerInterceptorFactoryInterface {
 public:
  explicit Escorts(GrpcDoorman& doorman) : doorman_(doorman) {}

  // A health check and an unknown method end at once, and a call's setup should not pay for this.
  grpc::experimental::Interceptor* CreateServerInterceptor(ServerRpcInfo* info) override {
    turned_away = false;
    const std::string_view method = info->method() != nullptr ? info->method() : "";
    if (method == "/grpc.health.v1.Health/Check") return nullptr;
    // One that was struck off may have sent a call's headers before, and held its request back.
    const bool doubtful = doorman_.has_lost_controller() && method.starts_with("/sluice.");
    if (!doubtful && !IsForReaders(method) && !IsOperatorsCommand(method)) return nullptr;
    return new Escort(doorman_, *info);
  }

 private:
  GrpcDoorman& doorman_;
};

}  // namespace

std::unique_ptr<Doorman> Doorman::Post(const Credentials& credentials,
                                       grpc::ServerBuilder& builder) {
  if (std::getenv("GRPC_VERBOSITY") == nullptr) gpr_set_log_function(LogForGrpc);
  auto doorman = std::make_unique<GrpcDoorman>(credentials);
  std::vector<std::unique_ptr<grpc::experimental::ServerInterceptorFactoryInterface>> escorts;
  escorts.push_back(std::make_unique<Escorts>(*doorman));
  builder.experimental().SetInterceptorCreators(std::move(escorts));
  return doorman;
}

bool Doorman::TurnedAway() { return turned_away; }

}  // namespace sluice::gateway
