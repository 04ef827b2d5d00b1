#pragma once

#include <cstdint>

#include "dataplane/base/bytes.h"

// libcrypto's AES, in place, for a CPU without AES-NI or PCLMULQDQ. A key has 16 or 32 bytes, and
// each call expands it anew.
namespace sluice::crypto::portable {

// The whole of `first_block` counts up.
void ApplyCtr(ByteView key, const uint8_t* first_block, MutableByteView text);
// A nonce has 12 bytes.
void SealGcm(ByteView key, const uint8_t* nonce, ByteView associated, MutableByteView text,
             MutableByteView tag);
[[nodiscard]] bool OpenGcm(ByteView key, const uint8_t* nonce, ByteView associated,
                           MutableByteView text, ByteView tag);

}  // namespace sluice::crypto::portable
