#include "control/gateway/doorman.h"

#include <google/protobuf/message.h>
#include <grpc/grpc_security.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/server_interceptor.h>

#include <atomic>
#include <set>
#include <span>

#include "absl/strings/str_cat.h"
#include "control/common/log.h"

namespace sluice::gateway {
namespace {

using grpc::experimental::InterceptionHookPoints;
using grpc::experimental::ServerRpcInfo;

thread_local bool turned_away = false;

// As ThrottledLog, for threads that have no scheduler.
class SharedThrottle {
 public:
  explicit SharedThrottle(void (*log)(const std::string&, const LogSubject&)) : log_(log) {}

  void Log(const std::string& line) {
    const std::scoped_lock lock(mutex_);
    if (const auto now = std::chrono::steady_clock::now(); now >= second_ends_) {
      if (lines_ > ThrottledLog::kLinesPerSecond) {
        log_(absl::StrCat(lines_ - ThrottledLog::kLinesPerSecond,
                          " lines about gRPC clients were left out"),
             {});
      }
      lines_ = 0;
      second_ends_ = now + 1s;
    }
    if (++lines_ <= ThrottledLog::kLinesPerSecond) log_(line, {});
  }

 private:
  void (*log_)(const std::string&, const LogSubject&);
  std::mutex mutex_;
  std::chrono::steady_clock::time_point second_ends_;
  size_t lines_ = 0;
};

// gRPC tells of a failed handshake only in its log, and anybody can cause one.
void LogForGrpc(gpr_log_func_args* entry) {
  static auto* const throttle = new SharedThrottle(LogWarning);  // gRPC's threads outlive main
  throttle->Log(std::string("gRPC: ") + entry->message);
}

std::vector<std::string> PeerProperties(const grpc_auth_context* peer, const char* name) {
  std::vector<std::string> values;
  grpc_auth_property_iterator at = grpc_auth_context_find_properties_by_name(peer, name);
  while (const grpc_auth_property* property = grpc_auth_property_iterator_next(&at)) {
    values.emplace_back(property->value, property->value_length);
  }
  return values;
}

std::vector<std::string> PeerNames(const grpc_auth_context* peer) {
  std::vector<std::string> names = PeerProperties(peer, GRPC_PEER_DNS_PROPERTY_NAME);
  std::ranges::move(PeerProperties(peer, GRPC_PEER_URI_PROPERTY_NAME), std::back_inserter(names));
  return names.empty() ? PeerProperties(peer, GRPC_X509_CN_PROPERTY_NAME) : names;
}

std::string_view SliceText(const grpc_slice& slice) {
  return {reinterpret_cast<const char*>(GRPC_SLICE_START_PTR(slice)), GRPC_SLICE_LENGTH(slice)};
}

std::string ClientLabel(const Client& client) { return "client \"" + client.name + '"'; }

std::string DenialText(const Client& client) {
  return ClientLabel(client) + (client.role == ClientRole::kReader
                                    ? " is read-only"
                                    : " is in neither control.controllers nor control.readers");
}

bool IsForReaders(std::string_view method) {
  return Client{.role = ClientRole::kReader}.MayCall(method);
}

bool IsOperatorsCommand(std::string_view method) {
  return method.starts_with("/sluice.v1.OpsService/") && !IsForReaders(method);
}

// Mutual TLS, and the check of each call's client, before the call gets a thread. It uses gRPC's C
// API: the C++ one can only watch files, each at its own time, and so cannot take all or none.
class MutualTls final : public grpc::ServerCredentials {
 public:
  MutualTls(const Credentials& credentials, SharedThrottle& refusals)
      : credentials_(credentials), refusals_(refusals) {}

  void SetAuthMetadataProcessor(const std::shared_ptr<grpc::AuthMetadataProcessor>&) override {}

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    grpc_server_credentials* tls = grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(
            GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY, Fetch, this));
    grpc_server_credentials_set_auth_metadata_processor(tls, {Authorise, nullptr, this});
    const int port = grpc_server_add_http2_port(server, address.c_str(), tls);
    grpc_server_credentials_release(tls);
    return port;
  }

  // Before each handshake, and never twice at once.
  static grpc_ssl_certificate_config_reload_status Fetch(
      void* state, grpc_ssl_server_certificate_config** config) {
    MutualTls& self = *static_cast<MutualTls*>(state);
    const std::shared_ptr<const Credentials::Set> set = self.credentials_.current();
    if (std::exchange(self.fetched_, set) == set) {
      return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    }
    const RpcPem& pem = set->access.pem;
    const grpc_ssl_pem_key_cert_pair pair{pem.key.c_str(), pem.certificate.c_str()};
    *config = grpc_ssl_server_certificate_config_create(pem.ca.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  static void Authorise(void* state, grpc_auth_context* peer, const grpc_metadata* headers,
                        size_t count, grpc_process_auth_metadata_done_cb done, void* call) {
    MutualTls& self = *static_cast<MutualTls*>(state);
    std::string method;
    for (const grpc_metadata& header : std::span(headers, count)) {
      if (SliceText(header.key) == ":path") method = SliceText(header.value);
    }
    const Client client = self.credentials_.current()->access.Identify(PeerNames(peer));
    if (client.MayCall(method)) return done(call, nullptr, 0, nullptr, 0, GRPC_STATUS_OK, nullptr);
    const std::string denial = DenialText(client);
    self.refusals_.Log(denial + ": refused " + method);
    done(call, nullptr, 0, nullptr, 0, GRPC_STATUS_PERMISSION_DENIED, denial.c_str());
  }

  const Credentials& credentials_;
  SharedThrottle& refusals_;
  std::shared_ptr<const Credentials::Set> fetched_;
};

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
        tls_(std::make_shared<MutualTls>(credentials, refusals_)),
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
      End(visit, GRPC_STATUS_PERMISSION_DENIED, DenialText(visit.client));
      return false;
    }
    const int limit = visit.stream ? kMaxReaderStreams : kMaxReaderCommands;
    const auto alike = [&](const Visit* other) {
      return other->client.role == ClientRole::kReader && other->stream == visit.stream;
    };
    if (visit.client.role == ClientRole::kReader &&
        std::ranges::count_if(visits_, alike) >= limit) {
      End(visit, GRPC_STATUS_RESOURCE_EXHAUSTED,
          absl::StrCat(ClientLabel(visit.client), " is read-only, and such clients have their ",
                       limit, visit.stream ? " streams" : " commands", " open"));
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
        End(*visit, GRPC_STATUS_PERMISSION_DENIED, DenialText(visit->client));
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
  SharedThrottle refusals_{LogWarning};
  SharedThrottle commands_{LogInfo};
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
    caller_ = ClientLabel(doorman_.Identify(visit_.names)) + " at " + context_.peer();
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
