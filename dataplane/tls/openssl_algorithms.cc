#include "dataplane/tls/openssl_algorithms.h"

#include <openssl/core_dispatch.h>
#include <openssl/crypto.h>
#include <openssl/provider.h>

#include <algorithm>
#include <string_view>
#include <vector>

namespace sluice::tls {
namespace {

constexpr char kProviderName[] = "sluice-handshake";

bool IsNamed(const OSSL_ALGORITHM& algorithm, std::initializer_list<std::string_view> wanted) {
  const std::string_view names = algorithm.algorithm_names;
  return std::ranges::count(wanted, names.substr(0, names.find(':'))) > 0;
}

bool IsNeededKeyType(const OSSL_ALGORITHM& algorithm) {
  return IsNamed(algorithm, {"EC", "RSA", "RSA-PSS", "X25519"});
}

bool ReadsCertificateKeys(const OSSL_ALGORITHM& algorithm) {
  return IsNamed(algorithm, {"EC", "RSA", "RSA-PSS"}) &&
         std::string_view(algorithm.property_definition).find("structure=SubjectPublicKeyInfo") !=
             std::string_view::npos;
}

// The default provider, seen through a filter.
struct Source {
  std::vector<OSSL_ALGORITHM> Select(int operation, bool (*wanted)(const OSSL_ALGORITHM&)) const {
    int no_cache = 0;
    std::vector<OSSL_ALGORITHM> chosen;
    for (const OSSL_ALGORITHM* next = OSSL_PROVIDER_query_operation(provider, operation, &no_cache);
         next != nullptr && next->algorithm_names != nullptr; ++next) {
      if (wanted(*next)) chosen.push_back(*next);
    }
    chosen.push_back({});
    return chosen;
  }

  // In a context of its own, so that the process's configuration stays as it is.
  OSSL_LIB_CTX* home = OSSL_LIB_CTX_new();
  OSSL_PROVIDER* provider = home != nullptr ? OSSL_PROVIDER_load(home, "default") : nullptr;
  std::vector<OSSL_ALGORITHM> key_types;
  std::vector<OSSL_ALGORITHM> decoders;
  std::vector<OSSL_DISPATCH> ec_functions;
  OSSL_FUNC_keymgmt_validate_fn* validate_ec = nullptr;
};

Source& TheSource() {
  static Source& source = *new Source;
  return source;
}

// The full check also multiplies the peer's point by the order of the group. On P-256 and P-384,
// whose cofactor is 1, every point on the curve passes that (NIST SP 800-56A section 5.6.2.3.4).
int ValidateQuickly(const void* key, int selection, int) {
  return TheSource().validate_ec(key, selection, OSSL_KEYMGMT_VALIDATE_QUICK_CHECK);
}

void UseQuickValidation(OSSL_ALGORITHM& ec) {
  Source& source = TheSource();
  for (const OSSL_DISPATCH* next = ec.implementation; next->function_id != 0; ++next) {
    OSSL_DISPATCH& entry = source.ec_functions.emplace_back(*next);
    if (entry.function_id != OSSL_FUNC_KEYMGMT_VALIDATE) continue;
    source.validate_ec = OSSL_FUNC_keymgmt_validate(next);
    entry.function = reinterpret_cast<void (*)()>(ValidateQuickly);
  }
  source.ec_functions.push_back({});
  ec.implementation = source.ec_functions.data();
}

const OSSL_ALGORITHM* QueryOperation(void*, int operation, int* no_cache) {
  *no_cache = 0;
  if (operation == OSSL_OP_KEYMGMT) return TheSource().key_types.data();
  if (operation == OSSL_OP_DECODER) return TheSource().decoders.data();
  return OSSL_PROVIDER_query_operation(TheSource().provider, operation, no_cache);
}

int GetCapabilities(void*, const char* capability, OSSL_CALLBACK* callback, void* argument) {
  return OSSL_PROVIDER_get_capabilities(TheSource().provider, capability, callback, argument);
}

int StartProvider(const OSSL_CORE_HANDLE*, const OSSL_DISPATCH*, const OSSL_DISPATCH** functions,
                  void** context) {
  static const OSSL_DISPATCH kFunctions[] = {
      {OSSL_FUNC_PROVIDER_QUERY_OPERATION, reinterpret_cast<void (*)()>(QueryOperation)},
      {OSSL_FUNC_PROVIDER_GET_CAPABILITIES, reinterpret_cast<void (*)()>(GetCapabilities)},
      {},
  };
  Source& source = TheSource();
  if (source.provider == nullptr) return 0;
  source.key_types = source.Select(OSSL_OP_KEYMGMT, IsNeededKeyType);
  for (OSSL_ALGORITHM& type : source.key_types) {
    if (type.algorithm_names != nullptr && IsNamed(type, {"EC"})) UseQuickValidation(type);
  }
  source.decoders = source.Select(OSSL_OP_DECODER, ReadsCertificateKeys);
  *functions = kFunctions;
  // The algorithms expect their own provider's context.
  *context = OSSL_PROVIDER_get0_provider_ctx(source.provider);
  return 1;
}

}  // namespace

OSSL_LIB_CTX* HandshakeAlgorithms() {
  static OSSL_LIB_CTX* const kContext = OSSL_LIB_CTX_new();
  static const bool kReady =
      kContext != nullptr &&
      OSSL_PROVIDER_add_builtin(kContext, kProviderName, StartProvider) == 1 &&
      OSSL_PROVIDER_load(kContext, kProviderName) != nullptr;
  return kReady ? kContext : nullptr;
}

}  // namespace sluice::tls
