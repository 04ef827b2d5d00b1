#pragma once

#include <optional>
#include <string_view>

#include "dataplane/base/byte_stream.h"
#include "dataplane/base/datagram_port.h"
#include "dataplane/base/runtime.h"
#include "dataplane/tcp/options.h"
#include "dataplane/tcp/shared.h"

namespace sluice::tcp {

// One local port that carries one connection, once.
//
// It may listen before the peer is known. Until Connect or Listen names the peer, it holds what
// it receives and calls no listener; naming the peer resets any connection from someone else.
class Endpoint final : public ByteStream, public PacketReceiver {
 public:
  // Copies `options`. `runtime`, `sender` and `shared` must outlive the endpoint.
  Endpoint(Runtime& runtime, PacketSender& sender, Shared& shared, const SocketAddress& local,
           const Options& options);
  // Resets a live connection.
  ~Endpoint() override;

  // Both start Options::connect_timeout when they name the peer.
  void Listen(std::optional<IpAddress> only_from);
  void Connect(const SocketAddress& remote);

  // As RFC 9293 spells it: "LISTEN", "SYN-SENT", "ESTABLISHED" and so on.
  std::string_view state_name() const;
  // Empty until there is a connection, or an attempt by Connect.
  std::optional<SocketAddress> remote() const;

  void OnPacket(Packet packet, const SocketAddress& remote) override;

  void SetListener(Listener* listener) override;
  size_t write_room() override;
  void Write(ByteView data) override;
  void ResumeReading() override;
  size_t unread() const override;
  void Shutdown() override;
  void Abort() override;
};

}  // namespace sluice::tcp
