#include "tests/sim/gateway/chain.h"

#include <algorithm>

namespace sluice::testing {

using context::Transport;

SimulatedGateway::SimulatedGateway(Simulation& sim, SwitchedNetwork& network,
                                   const std::string& access_ip, const std::string& core_ip)
    : access(access_ip),
      core(core_ip),
      machine(network.Add({InterfaceAt(access_ip + "/24", 0), InterfaceAt(core_ip + "/24", 1)}, 2,
                          &sim)),
      offload(sim) {
  const auto identity = tls::Identity::Create(crypto::Certificate::Generate()).value();
  for (const auto& host : machine.hosts) {
    const auto report = [this](context::Event event) {
      if (on_event) on_event(event);
      events.push_back(std::move(event));
    };
    engines.push_back(
        context::Engine::Create(
            {sim.runtime, *host, offload, offload, {.transcoders = 1}, identity, report})
            .value());
  }
}

size_t SimulatedGateway::Count(context::EventType type) const {
  return std::ranges::count(events, type, &context::Event::type);
}

bool SimulatedGateway::Empty() const {
  return std::ranges::all_of(engines, [](const auto& engine) {
    return engine->contexts() + engine->closing_streams() + engine->transcoders() == 0 &&
           std::ranges::all_of(engine->AuditCapacity().ports,
                               [](const context::Capacity& ports) { return ports.used == 0; });
  });
}

TcpPeer::TcpPeer(Simulation& sim, net::Interface& interface)
    : shared(sim.runtime),
      socket(interface, net::Protocol::kTcp, *this),
      endpoint(sim.runtime, socket, shared, socket.local(), {}) {
  endpoint.SetListener(this);
}

void TcpPeer::ResumeReading() {
  stalled = false;
  endpoint.ResumeReading();
}

size_t TcpPeer::OnData(ByteView data) {
  if (stalled) return 0;
  received += AsText(data);
  return data.size();
}

void TcpPeer::OnEnd() {
  ended = true;
  endpoint.Shutdown();
}

context::StreamSpec Chain::Channel(context::StreamId id, uint16_t sctp_stream_id) {
  return {.id = id,
          .transport = Transport::kDataChannel,
          .data_channel = context::DataChannelSpec{kAssociation, sctp_stream_id, "msrp"}};
}

context::ConnectionPoint Chain::ReserveAccess(SimulatedGateway& gateway) {
  const context::StreamSpec association{.id = kAssociation, .transport = Transport::kUdpDtlsSctp};
  return gateway.engine()
      .ReserveInNewContext(kContext, {}, {gateway.access, {Channel(kChat, 38754), association}})
      .value();
}

void Chain::ConfigureAccess(SimulatedGateway& gateway, const context::ConnectionPoint& peer,
                            tls::Role role) {
  const context::LocalStream& remote = peer.streams.front();
  const context::StreamSpec spec{.id = kAssociation,
                                 .remote = remote.address,
                                 .tls = context::TlsSpec{role, {*remote.fingerprint}},
                                 .sctp = context::SctpSpec{remote.sctp->port}};
  ASSERT_TRUE(gateway.engine().Configure(kContext, kAccess, {}, {.streams = {spec}}).ok());
}

void Chain::ConnectCore(SimulatedGateway& gateway, TcpPeer& peer, context::TcpSetup setup) {
  const context::StreamSpec spec{.id = kChat,
                                 .transport = Transport::kTcpMsrp,
                                 .remote = peer.socket.local(),
                                 .tcp = context::TcpSpec{setup}};
  const auto point = gateway.engine().Reserve(kContext, {}, {gateway.core, {spec}}).value();
  const SocketAddress address = *point.streams.front().address;
  if (setup == context::TcpSetup::kActive) return peer.endpoint.Listen(address.ip);
  peer.endpoint.Connect(address);
}

void Chain::ConnectAccess() {
  const context::ConnectionPoint near_point = ReserveAccess(near);
  ConfigureAccess(near, ReserveAccess(far), tls::Role::kClient);
  ConfigureAccess(far, near_point, tls::Role::kServer);
}

void Chain::ConnectAll() {
  ConnectAccess();
  ConnectCore(near, alice, context::TcpSetup::kPassive);
  ConnectCore(far, bob, context::TcpSetup::kActive);
}

std::string Chain::Chunks(int count, size_t size) {
  std::string chunks;
  for (int i = 0; i < count; ++i) {
    const std::string id = "tid" + std::to_string(i);
    chunks.append("MSRP ").append(id).append(" SEND\r\nTo-Path: msrp://b:1/b;tcp\r\n");
    chunks.append("From-Path: msrp://a:1/a;tcp\r\nMessage-ID: ").append(id);
    // Without it the relay cuts a large SEND that a loss holds up midway.
    const std::string bytes = std::to_string(size);
    chunks.append("\r\nByte-Range: 1-").append(bytes).append("/").append(bytes);
    chunks.append("\r\nContent-Type: text/plain\r\n\r\n")
        .append(size, static_cast<char>('a' + i % 26));
    chunks.append("\r\n-------").append(id).append("$\r\n");
  }
  return chunks;
}

}  // namespace sluice::testing
