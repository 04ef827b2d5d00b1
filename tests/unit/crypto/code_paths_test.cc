#include "dataplane/crypto/code_paths.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <intel-ipsec-mb.h>

#include "dataplane/crypto/aes_ctr.h"
#include "dataplane/crypto/aes_gcm.h"
#include "tests/support/simulation.h"

namespace sluice::crypto {
namespace {

// The text, then the tag.
Bytes Sealed(const AesGcm& cipher, const AesGcm::Nonce& nonce, ByteView associated, Bytes text) {
  uint8_t tag[AesGcm::kTagSize];
  cipher.Seal(nonce, associated, text, tag);
  Append(text, tag);
  return text;
}

bool HasGcmInstructions() {
  return __builtin_cpu_supports("aes") && __builtin_cpu_supports("pclmul");
}

TEST(CodePaths, AgreeOnCounterModeAtEverySize) {
  testing::SeededRandom random(1);
  for (size_t size = 0; size <= 1500; ++size) {
    const Bytes key = random.Take(size % 2 == 0 ? 16 : 32);
    Bytes first_block = random.Take(AesCtr::kBlockSize);
    first_block[14] = 0;
    Bytes fast = random.Take(size);
    Bytes portable = fast;
    AesCtr(key).Apply(first_block.data(), fast);
    AesCtr(key, CodePath::kPortable).Apply(first_block.data(), portable);
    ASSERT_EQ(fast, portable) << size;
  }
}

TEST(CodePaths, AgreeOnGcmAtEverySize) {
  testing::SeededRandom random(2);
  for (size_t size = 0; size <= 1500; ++size) {
    const Bytes key = random.Take(size % 2 == 0 ? 16 : 32);
    const Bytes associated = random.Take(size % 37);
    const Bytes plain = random.Take(size);
    AesGcm::Nonce nonce;
    random.Fill(nonce);
    const AesGcm portable(key, CodePath::kPortable);
    Bytes sealed = Sealed(AesGcm(key), nonce, associated, plain);
    ASSERT_EQ(sealed, Sealed(portable, nonce, associated, plain)) << size;
    ASSERT_TRUE(portable.Open(nonce, associated, {sealed.data(), size}, &sealed[size]));
    sealed.resize(size);
    ASSERT_EQ(sealed, plain);
  }
}

TEST(CodePaths, CheckAsMuchOfTheTagAsIsGiven) {
  const Bytes associated(13, 1);
  for (const CodePath path : {CodePath::kFastest, CodePath::kPortable}) {
    const AesGcm cipher(Bytes(16, 7), path);
    const Bytes sealed = Sealed(cipher, {}, associated, Bytes(20, 2));
    for (const size_t tag_size : {8, 16}) {
      for (size_t damaged = 0; damaged < sealed.size(); ++damaged) {
        Bytes copy = sealed;
        copy[damaged] ^= 1;
        EXPECT_EQ(cipher.Open({}, associated, {copy.data(), 20}, &copy[20], tag_size),
                  damaged >= 20 + tag_size);
      }
    }
  }
}

TEST(CodePaths, AreNamed) {
  EXPECT_THAT(DescribeCodePaths(),
              ::testing::ContainsRegex(HasGcmInstructions()
                                           ? "^AES-GCM: intel-ipsec-mb (sse|avx|vaes).*AES-NI"
                                           : "^AES-GCM: libcrypto"));
}

TEST(PrivateGcmLibrary, GivesTheSameBytesAndLeavesTheSharedErrnoAlone) {
  for (const size_t key_size : {16, 32}) {
    const Bytes key(key_size, 7);
    const AesGcm cipher(key);
    const Bytes plain(172, 1);
    const Bytes expected = Sealed(cipher, {}, {}, plain);
    {
      const PrivateGcmLibrary library;
      init_mb_mgr_auto(nullptr, nullptr);  // Leaves an error, which any other call would clear.
      Bytes sealed = Sealed(AesGcm(key), {}, {}, plain);
      EXPECT_EQ(sealed, expected);
      EXPECT_TRUE(cipher.Open({}, {}, {sealed.data(), plain.size()}, &sealed[plain.size()]));
      EXPECT_NE(imb_get_errno(nullptr), 0);
    }
    EXPECT_EQ(Sealed(cipher, {}, {}, plain), expected);
    EXPECT_EQ(imb_get_errno(nullptr) == 0, HasGcmInstructions());
  }
}

}  // namespace
}  // namespace sluice::crypto
