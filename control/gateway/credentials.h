#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "control/gateway/config.h"
#include "dataplane/tls/identity.h"

namespace sluice::gateway {

// The certificates, keys and client names in force. Any thread may call it.
class Credentials {
 public:
  struct Summary {
    // "media" or "control".
    std::string use;
    std::string fingerprint;
    uint64_t expires_unix_seconds = 0;
  };
  struct Set {
    std::shared_ptr<const tls::Identity> media;
    Access access;
    // The media certificate's comes first.
    std::vector<Summary> certificates;
  };

  // Puts those of `config` in force, all or none. If it names no media certificate, the earlier one
  // stays, or one is generated.
  absl::Status Take(const Config& config);
  // Null until a Take has succeeded.
  std::shared_ptr<const Set> current() const;

  // Fills in `certificates` of a response.
  template <typename Response>
  void Describe(Response& response) const {
    const std::shared_ptr<const Set> set = current();
    for (const Summary& summary : set->certificates) {
      auto& message = *response.add_certificates();
      message.set_use(summary.use);
      message.set_fingerprint(summary.fingerprint);
      message.set_expires_unix_seconds(summary.expires_unix_seconds);
    }
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const Set> current_;
};

}  // namespace sluice::gateway
