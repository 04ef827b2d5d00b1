#include "control/sip/network.h"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/udp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <list>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "control/sip/framed_connection.h"
#include "control/sip/source_limiter.h"
#include "control/sip/stun_keepalive.h"

namespace sluice::sip {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using asio::ip::udp;
using Error = Connection::Error;

// SIP's shortest timer is 500 ms.
constexpr Duration kClockStep = 20ms;
constexpr int kUdpBufferSize = 4 << 20;
// Connections over a limit that wait for their 503. Further ones are closed at once.
constexpr size_t kMaxRefusedConnections = 256;

template <typename Endpoint>
Endpoint ToEndpoint(const SocketAddress& address) {
  if (address.ip.is_v4()) return {asio::ip::address_v4(address.ip.v4()), address.port};
  return {asio::ip::address_v6(address.ip.v6()), address.port};
}

template <typename Endpoint>
SocketAddress FromEndpoint(const Endpoint& endpoint) {
  const asio::ip::address ip = endpoint.address();
  return {ip.is_v4() ? IpAddress::V4(ip.to_v4().to_uint())
                     : IpAddress::V6(ip.to_v6().to_bytes().data()),
          endpoint.port()};
}

class AsioNetwork final : public Network, private Connection::Owner {
 public:
  AsioNetwork(const ConnectionLimits& limits, std::optional<TlsContext> tls)
      : limits_(limits), tls_(std::move(tls)) {}

  absl::Status Listen(const Listener& listener) override {
    if (IsSecure(listener.protocol) && !tls_)
      return absl::InvalidArgumentError("TLS needs a certificate");
    try {
      listener.protocol == Protocol::kUdp ? BindUdp(listener) : BindTcp(listener);
    } catch (const boost::system::system_error& error) {
      return absl::UnavailableError(absl::StrCat("cannot listen on ", ToString(listener.protocol),
                                                 " ", listener.address.ToString(), ": ",
                                                 error.code().message()));
    }
    return absl::OkStatus();
  }

  void SetTls(TlsContext tls) override { tls_ = std::move(tls); }

  void Run(Handlers handlers) override {
    handlers_ = std::move(handlers);
    signals_.async_wait([this](const Error&, int) { io_.stop(); });
    AwaitHangup();
    Tick();
    io_.run();
  }

  size_t ConnectionsOn(Side side) const override {
    return connections_[static_cast<size_t>(side)].size();
  }
  Scheduler& scheduler() override { return scheduler_; }
  void Post(std::function<void()> task) override { asio::post(io_, std::move(task)); }

  void Send(const Flow& flow, std::string message, std::function<void()> on_failure) override {
    if (!flow.reliable()) {
      if (!SendDatagram(flow, message)) Defer(std::move(on_failure));
    } else if (const std::shared_ptr<Connection> connection = ConnectionFor(flow)) {
      connection->Send(std::move(message), std::move(on_failure));
    } else {
      Defer(std::move(on_failure));
    }
  }

  std::optional<Flow> Resolve(const Flow& flow) const override {
    const bool open = !flow.reliable() || flow.local.side == Side::kCore ||
                      connections_[static_cast<size_t>(Side::kAccess)].contains(flow.connection);
    return open ? std::optional(flow) : std::nullopt;
  }

 private:
  struct UdpPort {
    Listener listener;
    udp::socket socket;
    udp::endpoint sender;
    std::array<char, kMaxMessageSize> buffer;
  };
  struct TcpPort {
    Listener listener;
    tcp::acceptor acceptor;
    asio::steady_timer pause;
    tcp::endpoint peer;
  };

  void AwaitHangup() {
    hangups_.async_wait([this](const Error& error, int) {
      if (error) return;
      if (handlers_.on_hangup) handlers_.on_hangup();
      AwaitHangup();
    });
  }

  void Tick() {
    scheduler_.AdvanceTo(
        Time(std::chrono::duration_cast<Duration>(std::chrono::steady_clock::now() - start_)));
    clock_.expires_after(kClockStep);
    clock_.async_wait([this](const Error&) { Tick(); });
  }

  void BindUdp(const Listener& listener) {
    udp::socket socket(io_, ToEndpoint<udp::endpoint>(listener.address));
    socket.non_blocking(true);
    socket.set_option(udp::socket::receive_buffer_size(kUdpBufferSize));
    Receive(udp_ports_.emplace_back(UdpPort{listener, std::move(socket)}));
  }

  void Receive(UdpPort& port) {
    port.socket.async_receive_from(
        asio::buffer(port.buffer), port.sender, [this, &port](const Error& error, size_t size) {
          if (!error)
            OnDatagram({port.buffer.data(), size}, {port.listener, FromEndpoint(port.sender)});
          Receive(port);
        });
  }

  void OnDatagram(absl::string_view datagram, const Flow& flow) {
    if (const std::optional<std::string> pong = AnswerStunKeepalive(datagram, flow.remote)) {
      SendDatagram(flow, *pong);
    } else {
      OnMessage(datagram, flow);
    }
  }

  bool SendDatagram(const Flow& flow, const std::string& message) {
    const auto port = std::ranges::find(udp_ports_, flow.local, &UdpPort::listener);
    if (port == udp_ports_.end()) return false;
    Error error;
    port->socket.send_to(asio::buffer(message), ToEndpoint<udp::endpoint>(flow.remote), 0, error);
    // A full buffer is a loss like any other, which retransmission mends.
    return !error || error == asio::error::would_block;
  }

  void BindTcp(const Listener& listener) {
    Accept(tcp_ports_.emplace_back(
        TcpPort{listener, tcp::acceptor(io_, ToEndpoint<tcp::endpoint>(listener.address)),
                asio::steady_timer(io_)}));
  }

  void Accept(TcpPort& port) {
    port.acceptor.async_accept(port.peer, [this, &port](const Error& error, tcp::socket socket) {
      if (!error) {
        Admit({port.listener, FromEndpoint(port.peer), ++last_connection_}, std::move(socket));
        return Accept(port);
      }
      // Such as a lack of file descriptors, which an immediate retry would only meet again.
      handlers_.on_fault({port.listener}, "cannot accept: " + error.message());
      port.pause.expires_after(100ms);
      port.pause.async_wait([this, &port](const Error&) { Accept(port); });
    });
  }

  void Admit(const Flow& flow, tcp::socket socket) {
    const char* refusal = ObjectionTo(flow);
    if (refusal != nullptr) {
      handlers_.on_fault(flow, refusal);
      if (refused_.size() >= kMaxRefusedConnections) return;
    }
    Add(flow, std::move(socket), TlsRole::kServer, refusal)->Start();
  }

  const char* ObjectionTo(const Flow& flow) {
    if (ConnectionsOf(flow).size() >= limits_.per_side) return "too many connections";
    const auto count = by_source_.find(SourceOf(flow.remote.ip));
    if (flow.local.side == Side::kAccess && count != by_source_.end() &&
        count->second >= limits_.per_source) {
      return "too many connections from this source";
    }
    return nullptr;
  }

  std::shared_ptr<Connection> Add(const Flow& flow, tcp::socket socket, TlsRole role,
                                  const char* refusal) {
    const Protocol protocol = flow.local.protocol;
    Connection::Parts parts{*this, scheduler_, flow,
                            IsSecure(protocol) ? MakeTlsStream(std::move(socket), *tls_, flow, role)
                                               : MakePlainStream(std::move(socket)),
                            refusal};
    if (refusal == nullptr && flow.local.side == Side::kAccess) {
      ++by_source_[SourceOf(flow.remote.ip)];
    }
    return (refusal != nullptr ? refused_ : ConnectionsOf(flow))[flow.connection] =
               protocol == Protocol::kWs || protocol == Protocol::kWss
                   ? MakeWebSocketConnection(std::move(parts))
                   : std::make_shared<FramedConnection>(std::move(parts));
  }

  // A client is never dialled.
  std::shared_ptr<Connection> ConnectionFor(Flow flow) {
    if (flow.local.side == Side::kCore && !ConnectionsOf(flow).contains(flow.connection)) {
      const auto opened = opened_.find(PeerOf(flow));
      flow.connection = opened != opened_.end() ? opened->second : Open(flow);
    }
    const auto found = ConnectionsOf(flow).find(flow.connection);
    return found == ConnectionsOf(flow).end() ? nullptr : found->second;
  }

  uint64_t Open(Flow flow) {
    if (const char* refusal = ObjectionTo(flow)) {
      handlers_.on_fault(flow, refusal);
      return 0;
    }
    opened_[PeerOf(flow)] = flow.connection = ++last_connection_;
    Add(flow, tcp::socket(io_), TlsRole::kClient, nullptr)
        ->Connect(ToEndpoint<tcp::endpoint>({flow.local.address.ip, 0}),
                  ToEndpoint<tcp::endpoint>(flow.remote));
    return flow.connection;
  }

  using Peer = std::pair<Protocol, SocketAddress>;
  static Peer PeerOf(const Flow& flow) { return {flow.local.protocol, flow.remote}; }

  using Connections = absl::flat_hash_map<uint64_t, std::shared_ptr<Connection>>;
  Connections& ConnectionsOf(const Flow& flow) {
    return connections_[static_cast<size_t>(flow.local.side)];
  }

  void OnMessage(absl::string_view message, const Flow& flow) override {
    handlers_.on_message(message, flow);
  }

  void OnClosed(const Flow& flow, const std::string& fault) override {
    if (refused_.erase(flow.connection) != 0) return;
    if (!fault.empty()) handlers_.on_fault(flow, fault);
    const auto opened = opened_.find(PeerOf(flow));
    if (opened != opened_.end() && opened->second == flow.connection) opened_.erase(opened);
    const IpAddress source = SourceOf(flow.remote.ip);
    if (flow.local.side == Side::kAccess && --by_source_[source] == 0) by_source_.erase(source);
    ConnectionsOf(flow).erase(flow.connection);
  }

  void Defer(std::function<void()> task) override {
    if (task) Post(std::move(task));
  }

  const ConnectionLimits limits_;
  std::optional<TlsContext> tls_;
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  Scheduler scheduler_;
  Handlers handlers_;
  asio::io_context io_{1};
  asio::signal_set signals_{io_, SIGTERM, SIGINT};
  asio::signal_set hangups_{io_, SIGHUP};
  asio::steady_timer clock_{io_};
  std::list<UdpPort> udp_ports_;
  std::list<TcpPort> tcp_ports_;
  std::array<Connections, 2> connections_;
  Connections refused_;
  absl::flat_hash_map<IpAddress, size_t> by_source_;
  // The connections that we opened, by their peer.
  absl::flat_hash_map<Peer, uint64_t> opened_;
  uint64_t last_connection_ = 0;
};

}  // namespace

std::unique_ptr<Network> Network::Create(const ConnectionLimits& limits,
                                         std::optional<TlsContext> tls) {
  return std::make_unique<AsioNetwork>(limits, std::move(tls));
}

}  // namespace sluice::sip
