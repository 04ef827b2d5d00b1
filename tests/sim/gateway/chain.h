#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "dataplane/context/engine.h"
#include "dataplane/tcp/endpoint.h"
#include "tests/support/inline_offload.h"
#include "tests/support/switched_network.h"

namespace sluice::testing {

// A gateway with an engine on each worker, and one address on each of its two devices.
struct SimulatedGateway {
  SimulatedGateway(Simulation& sim, SwitchedNetwork& network, const std::string& access_ip,
                   const std::string& core_ip);

  // The last worker's, so that what arrives on queue 0 must be handed over.
  context::Engine& engine() { return *engines.back(); }
  size_t Count(context::EventType type) const;
  // Whether no context, closing stream, transcoder or port is left.
  bool Empty() const;

  const std::string access;
  const std::string core;
  SwitchedNetwork::Machine& machine;
  InlineOffload offload;
  std::vector<context::Event> events;
  // If set, it sees each event as it is reported.
  std::function<void(const context::Event&)> on_event;
  std::vector<std::unique_ptr<context::Engine>> engines;
};

// An MSRP endpoint that keeps the bytes as they come.
class TcpPeer final : private ByteStream::Listener, private PacketReceiver {
 public:
  TcpPeer(Simulation& sim, net::Interface& interface);

  void ResumeReading();

  std::string received;
  bool stalled = false;
  bool ended = false;
  tcp::Shared shared;
  net::Socket socket;
  tcp::Endpoint endpoint;

 private:
  void OnPacket(Packet packet, const SocketAddress& remote) override {
    endpoint.OnPacket(std::move(packet), remote);
  }
  void OnOpen() override {}
  size_t OnData(ByteView data) override;
  void OnWritable() override {}
  void OnEnd() override;
  void OnClosed(std::string_view) override { ended = true; }
};

// alice -TCP- near -DTLS and SCTP- far -TCP- bob, with two workers in each gateway.
class Chain : public ::testing::Test {
 protected:
  static constexpr context::ContextId kContext = 7;
  static constexpr context::TerminationId kAccess = 1;
  static constexpr context::TerminationId kCore = 2;
  static constexpr context::StreamId kAssociation = 1;
  static constexpr context::StreamId kChat = 2;

  explicit Chain(uint64_t seed = 1) : sim(seed) {}

  static context::StreamSpec Channel(context::StreamId id, uint16_t sctp_stream_id);
  static context::ConnectionPoint ReserveAccess(SimulatedGateway& gateway);
  static void ConfigureAccess(SimulatedGateway& gateway, const context::ConnectionPoint& peer,
                              tls::Role role);
  static void ConnectCore(SimulatedGateway& gateway, TcpPeer& peer, context::TcpSetup setup);
  void ConnectAccess();
  void ConnectAll();
  // `count` SENDs, each with a body of `size` bytes.
  static std::string Chunks(int count, size_t size);

  Simulation sim;
  SwitchedNetwork network{sim};
  SimulatedGateway near{sim, network, "192.0.2.1", "198.51.100.1"};
  SimulatedGateway far{sim, network, "192.0.2.2", "203.0.113.1"};
  TcpPeer alice{sim, network.Add({InterfaceAt("198.51.100.2/24")}).interface()};
  TcpPeer bob{sim, network.Add({InterfaceAt("203.0.113.2/24")}).interface()};
};

}  // namespace sluice::testing
