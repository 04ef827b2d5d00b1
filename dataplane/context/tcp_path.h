#pragma once

#include <optional>

#include "dataplane/context/stream.h"
#include "dataplane/tcp/endpoint.h"

namespace sluice::context {

// A TCP port and its one connection, set up as signalling says (RFC 4145).
class TcpPath final : private PacketReceiver {
 public:
  explicit TcpPath(const Place& place);

  // `opened`: the connection is or was up, so its peer cannot change.
  absl::Status CheckChange(const StreamSpec& spec, const net::Interface& interface,
                           bool opened) const;
  void Apply(const StreamSpec& spec);

  // Resets the connection. stream() is a new one afterwards, on the same port.
  void Renew();

  ByteStream& stream() { return *endpoint_; }
  void Describe(LocalStream& local) const { local.address = socket_.local(); }
  void Describe(StreamStatus& status) const;

 private:
  void OnPacket(Packet segment, const SocketAddress& source) override {
    endpoint_->OnPacket(std::move(segment), source);
  }
  bool OnSegmentTooBig(const SocketAddress& remote, uint32_t sequence, size_t largest) override {
    return endpoint_->OnSegmentTooBig(remote, sequence, largest);
  }

  net::Socket socket_;
  std::optional<tcp::Endpoint> endpoint_;
  Services& services_;
  std::optional<TcpSetup> setup_;
  std::optional<SocketAddress> remote_;
};

}  // namespace sluice::context
