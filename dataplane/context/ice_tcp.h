#pragma once

#include <memory>
#include <vector>

#include "dataplane/context/services.h"
#include "dataplane/net/interface.h"

namespace sluice::context {

// A passive TCP candidate (RFC 6544): datagrams in frames (RFC 4571), to and from whoever connects.
class IceTcpPort final : public PacketSender, private PacketReceiver {
 public:
  class Owner {
   public:
    virtual ~Owner() = default;
    // Counts a segment that it excludes.
    virtual bool Excludes(const SocketAddress& source) = 0;
    // Returns whether the frame is STUN that shows its connection to be the peer's.
    virtual bool OnFrame(Packet frame, const SocketAddress& source) = 0;
    virtual void OnConnectionEnded(const SocketAddress& remote) = 0;
    virtual bool IsInUse(const SocketAddress& remote) const = 0;
  };

  // Of the connections that have shown a valid check, and again of those that have not.
  static constexpr size_t kMaxConnections = 4;
  static constexpr Duration kTimeToProve = 5s;
  static constexpr size_t kMaxFrameSize = 1500;
  // Each way. More would only make late media later.
  static constexpr uint32_t kBufferSize = 64 * 1024;

  // On the port number of `udp`, which must outlive it.
  IceTcpPort(Services& services, net::Socket& udp, Owner& owner);
  ~IceTcpPort() override;

  // As one frame, or not at all.
  void SendTo(Packet datagram, const SocketAddress& remote) override;
  void Reset(const SocketAddress& remote);

 private:
  class Connection;

  void OnPacket(Packet segment, const SocketAddress& source) override;
  bool OnSegmentTooBig(const SocketAddress& remote, uint32_t sequence, size_t largest) override;
  Connection* Find(const SocketAddress& remote) const;
  void MakeRoomAmongStrangers(const IpAddress& newcomer);
  void MakeRoomAmongProven();
  void Sweep();

  Services& services_;
  Owner& owner_;
  net::Socket socket_;
  // The oldest is first.
  std::vector<std::unique_ptr<Connection>> connections_;
  // Answers every SYN with a cookie, and becomes the next connection.
  std::unique_ptr<Connection> listener_;
  Task sweep_;
};

}  // namespace sluice::context
