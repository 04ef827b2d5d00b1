#include "control/interwork/tls_end.h"

#include "absl/strings/str_cat.h"

namespace sluice::interwork {

absl::StatusOr<std::vector<sdp::Fingerprint>> ReadFingerprints(const sdp::Section& scope,
                                                               absl::string_view protocol) {
  constexpr size_t kMaxFingerprints = 8;
  std::vector<sdp::Fingerprint> fingerprints;
  for (const absl::string_view value : scope.Attributes("fingerprint")) {
    absl::StatusOr<sdp::Fingerprint> fingerprint = sdp::Fingerprint::Parse(value);
    if (!fingerprint.ok()) return fingerprint.status();
    if (fingerprint->HasKnownHash()) fingerprints.push_back(*std::move(fingerprint));
  }
  if (fingerprints.empty() || fingerprints.size() > kMaxFingerprints) {
    return absl::UnimplementedError(
        absl::StrCat(protocol, " needs an a=fingerprint with SHA-1 or SHA-2, and at most 8"));
  }
  return fingerprints;
}

void DescribeFingerprint(const v1::LocalStream& local, sdp::Media& media) {
  const v1::Fingerprint& fingerprint = local.tls().fingerprint();
  media.AddAttribute("fingerprint", fingerprint.hash_function() + " " + fingerprint.value());
}

void WantTls(bool client, const std::vector<sdp::Fingerprint>& fingerprints, v1::Stream& stream) {
  v1::Tls& tls = *stream.mutable_tls();
  tls.set_role(client ? v1::TLS_ROLE_CLIENT : v1::TLS_ROLE_SERVER);
  for (const sdp::Fingerprint& fingerprint : fingerprints) {
    v1::Fingerprint& added = *tls.add_remote_fingerprints();
    added.set_hash_function(fingerprint.hash_function);
    added.set_value(fingerprint.value);
  }
}

}  // namespace sluice::interwork
