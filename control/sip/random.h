#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace sluice::sip {

// All are unpredictable.
std::string RandomBytes(size_t size);
// `size` bytes in hex, for tags, branches and ids.
std::string RandomHex(size_t size);
uint64_t RandomBelow(uint64_t limit);

}  // namespace sluice::sip
