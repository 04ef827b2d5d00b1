#pragma once

#include <string>

namespace sluice {

// Whether the kernel lets a socket have this IP address. Nothing is sent.
bool KernelHasAddress(const std::string& ip);

}  // namespace sluice
