#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "control/sip/transport.h"

struct ssl_ctx_st;
struct ssl_st;

namespace sluice::sip {

// Paths of PEM files.
struct TlsOptions {
  // With its chain. Shown to clients and to the core.
  std::string certificate;
  std::string private_key;
  // The only authorities that a node of the core may have its certificate from.
  std::string core_ca;
  // The DNS name that such a certificate must hold. If empty, it must hold the node's IP address.
  std::string core_name;
};

class TlsContext {
 public:
  // An error starts with the name of the option at fault.
  static absl::StatusOr<TlsContext> Load(const TlsOptions& options);

  // The caller owns it. On the core side it verifies the peer, whichever end connects.
  ssl_st* NewSession(const Flow& flow) const;

 private:
  TlsContext() = default;

  std::shared_ptr<ssl_ctx_st> context_;
  std::string core_name_;
};

}  // namespace sluice::sip
