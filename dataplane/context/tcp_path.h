#pragma once

#include <functional>
#include <optional>

#include "dataplane/context/stream.h"
#include "dataplane/tcp/endpoint.h"

namespace sluice::context {

// What signalling has said of a TCP port (RFC 4145, and TS 23.334's TCP state-aware handling).
struct TcpSettings {
  TcpSettings With(const StreamSpec& spec) const;
  // Whether the settings that result from `spec` agree with each other.
  absl::Status Check(const StreamSpec& spec, const net::Interface& interface) const;

  bool connects() const { return setup == TcpSetup::kActive || setup == TcpSetup::kOnRequest; }
  // Whether the filter's mask, and not the remote address, says who may connect.
  bool by_mask() const { return setup == TcpSetup::kPassive && filter.by_address && filter.mask; }

  std::optional<TcpSetup> setup;
  std::optional<SocketAddress> remote;
  net::SourceFilter filter;
  bool discard_incoming = false;
  bool forward_incoming = false;
};

// A TCP port and its one connection, behind the stream's gate.
class TcpPath final : private PacketReceiver, private PacketSender {
 public:
  // `on_peer_syn` is called while forward_incoming is set.
  TcpPath(const Place& place, Gate& gate, std::function<void()> on_peer_syn);

  // `opened`: the connection is or was up, so its peer cannot change.
  absl::Status CheckChange(const StreamSpec& spec, const net::Interface& interface,
                           bool opened) const;
  // Whether `spec` rules out what the port, which has not opened, has taken or may take.
  bool Outdates(const StreamSpec& spec) const;
  void Apply(const StreamSpec& spec);
  // Lets a port whose setup is "on request" connect, once it has a remote address.
  void Request();

  // Resets the connection. stream() is a new one afterwards, on the same port.
  void Renew();

  ByteStream& stream() { return *endpoint_; }
  tcp::Endpoint& endpoint() { return *endpoint_; }
  const tcp::Endpoint& endpoint() const { return *endpoint_; }
  // What each segment that arrives will touch.
  void Expect(const net::Footprint& footprint) { socket_.set_footprint(footprint); }
  const TcpSettings& settings() const { return settings_; }
  void Describe(LocalStream& local) const;
  void Describe(StreamStatus& status) const;

 private:
  void OnPacket(Packet segment, const SocketAddress& source) override;
  bool OnSegmentTooBig(const SocketAddress& remote, uint32_t sequence, size_t largest) override {
    return endpoint_->OnSegmentTooBig(remote, sequence, largest);
  }
  void SendTo(Packet segment, const SocketAddress& remote) override;

  bool Screen(const Packet& packet, const SocketAddress& source);
  void Open();
  bool waits_for_request() const { return settings_.setup == TcpSetup::kOnRequest && !requested_; }

  Gate& gate_;
  bool screens_ = false;
  net::Socket socket_;
  std::optional<tcp::Endpoint> endpoint_;
  Services& services_;
  TcpSettings settings_;
  bool requested_ = false;
  // The host within the mask that has connected.
  std::optional<IpAddress> caller_;
  std::function<void()> on_peer_syn_;
};

}  // namespace sluice::context
