#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "dataplane/base/bytes.h"
#include "dataplane/crypto/fingerprint.h"

namespace sluice::crypto {

// Our certificate with its private key, both in DER, so that any TLS library can take them.
class Certificate {
 public:
  enum class KeyType : uint8_t { kEcdsa, kRsa };

  // All of a chain, so that it fits one TLS record.
  static constexpr size_t kMaxChainSize = 16000;

  // Self-signed, with a new ECDSA P-256 key.
  static std::shared_ptr<const Certificate> Generate();
  // The first file holds our certificate and then any issuers. The key has no passphrase, and is
  // ECDSA on P-256 or P-384, or RSA of 2048 to 4096 bits. An error names the file.
  static absl::StatusOr<std::shared_ptr<const Certificate>> Load(
      const std::string& certificate_pem_path, const std::string& key_pem_path);

  Certificate(const Certificate&) = delete;
  Certificate& operator=(const Certificate&) = delete;
  ~Certificate();

  // By SHA-256.
  const Fingerprint& fingerprint() const { return fingerprint_; }
  // Ours comes first.
  const std::vector<Bytes>& chain() const { return chain_; }
  ByteView private_key() const { return private_key_; }
  KeyType key_type() const { return key_type_; }

 private:
  Certificate(std::vector<Bytes> chain, Bytes private_key, KeyType key_type);

  std::vector<Bytes> chain_;
  Bytes private_key_;
  KeyType key_type_;
  Fingerprint fingerprint_;
};

}  // namespace sluice::crypto
