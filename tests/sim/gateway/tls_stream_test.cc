#include "dataplane/tls/tls_stream.h"

#include <gtest/gtest.h>

#include "tests/support/inline_offload.h"

namespace sluice::testing {
namespace {

// A TLS stream on a wire whose bytes the test carries.
class TlsEnd final : public ByteStream, ByteStream::Listener, tls::TlsStream::Observer {
 public:
  TlsEnd(Simulation& sim, Offload& offload)
      : identity(tls::Identity::Create(crypto::Certificate::Generate()).value()),
        tls(sim.runtime, offload, identity, *this, *this) {
    tls.SetListener(this);
    wire_listener->OnOpen();
  }

  void Take(std::string& bytes, size_t piece) {
    while (!bytes.empty() && !paused_) {
      const ByteView offered = AsBytes(std::string_view(bytes).substr(0, piece));
      const size_t taken = wire_listener->OnData(offered);
      paused_ = taken < offered.size();
      bytes.erase(0, taken);
    }
  }

  std::shared_ptr<const tls::Identity> identity;
  ByteStream::Listener* wire_listener = nullptr;
  tls::TlsStream tls;
  std::string sent;
  std::string received;
  bool open = false;
  bool ended = false;
  std::optional<std::string> failure;

 private:
  void SetListener(ByteStream::Listener* listener) override { wire_listener = listener; }
  size_t write_room() override { return 1; }
  void Write(ByteView data) override { sent += AsText(data); }
  void ResumeReading() override { paused_ = false; }
  size_t unread() const override { return 0; }
  void Shutdown() override {}
  void Abort() override {}

  void OnWireOpen() override {}
  void OnWireClosed() override {}
  void OnOpen() override { open = true; }
  size_t OnData(ByteView data) override {
    received += AsText(data);
    return data.size();
  }
  void OnWritable() override {}
  void OnEnd() override { ended = true; }
  void OnClosed(std::string_view cause) override { failure = cause; }

  bool paused_ = false;
};

class TlsPair : public ::testing::TestWithParam<size_t> {
 protected:
  void SetUp() override {
    client.tls.Configure(tls::Role::kClient, {server.identity->fingerprint()});
    server.tls.Configure(tls::Role::kServer, {client.identity->fingerprint()});
  }
  bool CarryUntil(const std::function<bool()>& done) {
    return sim.RunUntil([&] {
      server.Take(client.sent, GetParam());
      client.Take(server.sent, GetParam());
      return done();
    });
  }

  Simulation sim;
  InlineOffload offload{sim};
  TlsEnd client{sim, offload};
  TlsEnd server{sim, offload};
};

TEST_P(TlsPair, CarriesEarlyTextAndEachDirectionEndsByItself) {
  const std::string text(AsText(sim.random.Take(40000)));
  client.tls.Write(AsBytes(text));
  client.tls.Shutdown();
  ASSERT_TRUE(CarryUntil([&] { return server.ended; }));
  EXPECT_TRUE(server.received == text);
  server.tls.Write(AsBytes("reply"));
  server.tls.Shutdown();
  ASSERT_TRUE(CarryUntil([&] { return client.ended; }));
  EXPECT_EQ(client.received, "reply");
  EXPECT_EQ(client.tls.detail(), "client, TLSv1.3 TLS13-CHACHA20-POLY1305-SHA256");
}

TEST_P(TlsPair, ADamagedRecordFails) {
  ASSERT_TRUE(CarryUntil([&] { return server.open; }));
  client.tls.Write(AsBytes("hello"));
  client.sent.back() ^= 1;
  ASSERT_TRUE(CarryUntil([&] { return server.failure && client.failure; }));
  EXPECT_EQ(client.failure, "the peer sent alert 20");
  EXPECT_EQ(server.received, "");
}

TEST_P(TlsPair, AWrongCertificateFailsEitherRole) {
  TlsEnd& wary = GetParam() % 2 == 0 ? client : server;
  wary.tls.Configure(&wary == &client ? tls::Role::kClient : tls::Role::kServer,
                     {wary.identity->fingerprint()});
  ASSERT_TRUE(CarryUntil([&] { return server.failure && client.failure; }));
  EXPECT_FALSE(wary.open);
  EXPECT_EQ(sim.counters[Counter::kTlsFingerprintMismatches], 1);
}

TEST_P(TlsPair, PlainTextFailsTheHandshake) {
  client.sent = "MSRP abcd SEND\r\nTo-Path: msrp://h:1/a;tcp\r\n";
  ASSERT_TRUE(CarryUntil([&] { return server.failure.has_value(); }));
  EXPECT_FALSE(server.open);
  EXPECT_EQ(server.failure->find("timed out"), std::string::npos);
}

INSTANTIATE_TEST_SUITE_P(InPiecesOf, TlsPair, ::testing::Values(1, 6, 1459, 100000));

}  // namespace
}  // namespace sluice::testing
