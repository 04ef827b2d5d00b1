#pragma once

#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "dataplane/context/report.h"
#include "dataplane/net/interface.h"
#include "dataplane/net/latch.h"

namespace sluice::context {

class IcePath;
struct Place;

// A UDP port and the one peer that it talks to: the one that ICE validated or, without ICE, the
// one that its latch admits.
class UdpPath final : public DatagramPort, private PacketReceiver {
 public:
  class Observer {
   public:
    virtual ~Observer() = default;
    // Whether a datagram that starts like STUN is the observer's own.
    virtual bool Claims(ByteView /*datagram*/) const { return false; }
    // There is a destination now.
    virtual void OnPathUsable() {}
    // Returns whether the datagram shows that its source is the peer.
    virtual bool OnPathDatagram(Packet datagram) = 0;
    // With ICE only: the peer has sent nothing, not even a keep-alive, for 40 s.
    virtual void OnPathLost() {}
    // With full ICE only.
    virtual void OnPathEvent(EventType /*event*/, std::string_view /*cause*/,
                             const std::optional<SocketAddress>& /*address*/) {}
  };

  // `port` is a free one, or 0 for the next.
  UdpPath(const Place& place, const std::optional<IceSpec>& ice, Observer& observer,
          uint16_t port = 0);
  ~UdpPath() override;

  static absl::Status CheckNew(const StreamSpec& spec, const net::Interface& interface);
  absl::Status CheckChange(const StreamSpec& spec, const net::Interface& interface) const;
  void Apply(const StreamSpec& spec);
  // With ICE, only the source filter looks at the signalled address.
  void Signal(const SocketAddress& remote);
  void SetScope(net::Latch::Scope scope, bool relatching = false);
  void SetFilter(const net::SourceFilter& filter);

  void Send(Packet datagram) override;
  bool usable() const { return usable_; }
  // Whether datagrams may leave over IPv6.
  bool has_ipv6() const;
  // What IP and UDP, or TCP and its framing, add to a datagram on the pair in use.
  size_t HeaderSize() const;
  bool has_ice() const { return ice_ != nullptr; }
  SocketAddress local() const { return socket_.local(); }
  const net::Latch& latch() const { return latch_; }

  // What a datagram touches here, either way.
  void AddTo(net::Footprint& footprint) const;
  // What each datagram that arrives will touch.
  void Expect(const net::Footprint& footprint) { socket_.set_footprint(footprint); }

  void Describe(LocalStream& local) const;
  void Describe(StreamStatus& status) const;

 private:
  friend class IcePath;

  void OnPacket(Packet datagram, const SocketAddress& source) override;
  void OnOtherSource(Packet datagram, const SocketAddress& source);
  bool Filters(const SocketAddress& source) const;
  bool Admits(const SocketAddress& source) const;
  void Update();
  std::optional<SocketAddress> Remote() const;

  // What every packet touches comes first.
  // Empty also while ICE uses another candidate than `socket_`.
  std::optional<SocketAddress> destination_;
  // The source that needs no further look.
  std::optional<SocketAddress> source_;
  Time last_heard_;
  Observer& observer_;
  Runtime& runtime_;
  net::Socket socket_;
  std::unique_ptr<IcePath> ice_;
  net::Latch latch_{net::Latch::Scope::kSignalledOnly};
  // Null without filtering.
  std::unique_ptr<net::SourceFilter> filter_;
  bool usable_ = false;
};

}  // namespace sluice::context
