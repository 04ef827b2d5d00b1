#pragma once

#include <vector>

#include "dataplane/base/bytes.h"

// Any bytes as a program that builds Iq commands and runs them.
namespace sluice::fuzz {

struct IqOutcome {
  size_t accepted = 0;
  size_t refused = 0;
};

// Ends by releasing all. It aborts if one of IqRig's checks fails.
IqOutcome RunIqScript(ByteView script);

// The gateway accepts each of their commands.
std::vector<Bytes> IqScripts();

}  // namespace sluice::fuzz
