#pragma once

#include <array>
#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "dataplane/base/rate_limit.h"
#include "dataplane/base/runtime.h"
#include "dataplane/net/interface.h"
#include "dataplane/net/ip_header.h"
#include "dataplane/net/plan.h"
#include "dataplane/net/reassembler.h"
#include "dataplane/net/wire.h"

namespace sluice::net {

// One worker's input path, from a frame to the socket that it is for.
class Host {
 public:
  static constexpr int kMaxEchoRepliesPerSecond = 1000;
  static constexpr int kMaxListenerReportsPerSecond = 1000;

  // The sender sends from `local`, and is valid only during the call.
  using ClosedPortHandler = std::function<void(
      Packet segment, PacketSender&, const SocketAddress& local, const SocketAddress& remote)>;
  // Gets the intact ICMP that the host has no use for, and returns whether it had one.
  using IcmpHandler = std::function<bool(const Interface&, const IpHeader&, ByteView message)>;

  Host(Runtime& runtime, Wire& wire, Plan plan, size_t worker);

  // `verified`: the device has found the checksum of UDP or TCP right.
  void Receive(size_t device, Packet frame, bool verified = false) {
    Handle({.link = LinkOf(device), .verified = verified}, frame);
  }
  void ReceiveHandedOver(size_t device, Packet frame) {
    Handle({.link = LinkOf(device), .handed_over = true}, frame);
  }
  // The slot of the socket that a frame seems to be for, or null. It checks nothing, and serves
  // only to fetch that socket's memory early.
  Socket* const* Foresee(size_t device, ByteView frame) const;
  // Tells the links which MAC has our addresses now (RFC 5227 section 3, RFC 4861 section 7.2.6).
  void Announce();

  void set_closed_tcp_port_handler(ClosedPortHandler handler) {
    closed_tcp_port_ = std::move(handler);
  }
  void set_icmp_handler(IcmpHandler handler) { other_icmp_ = std::move(handler); }
  const std::vector<std::unique_ptr<Interface>>& interfaces() const { return interfaces_; }
  // The addresses of a realm, in the order of its plan. An empty name means the first realm.
  std::vector<Interface*> FindRealm(std::string_view name) const;

 private:
  static constexpr int kBucketBits = 8;

  struct Arrival {
    ByteView PayloadOf(const IpHeader& ip, const Packet& frame) const {
      return frame.view().subspan(header_size + ip.size, ip.payload_size);
    }

    Link link;
    // Of Ethernet, with the tag.
    uint8_t header_size = kEthernetSize;
    bool handed_over = false;
    bool verified = false;
  };

  static Link LinkOf(size_t device) { return {.device = static_cast<uint16_t>(device)}; }

  // Each may take the packet that it is given.
  void Handle(Arrival arrival, Packet& frame);
  void HandleOtherFrame(Arrival arrival, Packet& frame, bool to_us);
  void HandleIpv4(Arrival arrival, Packet& frame);
  void HandleIpv6(Arrival arrival, Packet& frame);
  [[gnu::always_inline]] inline void HandleIp(Arrival arrival, IpHeader& ip, Packet& frame);
  void HandleFragment(Arrival arrival, Interface& interface, IpHeader ip, Packet& frame);
  void HandOver(size_t worker, Arrival arrival, Packet& frame);
  // Follows Interface::SetSender.
  void Deliver(Interface& interface, const IpHeader& ip, Packet& payload);
  void HandleIcmp(Interface& interface, const IpHeader& ip, Packet& message);
  [[gnu::always_inline]] inline void HandleSegment(Interface& interface, const IpHeader& ip,
                                                   Packet& segment);

  bool Listens(Link link, uint16_t type, const MacAddress& group) const;
  void HandleArp(Arrival arrival, const Packet& frame);
  void HandleNd(Arrival arrival, const IpHeader& ip, const Packet& frame);
  void HandleListenerQuery(Arrival arrival, const IpHeader& ip, const Packet& frame);
  void Learn(Arrival arrival, const Packet& frame, const Neighbours::Claim& claim);

  size_t WorkerFor(const Interface& interface, Protocol protocol, ByteView payload) const;
  std::span<Interface* const> InterfacesOn(Link link) const;
  Interface* FindInterface(Link link, const IpAddress& ip) const {
    for (Interface* interface : buckets_[BucketOf(link, ip)]) {
      if (interface->ip() == ip && interface->plan().link() == link) return interface;
    }
    return nullptr;
  }
  // Fibonacci hashing: the high bits depend on all of `value`.
  static uint32_t Mix(uint32_t value) { return value * 0x9e3779b1; }
  static size_t BucketOf(Link link, const IpAddress& ip) {
    return Mix(ip.v4() + link.vlan) >> (32 - kBucketBits);
  }

  Runtime& runtime_;
  Wire& wire_;
  const Plan plan_;
  const size_t worker_;
  std::vector<std::unique_ptr<Interface>> interfaces_;
  std::array<std::vector<Interface*>, 1 << kBucketBits> buckets_;
  absl::flat_hash_map<Link, std::vector<Interface*>> links_;
  Reassembler reassembler_;
  ClosedPortHandler closed_tcp_port_;
  IcmpHandler other_icmp_;
  RateLimit echo_limit_;
  RateLimit report_limit_;
};

}  // namespace sluice::net
