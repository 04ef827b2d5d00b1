#pragma once

#include <optional>
#include <string_view>

#include "dataplane/base/byte_stream.h"
#include "dataplane/base/datagram_port.h"
#include "dataplane/base/runtime.h"
#include "dataplane/tcp/connection.h"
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

  // Naming the peer starts Options::connect_timeout. Neither has any effect after OnOpen.
  void Listen(std::optional<IpAddress> only_from);
  void Connect(const SocketAddress& remote);
  // Listens to anyone and keeps no half-open connection, so that any endpoint of the same port can
  // complete a handshake that this one answered.
  void ListenWithCookies();
  // Sends now what the end of the pass would.
  void Flush() { connection_.Transmit(phase_ == Phase::kOpen); }
  // Resets the connection, and tells the listener. Not from within a listener's call.
  void Fail(std::string_view failure);

  // In both directions.
  size_t held_bytes();
  // As RFC 9293 spells it: "LISTEN", "SYN-SENT", "ESTABLISHED" and so on.
  std::string_view state_name() const;
  // Empty until there is a connection, or an attempt by Connect.
  std::optional<SocketAddress> remote() const;
  // Whether the segment is the peer's, by its source and by its numbers.
  bool Expects(ByteView bytes, const SocketAddress& remote) const;

  void OnPacket(Packet packet, const SocketAddress& remote) override;
  bool OnSegmentTooBig(const SocketAddress& remote, uint32_t sequence, size_t largest) override;

  void SetListener(Listener* listener) override;
  size_t write_room() override;
  void Write(ByteView data) override;
  void ResumeReading() override;
  size_t unread() const override;
  void Shutdown() override;
  void Abort() override;

 private:
  enum class Phase : uint8_t { kIdle, kListening, kConnecting, kOpen, kDone };

  bool is_peer(const SocketAddress& remote) const {
    return connection_.state() != Connection::State::kClosed && connection_.remote() == remote;
  }
  bool opening() const { return phase_ < Phase::kOpen; }
  // Asked again after every callback, which may have aborted the stream or removed the listener.
  bool attended() const { return phase_ == Phase::kOpen && listener_ != nullptr; }
  bool reading() const { return attended() && !paused_; }

  // Returns whether the segment is for the connection after all.
  bool Screen(const Segment& segment, const SocketAddress& remote);
  bool OnPacketWhileListening(const Segment& segment, const SocketAddress& remote);
  void OnTask();
  void OnTimer();
  // Tells the listener what has changed. `direct` is in-order data that is not held yet.
  void Notify(ByteView direct = {});
  void NotifyWhileOpening();
  size_t Offer(ByteView data);
  void Finish(std::string_view failure);
  void ArmTimer();

  Listener* listener_ = nullptr;
  Phase phase_ = Phase::kIdle;
  bool paused_ = false;
  bool resume_ = false;
  bool wants_room_ = false;
  bool told_end_ = false;
  bool only_cookies_ = false;
  Task task_;
  Timer timer_;
  Connection connection_;

  std::optional<IpAddress> only_from_;
  // kNever until the peer is named.
  Time open_by_ = kNever;
  Time cookies_until_;
};

}  // namespace sluice::tcp
