// The checks of signatures and points, in the suites that openssl_test.cc instantiates.
#include <openssl/sha.h>

#include "tests/sim/dtls/openssl_call.h"

namespace sluice::testing {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::Optional;
using tls::ContentType;
using tls::Role;

// Lets `change` alter the body of the peer's handshake message of that type on its way to us.
void AlterMessage(Call& call, uint8_t type, const std::function<void(MutableByteView)>& change) {
  constexpr size_t kHeaders = tls::RecordHeader::kSize + 12;
  SSL_set_mtu(call.peer.ssl(), 1500);  // Keeps each message in one piece.
  call.back.filter = [&call, type, change](ByteView datagram) {
    Bytes copy = ToBytes(datagram);
    for (MutableByteView rest = copy; const auto header = tls::RecordHeader::Parse(rest);) {
      const MutableByteView record = rest.first(header->record_size());
      rest = rest.subspan(record.size());
      if (header->type == ContentType::kHandshake && header->epoch() == 0 &&
          record[tls::RecordHeader::kSize] == type) {
        change(record.subspan(kHeaders));
      }
    }
    call.us.Inject(copy);
    return false;
  };
}

// Makes the signature of an altered ServerKeyExchange on P-256 right again (RFC 8422 section 5.4).
void SignAgain(SSL* server, MutableByteView body) {
  constexpr size_t kParametersSize = 4 + 65;
  Bytes text(2 * SSL3_RANDOM_SIZE);
  SSL_get_client_random(server, text.data(), SSL3_RANDOM_SIZE);
  SSL_get_server_random(server, &text[SSL3_RANDOM_SIZE], SSL3_RANDOM_SIZE);
  Append(text, body.first(kParametersSize));
  uint8_t digest[SHA256_DIGEST_LENGTH];
  SHA256(text.data(), text.size(), digest);
  const MutableByteView place = body.subspan(kParametersSize + 4);
  uint8_t signature[72];
  for (size_t size = 0; size != place.size();) {
    const crypto::Handle<EVP_PKEY_CTX, EVP_PKEY_CTX_free> signer(
        EVP_PKEY_CTX_new(SSL_get_privatekey(server), nullptr));
    EVP_PKEY_sign_init(signer.get());
    size = sizeof signature;
    ASSERT_EQ(EVP_PKEY_sign(signer.get(), signature, &size, digest, sizeof digest), 1);
  }
  CopyTo(place.data(), ByteView(signature, place.size()));
}

// Adds the point of each key exchange message that OpenSSL reads to a std::set<Bytes>.
void NotePoint(int written, int, int content_type, const void* bytes, size_t size, SSL*,
               void* points) {
  if (written != 0 || content_type != SSL3_RT_HANDSHAKE) return;
  const ByteView message(static_cast<const uint8_t*>(bytes), size);
  const bool from_server = message[0] == SSL3_MT_SERVER_KEY_EXCHANGE;
  if (!from_server && message[0] != SSL3_MT_CLIENT_KEY_EXCHANGE) return;
  const ByteView point = message.subspan(DTLS1_HM_HEADER_LENGTH + (from_server ? 3 : 0));
  static_cast<std::set<Bytes>*>(points)->insert(ToBytes(point.subspan(1, point[0])));
}

TEST_P(OpenSsl, RefusesADamagedSignature) {
  AlterMessage(call_,
               role_ == Role::kClient ? SSL3_MT_SERVER_KEY_EXCHANGE : SSL3_MT_CERTIFICATE_VERIFY,
               [](MutableByteView body) { body.back() ^= 1; });
  call_.ExpectRefusal();
  EXPECT_THAT(us_.closed, Optional(ContainsRegex("[Ss]ign|[Vv]erif")));
}

TEST_P(OpenSslServer, MustSendAPointOnTheCurve) {
  SSL_set1_groups_list(peer_.ssl(), "P-256");
  AlterMessage(call_, SSL3_MT_SERVER_KEY_EXCHANGE, [&](MutableByteView body) {
    body[4 + 64] ^= 1;
    SignAgain(peer_.ssl(), body);
  });
  call_.ExpectRefusal();
  EXPECT_THAT(us_.closed, Optional(HasSubstr("point")));
}

TEST_P(OpenSslClient, MustSendAPointOnTheCurve) {
  for (const char* groups : {"P-256", "brainpoolP256r1:P-256"}) {
    SCOPED_TRACE(groups);
    Call call(side_, theirs_);
    SSL_set1_groups_list(call.peer.ssl(), groups);
    AlterMessage(call, SSL3_MT_CLIENT_KEY_EXCHANGE, [](MutableByteView body) { body.back() ^= 1; });
    call.ExpectRefusal();
    EXPECT_THAT(call.us.closed, Optional(HasSubstr("point")));
  }
}

TEST_P(OpenSsl, MeetsANewEphemeralKeyEachTime) {
  const auto identity = NewIdentity();
  std::set<Bytes> points;
  for (const char* groups : {"P-256", "P-256", "X25519:P-256", "X25519:P-256"}) {
    Call call(side_, theirs_, identity);
    SSL_set1_groups_list(call.peer.ssl(), groups);
    SSL_set_options(call.peer.ssl(), SSL_OP_CIPHER_SERVER_PREFERENCE);
    SSL_set_msg_callback(call.peer.ssl(), NotePoint);
    SSL_set_msg_callback_arg(call.peer.ssl(), &points);
    ASSERT_TRUE(call.Connect());
  }
  EXPECT_EQ(points.size(), 4);
}

}  // namespace
}  // namespace sluice::testing
