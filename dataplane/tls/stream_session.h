#pragma once

#include <span>
#include <string>

#include "dataplane/base/byte_stream.h"
#include "dataplane/crypto/fingerprint.h"

namespace sluice::tls {

// A library's side of one TLS session on a byte stream. Any one thread at a time may use it. The
// calls that take `input` remove from it what they use, which may be part of a record.
class StreamSession {
 public:
  static constexpr size_t kMaxRecordText = 16384;

  struct Step {
    Bytes output;
    bool finished = false;
    std::string failure;
  };

  struct Reading {
    // 0 if more input is needed, or for one of the reasons below.
    size_t size = 0;
    bool close_notify = false;
    std::string failure;
    // Bytes that the library sent in answer.
    size_t answered = 0;
  };

  virtual ~StreamSession() = default;

  // Refuses a certificate that does not match `fingerprints`, if there are any.
  virtual Step Shake(ByteView& input, std::span<const crypto::Fingerprint> fingerprints) = 0;
  // In DER. The peer has proved its key only when the handshake has finished.
  virtual ByteView peer_certificate() const = 0;
  // The version and the cipher suite.
  virtual std::string Agreement() const = 0;

  // These follow the handshake, and send to `wire`. `text` has room for kMaxRecordText.
  virtual Reading Read(ByteView& input, MutableByteView text, ByteStream& wire) = 0;
  virtual bool Write(ByteView text, ByteStream& wire) = 0;
  virtual void SendCloseNotify(ByteStream& wire) = 0;
};

}  // namespace sluice::tls
