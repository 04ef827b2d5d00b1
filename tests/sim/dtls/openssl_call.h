#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/sim/dtls/endpoint.h"
#include "tests/sim/dtls/openssl_peer.h"
#include "tests/unit/crypto/credentials.h"

namespace sluice::testing {

struct Side {
  tls::Role role;
  bool with_srtp;
};

// Us, on one side, and OpenSSL.
struct Call {
  Call(Side our_side, const Credentials& theirs,
       const std::shared_ptr<const tls::Identity>& identity = NewIdentity(), uint64_t seed = 1)
      : side(our_side),
        simulation(seed),
        us(simulation, identity, [this](Packet packet) { peer.Receive(std::move(packet)); }) {
    EXPECT_EQ(SSL_use_certificate(peer.ssl(), theirs.x509.get()), 1);
    EXPECT_EQ(SSL_use_PrivateKey(peer.ssl(), theirs.key.get()), 1);
    us.dtls->SetRemoteFingerprints({theirs.fingerprint()});
  }

  // Runs until both sides are up, or ours has ended.
  bool Connect() {
    us.dtls->Start(side.role, side.with_srtp);
    peer.Start(side.role == tls::Role::kServer);
    const auto up = [&] { return us.dtls->established() && peer.established(); };
    return simulation.RunUntil([&] { return up() || us.closed; }) && up();
  }

  void ExpectToConnectAndChat() {
    ASSERT_TRUE(Connect()) << us.closed.value_or("") << " / " << peer.failure;
    EXPECT_EQ(Credentials::FingerprintOf(SSL_get0_peer_certificate(peer.ssl())), us.fingerprint);
    ExpectToChat();
  }

  void ExpectToChat() {
    us.link.faults = back.faults = {};
    us.heard.clear();
    peer.heard.clear();
    const std::string large(1163, 'x');
    for (const std::string& text : {std::string("a"), large}) {
      us.Say(text);
      peer.Say(text);
    }
    simulation.RunFor(100ms);
    EXPECT_THAT(us.heard, ::testing::ElementsAre("a", large));
    EXPECT_THAT(peer.heard, ::testing::ElementsAre("a", large));
  }

  void ExpectRefusal() {
    EXPECT_FALSE(Connect());
    simulation.RunFor(100ms);
    EXPECT_EQ(us.dtls->state(), "failed");
    EXPECT_FALSE(us.was_established);
    EXPECT_FALSE(peer.established());
    EXPECT_LT(simulation.scheduler.now(), Time(1s)) << "it waited for a timeout";
  }

  // What the peer sends during `act`, which does not reach us.
  Bytes Intercept(const std::function<void()>& act) {
    Bytes bytes;
    back.filter = [&](ByteView datagram) { return Append(bytes, datagram), false; };
    act();
    back.filter = nullptr;
    return bytes;
  }
  Bytes RecordOf(std::string_view text) {
    return Intercept([&] { peer.Say(text); });
  }

  Side side;
  Simulation simulation;
  Endpoint us;
  LossyLink back{simulation, {}, [this](Packet packet) { us.dtls->Receive(std::move(packet)); }};
  OpenSslPeer peer{simulation, back};
};

class OpenSsl : public ::testing::TestWithParam<Side> {
 protected:
  const Side side_ = GetParam();
  const tls::Role role_ = side_.role;
  const Credentials theirs_;
  Call call_{side_, theirs_};
  Endpoint& us_ = call_.us;
  OpenSslPeer& peer_ = call_.peer;
  Counters& counters_ = call_.simulation.counters;
};

using OpenSslClient = OpenSsl;
using OpenSslServer = OpenSsl;

}  // namespace sluice::testing
