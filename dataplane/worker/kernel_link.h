#pragma once

#include <atomic>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "dataplane/base/address.h"

namespace sluice::worker {

// The kernel's interface under an AF_PACKET or AF_XDP device, for what those drivers leave out.
class KernelLink {
 public:
  // The driver has opened its sockets by now.
  explicit KernelLink(unsigned index);
  KernelLink(const KernelLink&) = delete;
  KernelLink& operator=(const KernelLink&) = delete;
  ~KernelLink();

  // The drivers report their link as up and at 10 Gbit/s, whatever it is.
  bool IsUp() const;
  // 0 if unknown.
  uint32_t SpeedMbps() const;
  // So far, the frames for which the rings of an AF_PACKET device had no room.
  uint64_t Drops() const;
  // Opens the interface's multicast filter for as long as this object lives.
  absl::Status Join(std::span<const MacAddress> groups);

 private:
  unsigned index_;
  int membership_ = -1;
  std::vector<int> driver_sockets_;
  // The kernel starts again from 0 at each reading.
  mutable std::atomic<uint64_t> drops_ = 0;
};

}  // namespace sluice::worker
