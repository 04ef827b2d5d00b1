#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "dataplane/base/packet.h"
#include "dataplane/base/runtime.h"
#include "dataplane/crypto/srtp_key.h"

struct srtp_ctx_t_;

namespace sluice::srtp {

class HotBlock;

// SSRCs under one key. None is ever forgotten, as its indexes could then be used again.
inline constexpr size_t kMaxSources = 64;
// Of SRTP. libsrtp2 fixes SRTCP's at 128.
inline constexpr size_t kReplayWindow = 1024;

// Sets libsrtp2's globals up, once; afterwards they are only read. It takes tens of milliseconds,
// so call it before the workers start. Otherwise the first session does.
void Initialize();

// One direction of SRTP and SRTCP under one master key (RFC 3711, RFC 7714), for any SSRC. Packets
// change in place. A method that returns false has counted the drop and changed no state, and the
// packet's bytes must not be used.
class Session {
 public:
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  // The memory outside this object that an RTP packet touches.
  ByteView hot_bytes() const;
  // What protection adds to a packet.
  size_t trailer_size(bool rtcp) const { return rtcp ? rtcp_trailer_size_ : rtp_trailer_size_; }

 protected:
  struct Operation;

  // `key` has a suite, and the size that the suite asks for.
  Session(Runtime& runtime, const crypto::SrtpKey& key, bool sending);
  ~Session();

  template <const Operation& Op>
  bool Apply(Packet& packet);
  bool Drop(Counter reason) const;

 private:
  Runtime& runtime_;
  std::unique_ptr<HotBlock> hot_;
  srtp_ctx_t_* library_ = nullptr;
  // Of the last packet that passed, if there are `sources_`.
  uint32_t last_ssrc_ = 0;
  uint8_t sources_ = 0;
  uint8_t rtp_trailer_size_;
  uint8_t rtcp_trailer_size_;
};

class Sender final : private Session {
 public:
  Sender(Runtime& runtime, const crypto::SrtpKey& key) : Session(runtime, key, true) {}
  using Session::hot_bytes;

  // Refuses an index that was sent already, or that is too old to tell.
  bool ProtectRtp(Packet& packet);
  bool ProtectRtcp(Packet& packet);

 private:
  // A key's lifetime (RFC 5764 section 4.1.2). Within it no jumps of the sequence number can take
  // the index round its 48 bits, which libsrtp2 would not notice.
  uint32_t packets_left_ = uint32_t{1} << 31;
};

class Receiver final : private Session {
 public:
  Receiver(Runtime& runtime, const crypto::SrtpKey& key) : Session(runtime, key, false) {}

  using Session::hot_bytes;
  using Session::trailer_size;

  bool UnprotectRtp(Packet& packet);
  bool UnprotectRtcp(Packet& packet);
};

}  // namespace sluice::srtp
