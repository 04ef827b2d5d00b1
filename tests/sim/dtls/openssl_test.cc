// Forging a key takes OpenSSL's low-level calls.
#define OPENSSL_SUPPRESS_DEPRECATED

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/sim/dtls/openssl_call.h"

namespace sluice::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Optional;
using ::testing::StartsWith;
using ::testing::Values;
using tls::ContentType;
using tls::Role;

const Credentials& Rsa() {
  static const Credentials kCredentials({.key = "RSA"});
  return kCredentials;
}

std::shared_ptr<const tls::Identity> IdentityOf(const Credentials& credentials) {
  return tls::Identity::Create(credentials.Load()).value();
}

using OpenSslWithSrtp = OpenSsl;

std::string NameOf(const ::testing::TestParamInfo<Side>& test) {
  return BackEndName(test.param.with_srtp) +
         (test.param.role == Role::kClient ? "Client" : "Server");
}

constexpr Side kClient = {Role::kClient, false};
constexpr Side kServer = {Role::kServer, false};
constexpr Side kSrtpClient = {Role::kClient, true};
constexpr Side kSrtpServer = {Role::kServer, true};
INSTANTIATE_TEST_SUITE_P(WeAre, OpenSsl, Values(kClient, kServer, kSrtpClient, kSrtpServer),
                         NameOf);
INSTANTIATE_TEST_SUITE_P(WeAre, OpenSslClient, Values(kServer, kSrtpServer), NameOf);
INSTANTIATE_TEST_SUITE_P(WeAre, OpenSslServer, Values(kClient, kSrtpClient), NameOf);
INSTANTIATE_TEST_SUITE_P(WeAre, OpenSslWithSrtp, Values(kSrtpClient, kSrtpServer), NameOf);

TEST_P(OpenSsl, ConnectsWithoutADropOrAResend) {
  call_.ExpectToConnectAndChat();
  EXPECT_EQ(SSL_get_extms_support(peer_.ssl()), 1);
  for (const CounterInfo& counter : kCounters) {
    EXPECT_EQ(counters_[counter.id], counter.id == Counter::kDtlsEstablished) << counter.name;
  }
}

TEST_P(OpenSsl, SpeaksEverySuiteWithEitherKindOfClientKey) {
  for (const std::string suite : {"ECDHE-ECDSA-AES128-GCM-SHA256", "ECDHE-ECDSA-AES256-GCM-SHA384",
                                  "ECDHE-RSA-AES128-GCM-SHA256", "ECDHE-RSA-AES256-GCM-SHA384"}) {
    for (const Credentials* client : {&theirs_, &Rsa()}) {
      SCOPED_TRACE(suite + (client == &Rsa() ? " with an RSA client" : ""));
      const Credentials* server = suite.starts_with("ECDHE-RSA") ? &Rsa() : &theirs_;
      const bool serving = role_ == Role::kServer;
      Call call(side_, *(serving ? client : server), IdentityOf(*(serving ? server : client)));
      SSL_set_cipher_list(call.peer.ssl(), suite.c_str());
      call.ExpectToConnectAndChat();
      EXPECT_EQ(SSL_get_cipher_name(call.peer.ssl()), suite);
    }
  }
}

TEST_P(OpenSsl, TakesEveryCurve) {
  for (const char* groups : {"P-256", "X25519:P-256", "P-384:P-256", "brainpoolP256r1:P-256"}) {
    SCOPED_TRACE(groups);
    Call call(side_, theirs_);
    SSL_set1_groups_list(call.peer.ssl(), groups);
    SSL_set_options(call.peer.ssl(), SSL_OP_CIPHER_SERVER_PREFERENCE);
    call.ExpectToConnectAndChat();
  }
  const Credentials p384({.key = "P-384"});
  Call(side_, p384).ExpectToConnectAndChat();
  Call(side_, theirs_, IdentityOf(p384)).ExpectToConnectAndChat();
}

TEST_P(OpenSsl, SignsAndVerifiesWithEitherRsaPadding) {
  for (const char* signatures : {"RSA+SHA256", "RSA-PSS+SHA256", "RSA+SHA384"}) {
    SCOPED_TRACE(signatures);
    Call call(side_, Rsa(), IdentityOf(Rsa()));
    SSL_set1_sigalgs_list(call.peer.ssl(), signatures);
    call.ExpectToConnectAndChat();
  }
}

TEST_P(OpenSsl, TakesAnExpiredCertificate) {
  Call(side_, Credentials({.expired = true})).ExpectToConnectAndChat();
}

TEST_P(OpenSsl, ExchangesLargeCertificatesInSmallDatagrams) {
  for (const size_t padding : {1000, 5000, 15500}) {
    SCOPED_TRACE(padding);
    Call call(side_, Credentials({.padding = padding}),
              IdentityOf(Credentials({.padding = padding})));
    SSL_set_mtu(call.peer.ssl(), 300);
    call.ExpectToConnectAndChat();
  }
}

TEST_P(OpenSsl, ExchangesChains) {
  const Credentials ours;
  const MemoryFile file(ours.CertificatePem() + Rsa().CertificatePem() + ours.KeyPem());
  Call call(
      side_, theirs_,
      tls::Identity::Create(crypto::Certificate::Load(file.path(), file.path()).value()).value());
  SSL_add1_chain_cert(call.peer.ssl(), Rsa().x509.get());
  call.ExpectToConnectAndChat();
}

TEST_P(OpenSsl, ConnectsOverABadLink) {
  const Credentials large({.padding = 1500});
  const auto identity = IdentityOf(large);
  for (uint64_t seed = 1; seed <= 30; ++seed) {
    SCOPED_TRACE(seed);
    Call call(side_, large, identity, seed);
    call.us.link.faults = call.back.faults = {.loss = 0.1, .duplication = 0.2, .reordering = 0.4};
    call.ExpectToConnectAndChat();
  }
}

TEST_P(OpenSsl, RecoversFromALostLastFlight) {
  int to_lose = 3;
  (role_ == Role::kServer ? us_.link : call_.back).filter = [&](ByteView datagram) {
    return !HasFinished(datagram) || to_lose-- <= 0;
  };
  call_.ExpectToConnectAndChat();
  EXPECT_LT(to_lose, 0);
  EXPECT_GE(counters_[Counter::kDtlsRetransmissions], 3);
}

TEST_P(OpenSsl, RefusesAWrongFingerprint) {
  us_.dtls->SetRemoteFingerprints({Credentials().fingerprint()});
  call_.ExpectRefusal();
  EXPECT_EQ(us_.closed, tls::DtlsAssociation::kFingerprintMismatch);
  EXPECT_THAT(peer_.failure, HasSubstr("bad certificate"));
  EXPECT_EQ(counters_[Counter::kDtlsFingerprintMismatches], 1);
}

TEST_P(OpenSsl, RefusesTheSignalledCertificateAsAnIssuer) {
  const Credentials victim;
  us_.dtls->SetRemoteFingerprints({victim.fingerprint()});
  SSL_add1_chain_cert(peer_.ssl(), victim.x509.get());
  call_.ExpectRefusal();
  EXPECT_EQ(us_.closed, tls::DtlsAssociation::kFingerprintMismatch);
}

TEST_P(OpenSsl, RefusesTheSignalledCertificateWithAnotherKey) {
  Credentials thief;
  EC_KEY* forged = EVP_PKEY_get1_EC_KEY(thief.key.get());
  EC_KEY_set_public_key(forged, EC_KEY_get0_public_key(EVP_PKEY_get0_EC_KEY(theirs_.key.get())));
  thief.key.reset(EVP_PKEY_new());
  EVP_PKEY_assign_EC_KEY(thief.key.get(), forged);
  thief.x509.reset(X509_dup(theirs_.x509.get()));

  Call call(side_, thief);
  call.ExpectRefusal();
  EXPECT_THAT(call.us.closed, Optional(StartsWith("the handshake failed: ")));
  EXPECT_THAT(call.peer.failure, HasSubstr("alert"));
}

TEST_P(OpenSsl, RefusesAPeerWithoutAesGcm) {
  SSL_set_cipher_list(peer_.ssl(), "ECDHE-ECDSA-AES128-SHA:ECDHE-ECDSA-CHACHA20-POLY1305");
  call_.ExpectRefusal();
}

TEST_P(OpenSsl, RefusesDtls10) {
  SSL_set_security_level(peer_.ssl(), 0);
  SSL_set_max_proto_version(peer_.ssl(), DTLS1_VERSION);
  call_.ExpectRefusal();
}

TEST_P(OpenSsl, ReportsThePeersRefusal) {
  SSL_set_verify(peer_.ssl(), SSL_VERIFY_PEER, [](int, X509_STORE_CTX*) { return 0; });
  call_.ExpectRefusal();
  EXPECT_EQ(us_.closed, "the peer sent alert 48 (unknown_ca)");
}

TEST_P(OpenSsl, DropsReplayedAndStaleRecords) {
  ASSERT_TRUE(call_.Connect());
  std::vector<Bytes> records(66);
  for (size_t i = 0; i < records.size(); ++i) records[i] = call_.RecordOf(std::to_string(i));
  for (const int i : {65, 65, 2, 2, 1, 64}) us_.Inject(records[i]);
  EXPECT_THAT(us_.heard, ElementsAre("65", "2", "64"));
  EXPECT_EQ(counters_[Counter::kDropDtlsReplay], 3);
}

TEST_P(OpenSsl, CountsEveryDamagedRecordAndCarriesOn) {
  ASSERT_TRUE(call_.Connect());
  const Bytes record = call_.RecordOf("hello");
  const auto drops = [&] {
    return counters_[Counter::kDropDtlsMalformed] + counters_[Counter::kDropDtlsAuthentication] +
           counters_[Counter::kDropDtlsUnexpected] + counters_[Counter::kDropDtlsReplay];
  };
  for (size_t bit = 0; bit < record.size() * 8; ++bit) {
    Bytes damaged = record;
    damaged[bit / 8] ^= 1 << bit % 8;
    const uint64_t before = drops();
    us_.Inject(damaged);
    EXPECT_GT(drops(), before) << bit;
  }
  EXPECT_THAT(us_.heard, IsEmpty());
  us_.Inject(record);
  EXPECT_THAT(us_.heard, ElementsAre("hello")) << "a forgery moved the window";
}

TEST_P(OpenSsl, IgnoresForgedAlerts) {
  ASSERT_TRUE(call_.Connect());
  for (const uint64_t epoch : {0, 1, 2}) {
    for (const size_t length : {2, 26}) {
      for (const uint8_t description : {0, 40}) {
        Bytes alert(tls::RecordHeader::kSize + length, description);
        tls::RecordHeader{ContentType::kAlert, epoch << 48 | 99, length}.Write(alert.data());
        alert[alert.size() - length] = tls::Alert::kFatal;
        us_.Inject(alert);
      }
    }
  }
  EXPECT_EQ(counters_[Counter::kDropDtlsUnexpected], 8);
  EXPECT_EQ(counters_[Counter::kDropDtlsMalformed], 2);
  EXPECT_EQ(counters_[Counter::kDropDtlsAuthentication], 2);
  call_.ExpectToChat();
}

TEST_P(OpenSsl, IgnoresAForgedFinished) {
  call_.back.filter = [&](ByteView datagram) {
    Bytes forged(61, 7);
    tls::RecordHeader{ContentType::kHandshake, tls::RecordHeader::kFirstOfEpoch1 + 500, 48}.Write(
        forged.data());
    if (HasFinished(datagram)) us_.Inject(forged);
    return true;
  };
  call_.ExpectToConnectAndChat();
}

TEST_P(OpenSsl, ReadsEveryRecordOfADatagramUpToACloseNotify) {
  ASSERT_TRUE(call_.Connect());
  us_.Inject(call_.Intercept([&] {
    peer_.Say("one");
    peer_.Say("two");
    SSL_shutdown(peer_.ssl());
  }));
  EXPECT_THAT(us_.heard, ElementsAre("one", "two"));
  EXPECT_EQ(us_.closed, "");
  EXPECT_EQ(us_.dtls->state(), "closed");
  EXPECT_TRUE(call_.simulation.RunUntil([&] { return peer_.saw_close_notify; }));
}

TEST_P(OpenSsl, SendsACloseNotify) {
  ASSERT_TRUE(call_.Connect());
  us_.dtls->Close();
  EXPECT_TRUE(call_.simulation.RunUntil([&] { return peer_.saw_close_notify; }));
  EXPECT_FALSE(us_.closed);
}

TEST_P(OpenSsl, IgnoresRenegotiation) {
  ASSERT_TRUE(call_.Connect());
  const Bytes record = call_.RecordOf("still here");
  SSL_set_options(peer_.ssl(), SSL_OP_ALLOW_UNSAFE_LEGACY_RENEGOTIATION);
  SSL_renegotiate(peer_.ssl());
  us_.Inject(call_.Intercept([&] { SSL_do_handshake(peer_.ssl()); }));
  EXPECT_EQ(counters_[Counter::kDropDtlsUnexpected], 1);
  us_.Inject(record);
  EXPECT_THAT(us_.heard, ElementsAre("still here"));
}

TEST_P(OpenSslClient, MaySendALargeHelloInPiecesAndOutOfOrder) {
  Bytes protocols;
  for (int i = 0; i < 20; ++i) Append(protocols, Bytes(101, 100));
  for (const int mtu : {256, 1200}) {
    Call call(side_, Credentials());
    SSL_set_alpn_protos(call.peer.ssl(), protocols.data(), protocols.size());
    SSL_set_mtu(call.peer.ssl(), mtu);
    call.back.faults.reordering = 0.7;
    call.ExpectToConnectAndChat();
    EXPECT_GT(call.back.sent, (side_.with_srtp ? 1 : 2) * protocols.size() / mtu + 1);
    EXPECT_EQ(call.simulation.counters[Counter::kDtlsRetransmissions], 0);
  }
}

TEST_P(OpenSslClient, MustShowACertificate) {
  Call call(side_, Credentials());
  SSL_certs_clear(call.peer.ssl());
  call.ExpectRefusal();
  EXPECT_EQ(call.us.closed, "the handshake failed: the peer showed no certificate");
}

TEST_P(OpenSslServer, MayAskForACookie) {
  Call call(side_, Credentials());
  static int cookies_checked;
  cookies_checked = 0;
  SSL_CTX* context = SSL_get_SSL_CTX(call.peer.ssl());
  SSL_CTX_set_cookie_generate_cb(context, [](SSL*, uint8_t* cookie, unsigned* size) {
    return std::fill_n(cookie, *size = 32, 'c'), 1;
  });
  SSL_CTX_set_cookie_verify_cb(context, [](SSL*, const uint8_t* cookie, unsigned size) -> int {
    return ++cookies_checked, AsText({cookie, size}) == std::string(32, 'c');
  });
  SSL_set_options(call.peer.ssl(), SSL_OP_COOKIE_EXCHANGE);
  call.ExpectToConnectAndChat();
  EXPECT_GT(cookies_checked, 0);
}

TEST_P(OpenSslWithSrtp, ExportsTheKeysOfEverySuite) {
  for (const auto& [profile, name] : {std::pair{"SRTP_AEAD_AES_128_GCM", "AEAD_AES_128_GCM"},
                                      {"SRTP_AEAD_AES_256_GCM", "AEAD_AES_256_GCM"},
                                      {"SRTP_AES128_CM_SHA1_80", "AES_CM_128_HMAC_SHA1_80"},
                                      {"SRTP_AES128_CM_SHA1_32", "AES_CM_128_HMAC_SHA1_32"}}) {
    SCOPED_TRACE(name);
    Call call(side_, theirs_);
    SSL_set_tlsext_use_srtp(call.peer.ssl(), profile);
    std::optional<tls::SrtpKeys> keys;
    call.us.on_event = [&] {
      if (call.us.heard.empty()) keys = call.us.dtls->TakeSrtpKeys();
    };
    call.ExpectToConnectAndChat();
    ASSERT_TRUE(keys);
    ASSERT_EQ(keys->local.suite->name, name);
    EXPECT_EQ(keys->remote.suite, keys->local.suite);

    const ByteView client = (role_ == Role::kClient ? keys->local : keys->remote).key_and_salt;
    const ByteView server = (role_ == Role::kClient ? keys->remote : keys->local).key_and_salt;
    const size_t cut = keys->local.suite->key_size;
    Bytes ours;
    for (const ByteView part :
         {client.first(cut), server.first(cut), client.subspan(cut), server.subspan(cut)}) {
      Append(ours, part);
    }
    Bytes theirs(2 * (cut + keys->local.suite->salt_size));
    SSL_export_keying_material(call.peer.ssl(), theirs.data(), theirs.size(), "EXTRACTOR-dtls_srtp",
                               19, nullptr, 0, 0);
    EXPECT_EQ(ours, theirs);
  }
}

TEST_P(OpenSslWithSrtp, LeavesTheChoiceOfSuiteToTheServer) {
  SSL_set_tlsext_use_srtp(peer_.ssl(), "SRTP_AES128_CM_SHA1_80:SRTP_AEAD_AES_128_GCM");
  ASSERT_TRUE(call_.Connect());
  EXPECT_EQ(us_.dtls->TakeSrtpKeys().value().local.suite->name,
            role_ == Role::kServer ? "AEAD_AES_128_GCM" : "AES_CM_128_HMAC_SHA1_80");
}

TEST_P(OpenSslWithSrtp, CarriesDataForAPeerWithoutIt) {
  call_.ExpectToConnectAndChat();
  EXPECT_FALSE(us_.dtls->TakeSrtpKeys());
}

}  // namespace
}  // namespace sluice::testing
