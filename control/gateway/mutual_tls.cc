#include "control/gateway/mutual_tls.h"

#include <grpc/grpc_security.h>
#include <grpcpp/security/server_credentials.h>

#include <span>

namespace sluice::gateway {
namespace {

std::vector<std::string> PeerProperties(const grpc_auth_context* peer, const char* name) {
  std::vector<std::string> values;
  grpc_auth_property_iterator at = grpc_auth_context_find_properties_by_name(peer, name);
  while (const grpc_auth_property* property = grpc_auth_property_iterator_next(&at)) {
    values.emplace_back(property->value, property->value_length);
  }
  return values;
}

std::string_view SliceText(const grpc_slice& slice) {
  return {reinterpret_cast<const char*>(GRPC_SLICE_START_PTR(slice)), GRPC_SLICE_LENGTH(slice)};
}

// It uses gRPC's C API: the C++ one can only watch files, each at its own time, and so cannot take
// all or none.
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
    const std::string denial = client.Denial();
    self.refusals_.Log(denial + ": refused " + method);
    done(call, nullptr, 0, nullptr, 0, GRPC_STATUS_PERMISSION_DENIED, denial.c_str());
  }

  const Credentials& credentials_;
  SharedThrottle& refusals_;
  std::shared_ptr<const Credentials::Set> fetched_;
};

}  // namespace

std::shared_ptr<grpc::ServerCredentials> MakeMutualTls(const Credentials& credentials,
                                                       SharedThrottle& refusals) {
  return std::make_shared<MutualTls>(credentials, refusals);
}

std::vector<std::string> PeerNames(const grpc_auth_context* peer) {
  std::vector<std::string> names = PeerProperties(peer, GRPC_PEER_DNS_PROPERTY_NAME);
  std::ranges::move(PeerProperties(peer, GRPC_PEER_URI_PROPERTY_NAME), std::back_inserter(names));
  return names.empty() ? PeerProperties(peer, GRPC_X509_CN_PROPERTY_NAME) : names;
}

}  // namespace sluice::gateway
