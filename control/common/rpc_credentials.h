#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "control/common/config_file.h"

namespace grpc {
class ChannelArguments;
class ChannelCredentials;
}  // namespace grpc

namespace sluice {

// One end of gRPC over TLS: the paths of its PEM files. Without any, a client uses no TLS.
struct RpcTls {
  // What the other end's certificate must be signed by.
  std::string ca;
  std::string certificate;
  std::string key;
  // The name that a client expects in the server's certificate, if not the target's host.
  std::string server_name;

  bool enabled() const { return !(ca + certificate + key + server_name).empty(); }
  bool operator==(const RpcTls&) const = default;
};

// A client's keys: ca, certificate and key, all or none, and server_name. Opens no file.
RpcTls ReadRpcTls(const ConfigTable& table);

// The text of the files.
struct RpcPem {
  std::string ca;
  std::string certificate;
  std::string key;
};

// The error names the file that is unreadable, holds the wrong thing or does not match.
absl::StatusOr<RpcPem> LoadRpcPem(const RpcTls& tls);

// For grpc::CreateCustomChannel, in rpc_credentials_dep. Adds to `arguments` the server's name,
// keepalive and "no HTTP proxy". A new connection uses the files as they were at most a second
// before. A `target` that is a Unix socket gets no TLS, which sluiced does not speak there.
absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> RpcCredentials(
    const std::string& target, const RpcTls& tls, grpc::ChannelArguments& arguments);

}  // namespace sluice
