#include "control/common/own_address.h"

#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

namespace sluice {

bool KernelHasAddress(const std::string& ip) {
  const addrinfo hints{.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_DGRAM};
  addrinfo* address = nullptr;
  if (getaddrinfo(ip.c_str(), nullptr, &hints, &address) != 0) return false;
  const int descriptor = socket(address->ai_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  const bool bound =
      descriptor >= 0 && bind(descriptor, address->ai_addr, address->ai_addrlen) == 0;
  if (descriptor >= 0) close(descriptor);
  freeaddrinfo(address);
  return bound;
}

}  // namespace sluice
