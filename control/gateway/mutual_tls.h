#pragma once

#include <memory>
#include <string>
#include <vector>

#include "control/gateway/credentials.h"
#include "control/gateway/shared_throttle.h"

struct grpc_auth_context;

namespace grpc {
class ServerCredentials;
}

namespace sluice::gateway {

// Mutual TLS with the credentials in force, and the check of each call's client before the call
// gets a thread. Both arguments must outlive the server.
std::shared_ptr<grpc::ServerCredentials> MakeMutualTls(const Credentials& credentials,
                                                       SharedThrottle& refusals);

// The names in a client's certificate.
std::vector<std::string> PeerNames(const grpc_auth_context* peer);

}  // namespace sluice::gateway
