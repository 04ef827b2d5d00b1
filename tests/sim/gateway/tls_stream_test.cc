#include "dataplane/tls/tls_stream.h"

#include <gtest/gtest.h>

#include "dataplane/tls/wolfssl_context.h"
#include "tests/sim/gateway/rsa_certificate.h"
#include "tests/support/inline_offload.h"

namespace sluice::testing {
namespace {

// A TLS stream on a wire whose bytes the test carries.
class TlsEnd final : public ByteStream, ByteStream::Listener, tls::TlsStream::Observer {
 public:
  TlsEnd(Simulation& sim, Offload& offload,
         std::shared_ptr<const crypto::Certificate> certificate = crypto::Certificate::Generate())
      : identity(tls::Identity::Create(std::move(certificate)).value()),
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
  size_t room = 1;
  bool open = false;
  bool ended = false;
  std::optional<std::string> failure;

 private:
  void SetListener(ByteStream::Listener* listener) override { wire_listener = listener; }
  size_t write_room() override { return room; }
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
  EXPECT_EQ(client.failure, "the peer sent alert 20 (bad_record_mac)");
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

// The library by itself, which can be made to do what a TlsStream never would.
class BarePeer : public ::testing::TestWithParam<std::tuple<tls::Role, int>> {
 protected:
  // Shows `shown`, and signs with the key of `signer`.
  void Start(const crypto::Certificate& signer) {
    const auto [role, version] = GetParam();
    end.tls.Configure(role, {shown->fingerprint()});
    context.reset(wolfSSL_CTX_new(role == tls::Role::kServer ? wolfSSLv23_client_method()
                                                             : wolfSSLv23_server_method()));
    wolfSSL_CTX_set_max_proto_version(context.get(), version);
    wolfSSL_CTX_set_verify(context.get(), WOLFSSL_VERIFY_NONE, nullptr);
    const ByteView der = shown->chain().front();
    const ByteView key = signer.private_key();
    wolfSSL_CTX_use_certificate_buffer(context.get(), der.data(), std::ssize(der),
                                       WOLFSSL_FILETYPE_ASN1);
    wolfSSL_CTX_use_PrivateKey_buffer(context.get(), key.data(), std::ssize(key),
                                      WOLFSSL_FILETYPE_ASN1);
    wolfSSL_CTX_SetIORecv(context.get(), [](WOLFSSL*, char* buffer, int size, void* owner) -> int {
      std::string& bytes = static_cast<BarePeer*>(owner)->end.sent;
      const size_t count = bytes.copy(buffer, size);
      bytes.erase(0, count);
      return count > 0 ? static_cast<int>(count) : WOLFSSL_CBIO_ERR_WANT_READ;
    });
    wolfSSL_CTX_SetIOSend(context.get(), [](WOLFSSL*, char* buffer, int size, void* owner) {
      static_cast<BarePeer*>(owner)->sent.append(buffer, size);
      return size;
    });
    session.reset(wolfSSL_new(context.get()));
    tls::wolfssl::SetOwner(session.get(), this);
    ASSERT_TRUE(sim.RunUntil([&] {
      wolfSSL_negotiate(session.get());
      end.Take(sent, SIZE_MAX);
      return end.open || end.failure;
    }));
  }
  void TearDown() override { tls::wolfssl::CleanUpThread(); }

  Simulation sim;
  InlineOffload offload{sim};
  // TlsPair has the other kind of key.
  TlsEnd end{sim, offload, NewRsaCertificate()};
  std::shared_ptr<const crypto::Certificate> shown = crypto::Certificate::Generate();
  tls::wolfssl::Context context;
  tls::wolfssl::Session session;
  std::string sent;
};

TEST_P(BarePeer, TheRightCertificateWithItsKeyOpens) {
  Start(*shown);
  EXPECT_TRUE(end.open);
  const bool latest = std::get<int>(GetParam()) == TLS1_3_VERSION;
  EXPECT_NE(end.tls.detail().find(latest ? "TLSv1.3" : "TLSv1.2"), std::string::npos);
}

TEST_P(BarePeer, TheRightCertificateWithoutItsKeyFails) {
  Start(*crypto::Certificate::Generate());
  ASSERT_TRUE(end.failure);
  EXPECT_FALSE(end.open);
  EXPECT_EQ(end.failure->find("the peer"), std::string::npos) << *end.failure;
  EXPECT_EQ(end.failure->find("timed out"), std::string::npos);
}

INSTANTIATE_TEST_SUITE_P(Each, BarePeer,
                         ::testing::Combine(::testing::Values(tls::Role::kClient,
                                                              tls::Role::kServer),
                                            ::testing::Values(TLS1_2_VERSION, TLS1_3_VERSION)));

using KeyUpdates = BarePeer;

TEST_P(KeyUpdates, AreAnsweredOnlyWhileTheWireHasRoom) {
  Start(*shown);
  const auto update = [&] {
    for (int i = 0; i < 300 && !end.failure; ++i) {
      char none = 0;
      wolfSSL_read(session.get(), &none, 1);
      wolfSSL_update_keys(session.get());
      end.Take(sent, SIZE_MAX);
      sim.RunFor(1ms);
    }
  };
  update();
  EXPECT_FALSE(end.failure);
  end.room = 0;
  update();
  EXPECT_EQ(end.failure, "the peer asks and does not read");
}

INSTANTIATE_TEST_SUITE_P(AsServer, KeyUpdates,
                         ::testing::Values(std::tuple(tls::Role::kServer, TLS1_3_VERSION)));

using LateCertificateRequest = BarePeer;

TEST_P(LateCertificateRequest, FailsAndIsNotSigned) {
  Start(*shown);
  ASSERT_EQ(wolfSSL_negotiate(session.get()), WOLFSSL_SUCCESS);
  // Only a client can be told to allow it, and we did not offer it.
  wolfSSL_set_connect_state(session.get());
  wolfSSL_allow_post_handshake_auth(session.get());
  wolfSSL_set_accept_state(session.get());
  ASSERT_EQ(wolfSSL_request_certificate(session.get()), WOLFSSL_SUCCESS);
  wolfSSL_write(session.get(), "x", 1);  // Sends the request, if the library has held it back.
  end.Take(sent, SIZE_MAX);
  sim.RunFor(1ms);
  EXPECT_EQ(end.failure, "the peer asked for a certificate after the handshake");
  EXPECT_LT(end.sent.size(), 64) << "only an alert is that short";
}

INSTANTIATE_TEST_SUITE_P(AsClient, LateCertificateRequest,
                         ::testing::Values(std::tuple(tls::Role::kClient, TLS1_3_VERSION)));

}  // namespace
}  // namespace sluice::testing
