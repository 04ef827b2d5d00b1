#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "control/interwork/commands.h"
#include "control/sdp/attributes.h"

// Certificate fingerprints (RFC 8122), for TLS and DTLS alike.
namespace sluice::interwork {

// Those of `scope` that the gateway can check. `protocol` is for the error's text.
absl::StatusOr<std::vector<sdp::Fingerprint>> ReadFingerprints(const sdp::Section& scope,
                                                               absl::string_view protocol);

void DescribeFingerprint(const v1::LocalStream& local, sdp::Media& media);

// `client` is the gateway's role.
void WantTls(bool client, const std::vector<sdp::Fingerprint>& fingerprints, v1::Stream& stream);

}  // namespace sluice::interwork
