#include "control/common/rpc_credentials.h"

namespace sluice {

RpcTls ReadRpcTls(const ConfigTable& table) {
  RpcTls tls{.ca = table.String("ca", "/etc/sluice/ca.pem", ""),
             .certificate = table.String("certificate", "/etc/sluice/client.pem", ""),
             .key = table.String("key", "/etc/sluice/client.key", ""),
             .server_name = table.String("server_name", "gateway.example.net", "")};
  const auto require = [&](std::string_view key, const std::string& value) {
    if (value.empty()) table.Fail(key, "is missing", "mutual TLS needs ca, certificate and key");
  };
  if (tls.enabled()) {
    require("ca", tls.ca);
    require("certificate", tls.certificate);
    require("key", tls.key);
  }
  return tls;
}

}  // namespace sluice
