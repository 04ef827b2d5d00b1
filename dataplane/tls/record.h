#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "dataplane/base/bytes.h"

namespace sluice::tls {

enum class ContentType : uint8_t {
  kChangeCipherSpec = 20,
  kAlert = 21,
  kHandshake = 22,
  kApplicationData = 23,
};

// RFC 6347 section 4.1:  type(1) version(2) epoch(2) sequence_number(6) length(2)
struct RecordHeader {
  static constexpr size_t kSize = 13;
  static constexpr uint16_t kDtls12 = 0xfefd;
  static constexpr uint64_t kFirstOfEpoch1 = uint64_t{1} << 48;

  // Fails unless `bytes` starts with a whole record. A hello may carry DTLS 1.0's version.
  static std::optional<RecordHeader> Parse(ByteView bytes) {
    if (bytes.size() < kSize || bytes[0] < 20 || bytes[0] > 23 || bytes[1] != kDtls12 >> 8) {
      return std::nullopt;
    }
    const RecordHeader header = {ContentType{bytes[0]}, Load64(&bytes[3]), Load16(&bytes[11])};
    if (header.record_size() > bytes.size()) return std::nullopt;
    return header;
  }
  void Write(uint8_t* to) const {
    to[0] = static_cast<uint8_t>(type);
    Store16(to + 1, kDtls12);
    Store64(to + 3, number);
    Store16(to + 11, static_cast<uint16_t>(length));
  }

  uint64_t epoch() const { return number >> 48; }
  size_t record_size() const { return kSize + length; }

  ContentType type;
  // The epoch and the sequence number.
  uint64_t number;
  size_t length;
};

enum class HandshakeType : uint8_t {
  kClientHello = 1,
  kHelloVerifyRequest = 3,
  kServerHelloDone = 14,
  kCertificateVerify = 15,
  kFinished = 20,
};

// RFC 6347 section 4.2.2:  type(1) length(3) message_seq(2) fragment_offset(3) fragment_length(3)
struct Fragment {
  static constexpr size_t kHeaderSize = 12;

  // Takes the first fragment off `bytes`.
  static std::optional<Fragment> Take(ByteView& bytes);
  void Write(uint8_t* to) const;

  size_t size() const { return kHeaderSize + body.size(); }

  HandshakeType type;
  size_t message_size;
  uint16_t message_sequence;
  size_t offset;
  ByteView body;
};

// RFC 5246 section 7.2:  level(1) description(1)
struct Alert {
  static constexpr size_t kSize = 2;
  static constexpr uint8_t kWarning = 1;
  static constexpr uint8_t kFatal = 2;

  static constexpr uint8_t kCloseNotify = 0;
  static constexpr uint8_t kHandshakeFailure = 40;
  static constexpr uint8_t kBadCertificate = 42;

  // "alert 42 (bad_certificate)"
  static std::string Describe(uint8_t description);
};

}  // namespace sluice::tls
