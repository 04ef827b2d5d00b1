#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "control/common/config_file.h"
#include "control/common/rpc_credentials.h"

namespace sluice::gateway {

enum class ClientRole : uint8_t { kUnlisted, kReader, kController };

struct Client {
  // The one that is listed, or else the first.
  std::string name;
  ClientRole role = ClientRole::kUnlisted;

  // `method` is a gRPC path, as "/sluice.v1.OpsService/GetStatus".
  bool MayCall(std::string_view method) const;
  // For the log, and for the client itself.
  std::string Label() const { return "client \"" + name + '"'; }
  std::string Denial() const;
};

// Who may use the gRPC services: the keys of [control] other than `socket`.
struct Access {
  // Of the Unix socket.
  std::optional<gid_t> group;
  // IP:PORT. If it is empty, so is all that follows.
  std::string listen;
  RpcPem pem;
  std::vector<std::string> controllers;
  std::vector<std::string> readers;

  // By the names in a certificate that the CA signed.
  Client Identify(const std::vector<std::string>& names) const;
};

// Reads the PEM files too.
Access ReadAccess(const ConfigTable& control);

}  // namespace sluice::gateway
