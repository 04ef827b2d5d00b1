#include "dataplane/crypto/code_paths.h"

#include "absl/strings/str_cat.h"
#include "dataplane/crypto/aes_ctr.h"
#include "dataplane/crypto/aes_gcm.h"

#include <cpuid.h>

namespace sluice::crypto {
namespace {

bool HasShaInstructions() {
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  return __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) != 0 && (ebx & bit_SHA) != 0;
}

}  // namespace

std::string DescribeCodePaths() {
  return absl::StrCat("AES-GCM: ", AesGcm::FastestPathName(),
                      ", AES-CM: ", AesCtr::FastestPathName(), ", SHA-1: libcrypto ",
                      HasShaInstructions() ? "with" : "without", " SHA-NI");
}

}  // namespace sluice::crypto
