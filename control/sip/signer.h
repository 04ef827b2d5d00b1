#pragma once

#include <memory>
#include <string>

#include "absl/strings/string_view.h"

struct evp_mac_ctx_st;

namespace sluice::sip {

// Truncated HMAC-SHA-256 under one key, for one thread.
class Signer {
 public:
  static constexpr size_t kSize = 12;

  explicit Signer(absl::string_view key);

  std::string Sign(absl::string_view text) const;
  bool Verify(absl::string_view text, absl::string_view signature) const;

 private:
  std::shared_ptr<evp_mac_ctx_st> context_;
};

// The same in every run. For one thread.
std::string Digest(absl::string_view text);

}  // namespace sluice::sip
