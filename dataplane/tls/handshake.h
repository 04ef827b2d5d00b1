#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "dataplane/base/bytes.h"
#include "dataplane/tls/identity.h"
#include "dataplane/tls/record.h"
#include "dataplane/tls/record_protection.h"
#include "dataplane/tls/srtp_keys.h"
#include "dataplane/tls/stream_session.h"

namespace sluice::tls {

// A library's side of one DTLS 1.2 handshake. It sees a perfect link: every message whole, once
// and in order. So it never retransmits and needs no clock. Any one thread at a time may use it.
class Handshake {
 public:
  static constexpr char kNoCertificate[] = "the peer showed no certificate";

  struct Progress {
    // Whole records, back to back.
    Bytes output;
    // In DER, from the step that read it. The peer has proved its key only when `finished`.
    Bytes peer_certificate;
    bool finished = false;
    // When `finished`, if both sides agreed on a protection profile.
    std::unique_ptr<SrtpKeys> srtp_keys;
    std::string failure;
    // What to tell the peer of a failure.
    uint8_t alert = Alert::kHandshakeFailure;
  };

  // Views of the handshake's memory.
  struct Keys {
    TrafficKey client;
    TrafficKey server;
  };

  virtual ~Handshake() = default;

  virtual Progress Step(std::span<const Bytes> records) = 0;
  // Once our Finished is in the output. Nothing if the suite is not AES-GCM with ECDHE.
  virtual std::optional<Keys> keys() = 0;
};

// A library's contexts for one certificate. All threads share it.
class HandshakeLibrary {
 public:
  virtual ~HandshakeLibrary() = default;
  // Null if the library has no memory.
  virtual std::unique_ptr<Handshake> NewHandshake(Role role) const = 0;
  // Likewise, and from the library that serves only SRTP.
  virtual std::unique_ptr<StreamSession> NewStreamSession(Role /*role*/) const { return nullptr; }
};

}  // namespace sluice::tls
