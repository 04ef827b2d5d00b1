#include "dataplane/crypto/curves.h"

#include <gtest/gtest.h>
#include <openssl/err.h>

#include "absl/strings/escaping.h"

namespace sluice::crypto {
namespace {

// RFC 7748 section 6.1.
TEST(Curves, X25519MatchesThePublishedVector) {
  CurveKey alice{Curve::kX25519};
  CurveKey bob{Curve::kX25519};
  const auto set = [](MutableByteView to, const char* hex) {
    CopyTo(to.data(), AsBytes(absl::HexStringToBytes(hex)));
  };
  set(alice.secret(), "77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a");
  set(bob.point(), "de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f");
  Bytes expected(32);
  set(expected, "4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742");
  Bytes shared(32);
  EXPECT_TRUE(AgreeOnSecret(alice, bob, shared));
  EXPECT_EQ(shared, expected);
}

TEST(Curves, AgreeOnlyWithAPointOfTheSameCurve) {
  for (const Curve curve : {Curve::kP256, Curve::kP384, Curve::kX25519}) {
    const CurveKey ours = GenerateKey(curve).value();
    CurveKey theirs = GenerateKey(curve).value();
    Bytes here(SecretSize(curve));
    Bytes there = here;
    EXPECT_TRUE(AgreeOnSecret(ours, theirs, here) && AgreeOnSecret(theirs, ours, there));
    EXPECT_EQ(here, there);

    const Curve other = curve == Curve::kP256 ? Curve::kX25519 : Curve::kP256;
    EXPECT_FALSE(AgreeOnSecret(ours, GenerateKey(other).value(), here));
    EXPECT_FALSE(AgreeOnSecret(ours, CurveKey{curve}, here)) << "all zeros";
    theirs.point().back() ^= 1;
    EXPECT_EQ(AgreeOnSecret(ours, theirs, here), curve == Curve::kX25519);
    EXPECT_EQ(ERR_peek_error(), 0);
  }
}

TEST(Curves, VerifyOnlyTheSignedDigestUnderTheSignersKey) {
  const Bytes digest(32, 1);
  for (const Curve curve : {Curve::kP256, Curve::kP384}) {
    CurveKey signer = GenerateKey(curve).value();
    const Bytes signature = SignDigest(signer, digest);
    EXPECT_TRUE(VerifyDigest(signer, digest, signature));
    EXPECT_FALSE(VerifyDigest(signer, Bytes(32, 2), signature));
    EXPECT_FALSE(VerifyDigest(GenerateKey(curve).value(), digest, signature));
    EXPECT_FALSE(VerifyDigest(signer, digest, ByteView(signature).first(signature.size() - 1)));
    signer.point().back() ^= 1;
    EXPECT_FALSE(VerifyDigest(signer, digest, signature));
    EXPECT_EQ(ERR_peek_error(), 0);
  }
}

}  // namespace
}  // namespace sluice::crypto
