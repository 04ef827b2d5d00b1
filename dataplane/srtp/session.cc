#include "dataplane/srtp/session.h"

#include <srtp2/srtp.h>

#include "dataplane/crypto/require.h"
#include "dataplane/srtp/ciphers.h"
#include "dataplane/srtp/hot_block.h"

namespace sluice::srtp {

struct Session::Operation {
  srtp_err_status_t (*function)(srtp_t, void*, int*);
  bool sending;
  bool rtcp;

  // The fixed header, which ends with the SSRC.
  constexpr size_t header_size() const { return rtcp ? 8 : 12; }
  constexpr Counter malformed() const {
    return rtcp ? Counter::kDropRtcpMalformed : Counter::kDropRtpMalformed;
  }
  constexpr Counter ReasonFor(srtp_err_status_t status) const {
    switch (status) {
      case srtp_err_status_replay_fail:
      case srtp_err_status_replay_old:
      case srtp_err_status_key_expired:
        return sending ? Counter::kDropSrtpIndexUsed : Counter::kDropSrtpReplay;
      case srtp_err_status_bad_param:
      case srtp_err_status_parse_err:
        return malformed();
      case srtp_err_status_alloc_fail:
        return Counter::kDropRtpTooManySources;
      default:
        return Counter::kDropSrtpAuthentication;
    }
  }
};

void Initialize() {
  static const bool kReady = srtp_init() == srtp_err_status_ok &&
                             srtp_install_event_handler(nullptr) == srtp_err_status_ok &&
                             PlugInCiphers();
  crypto::Require(kReady, "libsrtp2 could not start, or a cipher failed its test");
}

Session::Session(Runtime& runtime, const crypto::SrtpKey& key, bool sending)
    : runtime_(runtime), hot_(std::make_unique<HotBlock>()) {
  Initialize();
  crypto::Require(key.suite != nullptr && key.key_and_salt.size() == key.suite->key_and_salt_size(),
                  "an SRTP key does not fit its suite");
  srtp_policy_t policy = {};
  policy.ssrc.type = sending ? ssrc_any_outbound : ssrc_any_inbound;
  policy.key = const_cast<uint8_t*>(key.key_and_salt.data());  // Only read.
  policy.window_size = kReplayWindow;
  const HotBlock::Scope scope(*hot_);
  const auto profile = static_cast<srtp_profile_t>(key.suite->profile);
  crypto::Require(
      srtp_crypto_policy_set_from_profile_for_rtp(&policy.rtp, profile) == srtp_err_status_ok &&
          srtp_crypto_policy_set_from_profile_for_rtcp(&policy.rtcp, profile) ==
              srtp_err_status_ok &&
          srtp_create(&library_, &policy) == srtp_err_status_ok,
      "libsrtp2 could not make a session");
  constexpr int kRtcpIndexSize = 4;
  rtp_trailer_size_ = policy.rtp.auth_tag_len;
  rtcp_trailer_size_ = policy.rtcp.auth_tag_len + kRtcpIndexSize;
}

Session::~Session() {
  const HotBlock::Scope scope(*hot_);
  srtp_dealloc(library_);
}

ByteView Session::hot_bytes() const { return hot_->bytes(); }

bool Session::Drop(Counter reason) const {
  runtime_.Count(reason);
  return false;
}

template <const Session::Operation& Op>
bool Session::Apply(Packet& packet) {
  const size_t trailer = trailer_size(Op.rtcp);
  if (packet.size() < Op.header_size() + (Op.sending ? 0 : trailer)) {
    return Drop(Op.malformed());
  }
  if (Op.sending && packet.tailroom() < trailer) return Drop(Counter::kDropTooBig);

  const uint32_t ssrc = Load32(packet.data() + Op.header_size() - sizeof ssrc);
  uint32_t rollovers = 0;
  const bool known = (ssrc == last_ssrc_ && sources_ > 0) ||
                     srtp_get_stream_roc(library_, ssrc, &rollovers) == srtp_err_status_ok;
  if (!known && sources_ == kMaxSources) return Drop(Counter::kDropRtpTooManySources);

  const HotBlock::Scope scope(*hot_);
  int size = static_cast<int>(packet.size());
  const srtp_err_status_t status = Op.function(library_, packet.data(), &size);
  if (status != srtp_err_status_ok) return Drop(Op.ReasonFor(status));
  last_ssrc_ = ssrc;
  if (!known) ++sources_;
  if (Op.sending) {
    packet.Append(trailer);
  } else {
    packet.Truncate(size);
  }
  return true;
}

bool Sender::ProtectRtp(Packet& packet) {
  static constexpr Operation kOperation = {srtp_protect, true, false};
  if (packets_left_ == 0) return Drop(Counter::kDropSrtpIndexUsed);
  if (!Apply<kOperation>(packet)) return false;
  --packets_left_;
  return true;
}

bool Sender::ProtectRtcp(Packet& packet) {
  static constexpr Operation kOperation = {srtp_protect_rtcp, true, true};
  return Apply<kOperation>(packet);
}

bool Receiver::UnprotectRtp(Packet& packet) {
  static constexpr Operation kOperation = {srtp_unprotect, false, false};
  return Apply<kOperation>(packet);
}

bool Receiver::UnprotectRtcp(Packet& packet) {
  static constexpr Operation kOperation = {srtp_unprotect_rtcp, false, true};
  return Apply<kOperation>(packet);
}

}  // namespace sluice::srtp
