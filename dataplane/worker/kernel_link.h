#pragma once

#include <span>

#include "absl/status/status.h"
#include "dataplane/base/address.h"

namespace sluice::worker {

// The kernel's interface under an AF_PACKET or AF_XDP device, for what those drivers leave out.
class KernelLink {
 public:
  explicit KernelLink(unsigned index) : index_(index) {}
  KernelLink(const KernelLink&) = delete;
  KernelLink& operator=(const KernelLink&) = delete;
  ~KernelLink();

  // The drivers report their link as up, whatever it is.
  bool IsUp() const;
  // Opens the interface's multicast filter for as long as this object lives.
  absl::Status Join(std::span<const MacAddress> groups);

 private:
  unsigned index_;
  int membership_ = -1;
};

}  // namespace sluice::worker
