#pragma once

#include <gtest/gtest.h>
#include <srtp2/auth.h>
#include <srtp2/cipher.h>

#include <optional>

#include "dataplane/crypto/handle.h"
#include "dataplane/srtp/ciphers.h"
#include "dataplane/srtp/session.h"

// The library exports these, but declares them in headers that it does not install.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" {
extern const srtp_cipher_type_t srtp_aes_icm_128, srtp_aes_icm_256;
extern const srtp_cipher_type_t srtp_aes_gcm_128, srtp_aes_gcm_256;
extern const srtp_auth_type_t srtp_hmac;
const srtp_cipher_type_t* srtp_crypto_kernel_get_cipher_type(srtp_cipher_type_id_t id);
const srtp_auth_type_t* srtp_crypto_kernel_get_auth_type(srtp_auth_type_id_t id);
}
// NOLINTEND(readability-identifier-naming)

namespace sluice::testing {

// libsrtp2 with its own ciphers, which a session keeps once it has been made.
class StockSession {
 public:
  StockSession(crypto::SrtpKey key, srtp_ssrc_type_t direction, bool encrypt_rtcp = true) {
    srtp::Initialize();
    const auto stock = {&srtp_aes_icm_128, &srtp_aes_icm_256, &srtp_aes_gcm_128, &srtp_aes_gcm_256};
    for (const srtp_cipher_type_t* type : stock) {
      EXPECT_NE(srtp_crypto_kernel_get_cipher_type(type->id), type) << "ours was not plugged in";
      EXPECT_EQ(srtp_replace_cipher_type(type, type->id), srtp_err_status_ok);
    }
    EXPECT_NE(srtp_crypto_kernel_get_auth_type(SRTP_HMAC_SHA1), &srtp_hmac);
    EXPECT_EQ(srtp_replace_auth_type(&srtp_hmac, SRTP_HMAC_SHA1), srtp_err_status_ok);

    srtp_policy_t policy = {.ssrc = {direction}, .key = key.key_and_salt.data()};
    const auto profile = static_cast<srtp_profile_t>(key.suite->profile);
    srtp_crypto_policy_set_from_profile_for_rtp(&policy.rtp, profile);
    srtp_crypto_policy_set_from_profile_for_rtcp(&policy.rtcp, profile);
    if (!encrypt_rtcp) policy.rtcp.sec_serv = sec_serv_auth;
    srtp_t session = nullptr;
    EXPECT_EQ(srtp_create(&session, &policy), srtp_err_status_ok);
    session_.reset(session);
    EXPECT_TRUE(srtp::PlugInCiphers());
  }

  std::optional<Bytes> Apply(srtp_err_status_t (*function)(srtp_t, void*, int*), Bytes packet) {
    int size = static_cast<int>(packet.size());
    packet.resize(packet.size() + SRTP_MAX_TRAILER_LEN + 4);
    if (function(session_.get(), packet.data(), &size) != srtp_err_status_ok) return std::nullopt;
    packet.resize(size);
    return packet;
  }

 private:
  crypto::Handle<srtp_ctx_t, srtp_dealloc> session_;
};

}  // namespace sluice::testing
