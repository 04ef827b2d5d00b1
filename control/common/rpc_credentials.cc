#include "control/common/rpc_credentials.h"

#include <grpcpp/security/credentials.h>
#include <grpcpp/support/channel_arguments.h>

namespace sluice {
namespace {

constexpr unsigned kRereadSeconds = 1;
constexpr int kPingIntervalMs = 10'000;
constexpr int kPingTimeoutMs = 10'000;

}  // namespace

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> RpcCredentials(
    const std::string& target, const RpcTls& tls, grpc::ChannelArguments& arguments) {
  // A shell's http_proxy is meant for the web, not for the management network.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  if (!tls.enabled() || target.starts_with("unix:") || target.starts_with("unix-abstract:")) {
    return grpc::InsecureChannelCredentials();
  }
  if (const absl::StatusOr<RpcPem> pem = LoadRpcPem(tls); !pem.ok()) return pem.status();

  if (!tls.server_name.empty()) arguments.SetSslTargetNameOverride(tls.server_name);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kPingIntervalMs);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kPingTimeoutMs);
  // A watch sends nothing, and gRPC would stop after two pings.
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  grpc::experimental::TlsChannelCredentialsOptions options;
  options.set_certificate_provider(
      std::make_shared<grpc::experimental::FileWatcherCertificateProvider>(tls.key, tls.certificate,
                                                                           tls.ca, kRereadSeconds));
  options.watch_root_certs();
  if (!tls.certificate.empty()) options.watch_identity_key_cert_pairs();
  return grpc::experimental::TlsCredentials(options);
}

}  // namespace sluice
