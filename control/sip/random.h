#pragma once

#include <cstddef>
#include <string>

namespace sluice::sip {

// `size` unpredictable bytes in hex, for tags, branches, ids and keys.
std::string RandomHex(size_t size);

}  // namespace sluice::sip
