#include "dataplane/context/ice_tcp.h"

#include <algorithm>

#include "dataplane/ice/frame_reader.h"
#include "dataplane/ice/stun.h"
#include "dataplane/tcp/endpoint.h"

namespace sluice::context {

class IceTcpPort::Connection final : private ByteStream::Listener, private PacketSender {
 public:
  enum class Standing : uint8_t { kStranger, kProven, kEnded };

  explicit Connection(IceTcpPort& port)
      : port_(port),
        runtime_(port.services_.runtime),
        reader_(kMaxFrameSize),
        deadline_(runtime_.scheduler, [this] { Refuse(); }),
        endpoint_(runtime_, *this, port.services_.tcp, port.socket_.local(),
                  {.mss = port.socket_.tcp_mss(),
                   .send_buffer = kBufferSize,
                   .receive_buffer = kBufferSize}) {
    endpoint_.ListenWithCookies();
  }
  // The last frames may hold a close_notify.
  ~Connection() override { endpoint_.Flush(); }

  const SocketAddress& remote() const { return remote_; }
  Standing standing() const { return standing_; }
  tcp::Endpoint& endpoint() { return endpoint_; }

  void Receive(Packet segment, const SocketAddress& source) {
    received_class_ = TrafficClass::Of(segment.received_class().code_point(), Ecn::kNotEct);
    endpoint_.OnPacket(std::move(segment), source);
  }

  void Open() {
    remote_ = *endpoint_.remote();
    endpoint_.Listen(remote_.ip);
    endpoint_.SetListener(this);
    deadline_.Start(kTimeToProve);
    runtime_.Count(Counter::kIceTcpConnections);
  }

  void Write(Packet datagram) {
    if (endpoint_.write_room() == 0) return runtime_.Count(Counter::kDropIceTcpFull);
    // STUN is not marked, and must not take the media's mark off the connection.
    if (!datagram.view().empty() && !ice::LooksLikeStun(datagram.view())) {
      send_class_ = TrafficClass::Of(datagram.send_class().code_point(), Ecn::kNotEct);
    }
    const auto size = static_cast<uint16_t>(datagram.size());
    Store16(datagram.Prepend(ice::FrameReader::kLengthSize), size);
    endpoint_.Write(datagram.view());
  }

  void Refuse() {
    runtime_.Count(Counter::kDropIceTcpRefused);
    End();
  }

  void End() {
    standing_ = Standing::kEnded;
    deadline_.Stop();
    endpoint_.Abort();
    port_.sweep_.Post();
  }

 private:
  void SendTo(Packet segment, const SocketAddress& remote) override {
    segment.set_send_class(send_class_);
    port_.socket_.SendTo(std::move(segment), remote);
  }

  size_t OnData(ByteView data) override {
    ByteView rest = data;
    while (standing_ != Standing::kEnded) {
      const std::optional<ByteView> frame = reader_.Next(rest);
      if (!frame) break;
      Deliver(*frame);
    }
    return data.size();
  }

  void Deliver(ByteView frame) {
    if (frame.empty()) return runtime_.Count(Counter::kDropIceTcpFraming);
    Packet packet = runtime_.packets.Copy(frame);
    if (!packet) return;
    packet.set_received_class(received_class_);
    if (!port_.owner_.OnFrame(std::move(packet), remote_) || standing_ != Standing::kStranger)
      return;
    port_.MakeRoomAmongProven();
    standing_ = Standing::kProven;
    deadline_.Stop();
  }

  void OnOpen() override {}
  void OnWritable() override {}
  void OnEnd() override { End(); }
  void OnClosed(std::string_view /*failure*/) override { End(); }

  IceTcpPort& port_;
  Runtime& runtime_;
  SocketAddress remote_;
  Standing standing_ = Standing::kStranger;
  TrafficClass received_class_;
  TrafficClass send_class_;
  ice::FrameReader reader_;
  Timer deadline_;
  tcp::Endpoint endpoint_;
};

IceTcpPort::IceTcpPort(Services& services, net::Socket& udp, Owner& owner)
    : services_(services),
      owner_(owner),
      socket_(udp, *this),
      sweep_(services.runtime.scheduler, [this] { Sweep(); }) {}

IceTcpPort::~IceTcpPort() = default;

IceTcpPort::Connection* IceTcpPort::Find(const SocketAddress& remote) const {
  const auto found = std::ranges::find_if(connections_, [&](const auto& connection) {
    return connection->remote() == remote && connection->standing() != Connection::Standing::kEnded;
  });
  return found == connections_.end() ? nullptr : found->get();
}

void IceTcpPort::SendTo(Packet datagram, const SocketAddress& remote) {
  Connection* connection = Find(remote);
  if (connection == nullptr) return services_.runtime.Count(Counter::kDropNoDestination);
  connection->Write(std::move(datagram));
}

void IceTcpPort::OnPacket(Packet segment, const SocketAddress& source) {
  if (owner_.Excludes(source)) return;
  if (Connection* known = Find(source)) return known->Receive(std::move(segment), source);
  if (!listener_) listener_ = std::make_unique<Connection>(*this);
  listener_->Receive(std::move(segment), source);
  if (!listener_->endpoint().remote()) return;
  MakeRoomAmongStrangers(source.ip);
  connections_.emplace_back(std::move(listener_))->Open();
}

bool IceTcpPort::OnSegmentTooBig(const SocketAddress& remote, uint32_t sequence, size_t largest) {
  Connection* connection = Find(remote);
  return connection != nullptr && connection->endpoint().OnSegmentTooBig(remote, sequence, largest);
}

// The oldest of the host that has most goes, so that a host which keeps connecting ousts its own.
void IceTcpPort::MakeRoomAmongStrangers(const IpAddress& newcomer) {
  std::vector<Connection*> strangers;
  for (const auto& connection : connections_) {
    if (connection->standing() == Connection::Standing::kStranger) {
      strangers.push_back(connection.get());
    }
  }
  if (strangers.size() < kMaxConnections) return;
  const auto share = [&](const Connection* one) {
    const IpAddress& host = one->remote().ip;
    return (host == newcomer ? 1 : 0) +
           std::ranges::count(strangers, host, [](Connection* any) { return any->remote().ip; });
  };
  (*std::ranges::max_element(strangers, {}, share))->Refuse();
}

void IceTcpPort::MakeRoomAmongProven() {
  const auto proven = [](const auto& connection) {
    return connection->standing() == Connection::Standing::kProven;
  };
  if (static_cast<size_t>(std::ranges::count_if(connections_, proven)) < kMaxConnections) return;
  const auto idle = std::ranges::find_if(connections_, [&](const auto& connection) {
    return proven(connection) && !owner_.IsInUse(connection->remote());
  });
  (*idle)->Refuse();
}

void IceTcpPort::Reset(const SocketAddress& remote) {
  if (Connection* connection = Find(remote)) connection->End();
}

void IceTcpPort::Sweep() {
  std::vector<SocketAddress> ended;
  std::erase_if(connections_, [&](const auto& connection) {
    if (connection->standing() != Connection::Standing::kEnded) return false;
    ended.push_back(connection->remote());
    return true;
  });
  for (const SocketAddress& remote : ended) owner_.OnConnectionEnded(remote);
}

}  // namespace sluice::context
