#pragma once

#include <cstdint>

#include "dataplane/base/bytes.h"

namespace sluice::sctp {

// RFC 9260 appendix A. Uses the CPU's instruction where there is one.
uint32_t Crc32c(ByteView bytes);
uint32_t PortableCrc32c(ByteView bytes);
// Which of the two ways Crc32c takes, for the log.
const char* Crc32cPathName();

// Both take a packet with a whole common header. Verifying leaves its checksum field zero.
void SetChecksum(MutableByteView packet);
bool VerifyChecksum(MutableByteView packet);

}  // namespace sluice::sctp
