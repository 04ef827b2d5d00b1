#include "control/sip/network.h"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/udp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <list>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "control/sip/tcp_connection.h"

namespace sluice::sip {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using asio::ip::udp;
using Error = Connection::Error;

// SIP's shortest timer is 500 ms.
constexpr Duration kClockStep = 20ms;
constexpr int kUdpBufferSize = 4 << 20;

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
  explicit AsioNetwork(size_t max_connections) : max_connections_(max_connections) {}

  absl::Status Listen(const Listener& listener) override {
    try {
      listener.protocol == Protocol::kUdp ? BindUdp(listener) : BindTcp(listener);
    } catch (const boost::system::system_error& error) {
      return absl::UnavailableError(absl::StrCat("cannot listen on ", ToString(listener.protocol),
                                                 " ", listener.address.ToString(), ": ",
                                                 error.code().message()));
    }
    return absl::OkStatus();
  }

  void Run(Handlers handlers) override {
    handlers_ = std::move(handlers);
    signals_.async_wait([this](const Error&, int) { io_.stop(); });
    Tick();
    io_.run();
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

  bool IsOpen(const Flow& flow) const override {
    return !flow.reliable() || flow.local.side == Side::kCore ||
           connections_[static_cast<size_t>(Side::kAccess)].contains(flow.connection);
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
            OnMessage({port.buffer.data(), size}, {port.listener, FromEndpoint(port.sender)});
          Receive(port);
        });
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
    if (!HasRoom(flow)) return;
    Owner& owner = *this;
    const std::shared_ptr<Connection> connection =
        flow.local.protocol == Protocol::kWs
            ? MakeWebSocketConnection(owner, scheduler_, flow, std::move(socket))
            : std::make_shared<TcpConnection>(owner, scheduler_, flow, std::move(socket));
    ConnectionsOf(flow)[flow.connection] = connection;
    connection->Start();
  }

  std::shared_ptr<Connection> ConnectionFor(Flow flow) {
    if (flow.local.side == Side::kCore && !ConnectionsOf(flow).contains(flow.connection)) {
      const auto opened = opened_.find(flow.remote);
      flow.connection = opened != opened_.end() ? opened->second : Open(flow);
    }
    const auto found = ConnectionsOf(flow).find(flow.connection);
    return found == ConnectionsOf(flow).end() ? nullptr : found->second;
  }

  uint64_t Open(Flow flow) {
    if (flow.local.protocol != Protocol::kTcp || !HasRoom(flow)) return 0;
    opened_[flow.remote] = flow.connection = ++last_connection_;
    Owner& owner = *this;
    const auto connection =
        std::make_shared<TcpConnection>(owner, scheduler_, flow, tcp::socket(io_));
    ConnectionsOf(flow)[flow.connection] = connection;
    connection->Connect(ToEndpoint<tcp::endpoint>({flow.local.address.ip, 0}),
                        ToEndpoint<tcp::endpoint>(flow.remote));
    return flow.connection;
  }

  bool HasRoom(const Flow& flow) {
    if (ConnectionsOf(flow).size() < max_connections_) return true;
    handlers_.on_fault(flow, "too many connections");
    return false;
  }

  using Connections = absl::flat_hash_map<uint64_t, std::shared_ptr<Connection>>;
  Connections& ConnectionsOf(const Flow& flow) {
    return connections_[static_cast<size_t>(flow.local.side)];
  }

  void OnMessage(absl::string_view message, const Flow& flow) override {
    handlers_.on_message(message, flow);
  }

  void OnClosed(const Flow& flow, const std::string& fault) override {
    if (!fault.empty()) handlers_.on_fault(flow, fault);
    const auto opened = opened_.find(flow.remote);
    if (opened != opened_.end() && opened->second == flow.connection) opened_.erase(opened);
    ConnectionsOf(flow).erase(flow.connection);
  }

  void Defer(std::function<void()> task) override {
    if (task) Post(std::move(task));
  }

  const size_t max_connections_;
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  Scheduler scheduler_;
  Handlers handlers_;
  asio::io_context io_{1};
  asio::signal_set signals_{io_, SIGTERM, SIGINT};
  asio::steady_timer clock_{io_};
  std::list<UdpPort> udp_ports_;
  std::list<TcpPort> tcp_ports_;
  std::array<Connections, 2> connections_;
  // The connections that we opened, by their peer.
  absl::flat_hash_map<SocketAddress, uint64_t> opened_;
  uint64_t last_connection_ = 0;
};

}  // namespace

std::unique_ptr<Network> Network::Create(size_t max_connections) {
  return std::make_unique<AsioNetwork>(max_connections);
}

}  // namespace sluice::sip
