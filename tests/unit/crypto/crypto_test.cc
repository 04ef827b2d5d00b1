#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <openssl/err.h>
#include <openssl/hmac.h>

#include <set>

#include "absl/strings/escaping.h"
#include "dataplane/crypto/aes_gcm.h"
#include "dataplane/crypto/certificate.h"
#include "dataplane/crypto/fingerprint.h"
#include "dataplane/crypto/hmac_sha1.h"
#include "dataplane/crypto/random.h"
#include "dataplane/crypto/sha_state.h"
#include "tests/support/simulation.h"
#include "tests/unit/crypto/credentials.h"

namespace sluice::crypto {
namespace {

using testing::Credentials;
using ::testing::ElementsAreArray;
using ::testing::HasSubstr;
using testing::MemoryFile;
using ::testing::StartsWith;

Bytes Hex(const char* text) { return ToBytes(AsBytes(absl::HexStringToBytes(text))); }

// Test cases 4 and 16 of the GCM specification.
TEST(AesGcm, MatchesThePublishedVectors) {
  const AesGcm::Nonce nonce = {0xca, 0xfe, 0xba, 0xbe, 0xfa, 0xce,
                               0xdb, 0xad, 0xde, 0xca, 0xf8, 0x88};
  const Bytes associated = Hex("feedfacedeadbeeffeedfacedeadbeefabaddad2");
  const Bytes plain =
      Hex("d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a72"
          "1c3c0c95956809532fcf0e2449a6b525b16aedf5aa0de657ba637b39");
  for (const auto& [key, expected_tag] : {
           std::pair{"feffe9928665731c6d6a8f9467308308", "5bc94fbc3221a5db94fae95ae7121a47"},
           std::pair{"feffe9928665731c6d6a8f9467308308feffe9928665731c6d6a8f9467308308",
                     "76fc6ece0f4e1768cddf8853bb2d551b"},
       }) {
    const AesGcm cipher(Hex(key));
    Bytes text = plain;
    Bytes tag(AesGcm::kTagSize);
    cipher.Seal(nonce, associated, text, tag.data());
    EXPECT_EQ(tag, Hex(expected_tag));
    EXPECT_TRUE(cipher.Open(nonce, associated, text, tag.data()));
    EXPECT_EQ(text, plain);
  }
}

TEST(AesGcm, AgreesWithOpenSslAtEverySize) {
  testing::SeededRandom random(1);
  for (int size = 0; size <= 2048; ++size) {
    const Bytes key = random.Take(size % 2 == 0 ? 16 : 32);
    const Bytes associated = random.Take(13);
    const Bytes plain = random.Take(size);
    AesGcm::Nonce nonce;
    random.Fill(nonce);
    Bytes sealed = plain;
    uint8_t tag[AesGcm::kTagSize];
    AesGcm(key).Seal(nonce, associated, sealed, tag);

    const Handle<EVP_CIPHER_CTX, EVP_CIPHER_CTX_free> other(EVP_CIPHER_CTX_new());
    EVP_DecryptInit(other.get(), key.size() == 16 ? EVP_aes_128_gcm() : EVP_aes_256_gcm(),
                    key.data(), nonce.data());
    int count = 0;
    Bytes opened(size);
    EVP_DecryptUpdate(other.get(), nullptr, &count, associated.data(), 13);
    EVP_DecryptUpdate(other.get(), opened.data(), &count, sealed.data(), size);
    EVP_CIPHER_CTX_ctrl(other.get(), EVP_CTRL_GCM_SET_TAG, sizeof tag, tag);
    ASSERT_EQ(EVP_DecryptFinal(other.get(), tag, &count), 1) << size;
    ASSERT_EQ(opened, plain);
    ASSERT_TRUE(AesGcm(key).Open(nonce, associated, sealed, tag));
    ASSERT_EQ(sealed, plain);
  }
}

TEST(AesGcm, RefusesEveryFlippedBit) {
  const AesGcm cipher(Bytes(16, 7));
  Bytes sealed(5 + 20 + AesGcm::kTagSize, 1);
  cipher.Seal({}, {&sealed[0], 5}, {&sealed[5], 20}, &sealed[25]);
  for (size_t bit = 0; bit < sealed.size() * 8; ++bit) {
    Bytes copy = sealed;
    copy[bit / 8] ^= 1 << bit % 8;
    EXPECT_FALSE(cipher.Open({}, {&copy[0], 5}, {&copy[5], 20}, &copy[25])) << bit;
  }
}

template <typename State>
void ExpectDigestsOf(const EVP_MD* hash) {
  const Bytes message = testing::SeededRandom(1).Take(200);
  Bytes expected(EVP_MD_get_size(hash));
  EVP_Digest(message.data(), message.size(), expected.data(), nullptr, hash, nullptr);
  State state = State::Start();
  for (size_t cut = 0; cut <= message.size(); ++cut) {
    State start = state;
    start.Update(ByteView(message).first(cut));
    state = start;
    state.Update(ByteView(message).subspan(cut));
    Bytes digest(expected.size());
    state.Finish(digest.data());
    ASSERT_EQ(digest, expected) << cut;
  }
}

TEST(ShaState, GoesOnFromACopyAtEveryCutAndStartsAgain) {
  ExpectDigestsOf<Sha1State>(EVP_sha1());
  ExpectDigestsOf<Sha256State>(EVP_sha256());
}

// RFC 2202 section 3, cases 2 and 6.
TEST(HmacSha1, MatchesThePublishedVectors) {
  EXPECT_THAT(
      HmacSha1(AsBytes("Jefe")).Sign({AsBytes("what do ya "), {}, AsBytes("want for nothing?")}),
      ElementsAreArray(Hex("effcdf6ae5eb2fa2d27416d5f184df9c259a7c79")));
  EXPECT_THAT(HmacSha1(Bytes(80, 0xaa))
                  .Sign({AsBytes("Test Using Larger Than Block-Size Key - Hash Key First")}),
              ElementsAreArray(Hex("aa4ae5e15272d00e95705637ce8a3b55ed402112")));
}

TEST(HmacSha1, AgreesWithOpenSslAroundTheBlockSize) {
  testing::SeededRandom random(2);
  for (int size = 1; size < 200; ++size) {
    const Bytes key = random.Take(size);
    const Bytes message = random.Take(200 - size);
    std::array<uint8_t, 20> expected;
    HMAC(EVP_sha1(), key.data(), size, message.data(), message.size(), expected.data(), nullptr);
    ASSERT_EQ(HmacSha1(key).Sign({message}), expected) << size;
  }
}

TEST(EqualInConstantTime, ComparesSizeAndContent) {
  EXPECT_TRUE(EqualInConstantTime(AsBytes("abc"), AsBytes("abc")));
  EXPECT_TRUE(EqualInConstantTime({}, {}));
  EXPECT_FALSE(EqualInConstantTime(AsBytes("abc"), AsBytes("abd")));
  EXPECT_FALSE(EqualInConstantTime(AsBytes("abc"), AsBytes("ab")));
}

TEST(SecureRandom, RepeatsNeitherItselfNorAnother) {
  SecureRandom first;
  SecureRandom second;
  std::set<uint64_t> seen;
  for (int i = 0; i < 5000; ++i) seen.insert({first.Next(), second.Next()});
  EXPECT_EQ(seen.size(), 10000);
}

TEST(SecureRandom, FillsLargeBuffersEvenly) {
  Bytes bytes(256 * 1000 + 3);
  SecureRandom().Fill(bytes);
  std::array<int, 256> counts{};
  for (const uint8_t byte : bytes) ++counts[byte];
  for (const int count : counts) EXPECT_NEAR(count, 1000, 250);  // Eight standard deviations.
}

constexpr char kSha1OfAbc[] = "A9:99:3E:36:47:06:81:6A:BA:3E:25:71:78:50:C2:6C:9C:D0:D8:9D";

TEST(Fingerprint, ComputesAndParsesEveryHash) {
  using enum Fingerprint::Hash;
  for (const auto& [hash, name, start] : {
           std::tuple{kSha1, "sha-1", kSha1OfAbc},
           std::tuple{kSha224, "sha-224", "23:09:7D:22:34:05:D8:22"},
           std::tuple{kSha256, "sha-256", "BA:78:16:BF:8F:01:CF:EA"},
           std::tuple{kSha384, "sha-384", "CB:00:75:3F:45:A3:5E:8B"},
           std::tuple{kSha512, "sha-512", "DD:AF:35:A1:93:61:7A:BA"},
       }) {
    const Fingerprint fingerprint = Fingerprint::Of(AsBytes("abc"), hash);
    EXPECT_EQ(fingerprint.hash_name(), name);
    EXPECT_THAT(fingerprint.value(), StartsWith(start));
    EXPECT_EQ(fingerprint.value().size() + 1, 3 * EVP_MD_get_size(EVP_get_digestbyname(name)));
    EXPECT_EQ(Fingerprint::Parse(name, fingerprint.value()).value(), fingerprint);
  }
  EXPECT_EQ(Fingerprint::Parse("SHA-1", absl::AsciiStrToLower(kSha1OfAbc)).value().value(),
            kSha1OfAbc);
}

TEST(Fingerprint, NamesTheFaultyPart) {
  const auto error = [](std::string_view hash, const std::string& value) {
    return std::string(Fingerprint::Parse(hash, value).status().message());
  };
  const std::string good = kSha1OfAbc;
  for (const char* hash : {"md5", "", "sha-1 ", "sha1"}) {
    EXPECT_THAT(error(hash, good), StartsWith("hash_function: ")) << hash;
  }
  EXPECT_THAT(error("sha-256", good), StartsWith("value: sha-256 needs 32 pairs"));
  for (const std::string& value : {std::string(), good + ":", good.substr(3), good + ":00"}) {
    EXPECT_THAT(error("sha-1", value), StartsWith("value: ")) << value;
  }
  for (size_t at = 0; at < good.size(); ++at) {
    for (const char wrong : {'G', '-', ' ', '\0'}) {
      std::string value = good;
      value[at] = wrong;
      EXPECT_THAT(error("sha-1", value), StartsWith("value: ")) << value;
    }
  }
}

TEST(Fingerprint, OnlyTheStrongestHashCounts) {
  const ByteView ours = AsBytes("ours");
  const Fingerprint weak = Fingerprint::Of(ours, Fingerprint::Hash::kSha1);
  const Fingerprint strong = Fingerprint::Of(ours);
  const Fingerprint other = Fingerprint::Of(AsBytes("other"));
  EXPECT_TRUE(MatchesCertificate(std::array{weak}, ours));
  EXPECT_TRUE(MatchesCertificate(std::array{other, weak, strong}, ours));
  EXPECT_FALSE(MatchesCertificate(std::array{weak, other}, ours));
  EXPECT_FALSE(MatchesCertificate({}, ours));
}

TEST(Certificate, GeneratesANewSelfSignedOne) {
  const auto certificate = Certificate::Generate();
  const uint8_t* der = certificate->chain().at(0).data();
  const Handle<X509, X509_free> x509(d2i_X509(nullptr, &der, std::ssize(certificate->chain()[0])));
  ASSERT_TRUE(x509);
  EXPECT_EQ(X509_self_signed(x509.get(), 1), 1);
  EXPECT_EQ(certificate->fingerprint(), Credentials::FingerprintOf(x509.get()));
  EXPECT_NE(certificate->fingerprint(), Certificate::Generate()->fingerprint());
}

TEST(Certificate, LoadsAChainAndItsKeyFromOneFile) {
  const Credentials ours;
  const MemoryFile file(ours.CertificatePem() + Credentials().CertificatePem() + ours.KeyPem());
  const auto certificate = Certificate::Load(file.path(), file.path()).value();
  EXPECT_EQ(certificate->chain().size(), 2);
  EXPECT_EQ(certificate->fingerprint(), ours.fingerprint());
}

TEST(Certificate, NamesTheFileAndItsFault) {
  const auto refuses = [](const std::string& certificate, const std::string& key, bool blames_key,
                          const std::string& fault) {
    const MemoryFile files[] = {MemoryFile(certificate), MemoryFile(key)};
    const std::string error(Certificate::Load(files[0].path(), files[1].path()).status().message());
    EXPECT_THAT(error, StartsWith(files[blames_key].path() + ": "));
    EXPECT_THAT(error, HasSubstr(fault));
    EXPECT_EQ(ERR_peek_error(), 0);
  };
  const Credentials good;
  const std::string pem = good.CertificatePem();
  refuses("text", good.KeyPem(), false, "no readable PEM certificate");
  refuses(pem + pem.substr(0, 200), good.KeyPem(), false, "certificate 2 is damaged");
  refuses(Credentials({.padding = 16000}).CertificatePem(), "", false, "exceed 16000 bytes");
  refuses(pem, "", true, "no PEM private key");
  refuses(pem, good.KeyPem("secret"), true, "without a passphrase");
  refuses(pem, Credentials().KeyPem(), true, "is not the key of");
  refuses(pem, Credentials({.key = "RSA", .rsa_bits = 1024}).KeyPem(), true, "2048 to 4096");
  refuses(pem, Credentials({.key = "secp256k1"}).KeyPem(), true, "P-256 or P-384");
  EXPECT_EQ(Certificate::Load("/no/cert", "/no/key").status().message(),
            "/no/cert: No such file or directory");
  EXPECT_EQ(Certificate::Load(MemoryFile(pem).path(), "/no/key").status().message(),
            "/no/key: No such file or directory");
}

}  // namespace
}  // namespace sluice::crypto
