#pragma once

#include <gmock/gmock.h>

#include "dataplane/ice/stun.h"
#include "tests/sim/gateway/chain.h"

namespace sluice::testing {

// A UDP port that keeps what it gets, and may answer checks.
class StunPeer final : private PacketReceiver {
 public:
  static constexpr char kPassword[] = "the+peer+password+of+22";
  struct Request {
    Time at;
    ice::TransactionId transaction;
    std::optional<uint64_t> controlling;
    bool nominates;
  };

  StunPeer(Simulation& sim, net::Interface& interface)
      : socket(interface, net::Protocol::kUdp, *this), sim_(sim) {}

  ice::Candidate candidate(uint32_t priority = 1000) const {
    return {std::to_string(priority), priority, socket.local()};
  }
  void Send(std::string_view text, const SocketAddress& to) {
    socket.SendTo(sim_.packets.Copy(AsBytes(text)), to);
  }
  // 200 for success, or 0 for no answer.
  static Packet Answer(Simulation& sim, const ice::StunMessage& request, int code,
                       std::string_view key) {
    ice::StunWriter writer(sim.packets.Allocate(),
                           code == 200 ? ice::StunType::kSuccess : ice::StunType::kError,
                           request.transaction);
    if (code != 200) writer.AddError(code, "No");
    return writer.Sign(crypto::HmacSha1(AsBytes(key))).Finish();
  }

  net::Socket socket;
  int answer = 200;
  std::string password = kPassword;
  std::vector<Request> requests;
  std::vector<int> answers;
  std::vector<std::string> data;
  size_t indications = 0;
  size_t packets = 0;

 private:
  void OnPacket(Packet packet, const SocketAddress& source) override {
    ++packets;
    const auto message = ice::StunMessage::Parse(packet.view());
    if (!message) return data.push_back(std::string(AsText(packet.view())));
    if (message->type == ice::StunType::kIndication) {
      ++indications;
    } else if (message->type != ice::StunType::kRequest) {
      answers.push_back(message->error_code == 0 ? 200 : message->error_code);
    } else {
      requests.push_back(
          {sim_.runtime.now(), message->transaction, message->controlling, message->use_candidate});
      if (answer != 0) socket.SendTo(Answer(sim_, *message, answer, password), source);
    }
  }

  Simulation& sim_;
};

// Transparent UDP through one gateway, with ICE towards `peer` and none towards `core`.
class IceRig : public ::testing::Test {
 protected:
  struct Check {
    uint32_t priority = 1000;
    bool nominates = true;
    ice::StunAttribute role = ice::StunAttribute::kIceControlling;
    uint64_t tie_breaker = 1;
  };

  static context::IceSpec Full(ice::Role role, std::vector<ice::Candidate> candidates) {
    return {.received_ufrag = "peer",
            .received_password = StunPeer::kPassword,
            .full = true,
            .received_candidates = std::move(candidates),
            .connectivity_check = role};
  }

  // Empty, or the refusal.
  std::string Reserve(const context::IceSpec& ice) {
    context::StreamSpec spec{.id = 1, .transport = context::Transport::kUdp, .ice = ice};
    const auto point = gateway.engine().ReserveInNewContext(1, {}, {gateway.access, {spec}});
    if (!point.ok()) return std::string(point.status().message());
    local = point->streams[0];
    spec.ice.reset();
    spec.remote = core.socket.local();
    core_port_ = *gateway.engine().Reserve(1, {}, {gateway.core, {spec}})->streams[0].address;
    return "";
  }
  std::string Configure(context::StreamSpec spec) {
    spec.id = 1;
    const auto point = gateway.engine().Configure(1, 1, {}, {"", {spec}});
    if (point.ok()) local = point->streams[0];
    return std::string(point.status().message());
  }
  std::string ConfigureIce(const context::IceSpec& ice) { return Configure({.ice = ice}); }

  Packet MakeCheck(const Check& check) {
    ice::StunWriter writer(sim.packets.Allocate(), ice::StunType::kRequest, {++checks_});
    writer.Add(ice::StunAttribute::kUsername, AsBytes(local.ice->ufrag + ":peer"))
        .Add32(ice::StunAttribute::kPriority, check.priority)
        .Add64(check.role, check.tie_breaker);
    if (check.nominates) writer.Add(ice::StunAttribute::kUseCandidate);
    return writer.Sign(crypto::HmacSha1(AsBytes(local.ice->password))).Finish();
  }
  void Ask(StunPeer& from, const Check& check) {
    from.socket.SendTo(MakeCheck(check), *local.address);
    sim.RunFor(200ms);
  }
  void SendFromCore(std::string_view text) { core.Send(text, core_port_); }
  bool MediaReaches(StunPeer& receiver) {
    receiver.data.clear();
    SendFromCore("media");
    sim.RunFor(50ms);
    return !receiver.data.empty();
  }
  [[nodiscard]] bool Await(context::EventType type, size_t count = 1) {
    return sim.RunUntil([&] { return gateway.Count(type) >= count; });
  }
  context::LayerStatus Layer() {
    return gateway.engine().Status(1)->terminations[0].streams[0].layers[0];
  }

  Simulation sim;
  SwitchedNetwork network{sim};
  SimulatedGateway gateway{sim, network, "192.0.2.1", "198.51.100.1"};
  net::Interface& client = network.Add({InterfaceAt("192.0.2.2/24")}).interface();
  net::Interface& stranger = network.Add({InterfaceAt("192.0.2.3/24")}).interface();
  StunPeer peer{sim, client};
  StunPeer second{sim, client};
  StunPeer core{sim, network.Add({InterfaceAt("198.51.100.2/24")}).interface()};
  context::LocalStream local;

 private:
  SocketAddress core_port_;
  uint8_t checks_ = 0;
};

}  // namespace sluice::testing
