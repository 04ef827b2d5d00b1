#pragma once

#include <list>
#include <tuple>

#include "absl/container/flat_hash_map.h"
#include "dataplane/base/runtime.h"
#include "dataplane/net/ip_header.h"
#include "dataplane/net/plan.h"

namespace sluice::net {

// Puts one worker's IPv4 and IPv6 fragments together. It copies them, so that a flood of them
// holds none of the device's buffers. When it is full, the oldest datagram gives way.
class Reassembler {
 public:
  static constexpr size_t kMaxDatagramSize = 16384;
  static constexpr size_t kMaxFragments = 64;
  static constexpr size_t kMaxDatagrams = 512;
  static constexpr size_t kMaxBytes = 2 << 20;
  static constexpr Duration kTimeLimit = 2s;

  explicit Reassembler(Runtime& runtime);
  ~Reassembler();

  // Null until `data` completes a datagram; `ip` then describes the whole. The packet is on the
  // heap: it may exceed PacketPool::kDataRoom, and no device or ring may get it.
  Packet Add(Link link, IpHeader& ip, ByteView data);

  size_t datagrams() const { return index_.size(); }
  size_t bytes() const { return bytes_; }

 private:
  struct Datagram;
  using Position = std::list<Datagram>::iterator;
  using Key = std::tuple<IpAddress, IpAddress, uint32_t, Protocol, uint16_t, uint16_t>;

  Position FindOrBegin(Link link, const IpHeader& ip);
  void Store(Position datagram, const IpHeader& ip, ByteView data);
  void Abandon(Position datagram, Counter reason);
  void Remove(Position datagram);
  void Expire();

  Runtime& runtime_;
  // Oldest first.
  std::list<Datagram> datagrams_;
  absl::flat_hash_map<Key, Position> index_;
  size_t bytes_ = 0;
  Timer timer_;
};

}  // namespace sluice::net
