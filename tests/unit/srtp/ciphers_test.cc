#include <gtest/gtest.h>

#include <numeric>

#include "absl/strings/escaping.h"
#include "dataplane/crypto/hmac_sha1.h"
#include "dataplane/srtp/hot_block.h"
#include "tests/support/simulation.h"
#include "tests/unit/srtp/stock_session.h"

namespace sluice::testing {
namespace {

Bytes Hex(const std::string& text) { return ToBytes(AsBytes(absl::HexStringToBytes(text))); }

using Cipher = crypto::Handle<srtp_cipher_t, srtp_cipher_dealloc>;

// The RFCs' vectors start from session keys, so they go to the plugged-in cipher itself.
Cipher NewCipher(srtp_cipher_type_id_t id, const Bytes& key_and_salt) {
  srtp::Initialize();
  srtp_cipher_t* cipher = nullptr;
  EXPECT_EQ(srtp_cipher_type_alloc(srtp_crypto_kernel_get_cipher_type(id), &cipher,
                                   static_cast<int>(key_and_salt.size()), 16),
            srtp_err_status_ok);
  EXPECT_EQ(srtp_cipher_init(cipher, key_and_salt.data()), srtp_err_status_ok);
  return Cipher(cipher);
}

Bytes Keystream(const std::string& key_and_salt, const std::string& iv, uint32_t size) {
  const Cipher cipher = NewCipher(SRTP_AES_ICM_128, Hex(key_and_salt));
  srtp_cipher_set_iv(cipher.get(), Hex(iv).data(), srtp_direction_encrypt);
  Bytes stream(size);
  EXPECT_EQ(srtp_cipher_encrypt(cipher.get(), stream.data(), &size), srtp_err_status_ok);
  EXPECT_NE(srtp_cipher_encrypt(cipher.get(), stream.data(), &size), srtp_err_status_ok)
      << "one IV served twice";
  return stream;
}

TEST(Rfc3711, KeystreamOfAppendixB2) {
  const Bytes stream = Keystream("2B7E151628AED2A6ABF7158809CF4F3CF0F1F2F3F4F5F6F7F8F9FAFBFCFD",
                                 std::string(32, '0'), 1044512);
  EXPECT_EQ(ToBytes(ByteView(stream).first(48)),
            Hex("E03EAD0935C95E80E166B16DD92B4EB4D23513162B02D0F72A43A2FE4A5F97AB"
                "41E95B3BB0A2E8DD477901E4FCA894C0"));
  EXPECT_EQ(ToBytes(ByteView(stream).last(48)),
            Hex("EC8CDF7398607CB0F2D21675EA9EA1E4362B7C3C6773516318A077D7FC5073AE"
                "6A2CC3787889374FBEB4C81B17BA6C44"));
}

// A sender given the master key must use the session keys that the RFC derives from it.
TEST(Rfc3711, KeysOfAppendixB3) {
  Simulation simulation;
  srtp::Sender sender(
      simulation.runtime,
      {&kSrtpSuites[2], Hex("E1F97A0D3E018BE0D64FA32C06DE41390EC675AD498AFEEBB6960B3AABE6")});
  Bytes expected = Hex("800f1234decafbadcafebabe");
  Packet packet = simulation.packets.Copy(expected);
  CopyTo(packet.Append(40), Bytes(40));
  ASSERT_TRUE(sender.ProtectRtp(packet));

  Append(expected, Keystream("C61E7A93744F39EE10734AFE3FF7A08730CBBC08863D8C85D49DB34A9AE1",
                             "00000000cafebabe0000000012340000", 40));
  const auto tag =
      crypto::HmacSha1(Hex("CEBE321F6FF7716B6FD4AB49AF256A156D38BAA4")).Sign({expected, Bytes(4)});
  Append(expected, ByteView(tag).first(10));
  EXPECT_EQ(ToBytes(packet.view()), expected);
}

void ExpectGcm(size_t key_size, const std::string& iv, const std::vector<std::string>& associated,
               const std::string& plain, const std::string& sealed) {
  Bytes key(key_size + SRTP_AEAD_SALT_LEN);
  std::iota(key.begin(), key.end(), 0);
  const Cipher cipher = NewCipher(key_size == 16 ? SRTP_AES_GCM_128 : SRTP_AES_GCM_256, key);
  std::vector<Bytes> parts(associated.size());
  std::ranges::transform(associated, parts.begin(), Hex);
  const auto start = [&](srtp_cipher_direction_t direction) {
    srtp_cipher_set_iv(cipher.get(), Hex(iv).data(), direction);
    for (const Bytes& part : parts) srtp_cipher_set_aad(cipher.get(), part.data(), part.size());
  };

  Bytes text = Hex(plain);
  uint32_t size = text.size();
  uint32_t tag_size = 0;
  text.resize(size + 16);
  start(srtp_direction_encrypt);
  srtp_cipher_encrypt(cipher.get(), text.data(), &size);
  srtp_cipher_get_tag(cipher.get(), &text[size], &tag_size);
  EXPECT_EQ(text, Hex(sealed));

  size += tag_size;
  start(srtp_direction_decrypt);
  EXPECT_EQ(srtp_cipher_decrypt(cipher.get(), text.data(), &size), srtp_err_status_ok);
  text.resize(size);
  EXPECT_EQ(text, Hex(plain));
}

TEST(Rfc7714, RtpOfSection16) {
  const std::string iv = "51753c6580c2726f20718414";
  const std::string header = "8040f17b8041f8d35501a0b2";
  const std::string payload = absl::BytesToHexString("Gallia est omnis divisa in partes tres");
  ExpectGcm(16, iv, {header}, payload,
            "f24de3a3fb34de6cacba861c9d7e4bcabe633bd50d294e6f42a5f47a51c7d19b36de3adf8833"
            "899d7f27beb16a9152cf765ee4390cce");
  ExpectGcm(16, iv, {header + payload}, "", "22493f82d2bce397e9d79e3b19aa4216");
  ExpectGcm(32, iv, {header}, payload,
            "32b1de78a822fe12ef9f78fa332e33aab18012389a58e2f3b50b2a0276ffae0f1ba63799b87b"
            "7aa3db36dfffd6b0f9bb7878d7a76c13");
  ExpectGcm(32, iv, {header + payload}, "", "a866d5910f887463067ceefec45215d4");
}

TEST(Rfc7714, RtcpOfSection17) {
  const std::string iv = "517524055203726f207170bb";
  const std::string header = "81c8000d4d617273";
  const std::string body =
      "4e5450314e545032525450200000042a0000e9304c756e61deadbeefdeadbeefdeadbeefdeadbeefdeadbeef";
  ExpectGcm(16, iv, {header, "800005d4"}, body,
            "63e94885dcdab67ca727d7662f6b7e997ff5c0f76c06f32dc676a5f1730d6fda4ce09b4686303ded"
            "0bb9275bc84aa45896cf4d2fc5abf87245d9eade");
  ExpectGcm(32, iv, {header, "800005d4"}, body,
            "d50ae4d1f5ce5d304ba297e47d470c282c3ece5dbffe0a50a2eaa5c1110555be8415f658c61de047"
            "6f1b6fad1d1eb30c4446839f57ff6f6cb26ac3be");
  ExpectGcm(16, iv, {header + body, "000005d4"}, "", "841dd9683dd78ec92ae58790125f62b3");
  ExpectGcm(32, iv, {header + body, "000005d4"}, "", "91db4afbfeee5a978fab4393ed2615fe");
}

TEST(HotBlock, TakesTheLibrarysOwnAllocations) {
  srtp::Initialize();
  srtp::HotBlock block;
  const srtp::HotBlock::Scope scope(block);
  srtp_t session = nullptr;
  ASSERT_EQ(srtp_create(&session, nullptr), srtp_err_status_ok);
  EXPECT_TRUE(block.Holds(session));
  srtp_dealloc(session);
}

}  // namespace
}  // namespace sluice::testing
