#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "dataplane/base/address.h"
#include "dataplane/base/runtime.h"

namespace sluice::net {

// The MAC addresses of one interface's next hops. It holds only those that we sent to, so that a
// stranger cannot fill it. An entry in use is confirmed again in the background.
class Neighbours {
 public:
  static constexpr size_t kMaxEntries = 16384;
  static constexpr size_t kMaxHeldFrames = 512;
  static constexpr int kMaxProbes = 5;
  static constexpr Duration kProbeInterval = 500ms;
  static constexpr Duration kReachableTime = 30s;

  struct Known {
    MacAddress mac{};
    // Set by each sender.
    bool used = true;
  };

  // What a neighbour says of an address. Without a MAC, it confirms the one that we know.
  struct Claim {
    IpAddress ip;
    std::optional<MacAddress> mac;
    // Whether it replaces another MAC (RFC 4861 section 7.2.5).
    bool overrides = true;
  };

  struct Listed {
    IpAddress ip;
    // Empty until resolved.
    std::optional<MacAddress> mac;
    // It has been asked, and has not answered yet.
    bool asked = false;
  };

  // `transmit` takes whole frames; `solicit` asks the link for an address's MAC.
  Neighbours(Runtime& runtime, std::function<void(Packet)> transmit,
             std::function<void(const IpAddress&)> solicit);
  ~Neighbours();

  // Null until resolved. The pointer holds while generation() stays the same.
  Known* Find(const IpAddress& ip);
  uint32_t generation() const { return generation_; }
  // Holds a frame that lacks only its destination, until the neighbour is found.
  void Resolve(const IpAddress& ip, Packet frame);
  // Has no effect if nobody here has asked for the address.
  void Learn(const Claim& claim);
  // In no order.
  std::vector<Listed> List() const;

 private:
  struct Entry;

  void OnTimer(Entry& entry);

  uint32_t generation_ = 0;
  Runtime& runtime_;
  std::function<void(Packet)> transmit_;
  std::function<void(const IpAddress&)> solicit_;
  absl::flat_hash_map<IpAddress, std::unique_ptr<Entry>> entries_;
  size_t held_frames_ = 0;
};

}  // namespace sluice::net
