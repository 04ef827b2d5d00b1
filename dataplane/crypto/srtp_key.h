#pragma once

#include "dataplane/base/bytes.h"
#include "dataplane/base/srtp_suite.h"

namespace sluice::crypto {

// The master key of one direction.
struct SrtpKey {
  // One of kSrtpSuites.
  const SrtpSuite* suite = nullptr;
  Bytes key_and_salt;

  friend bool operator==(const SrtpKey&, const SrtpKey&) = default;
};

}  // namespace sluice::crypto
