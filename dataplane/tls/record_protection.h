#pragma once

#include <array>
#include <cstdint>
#include <cstring>

#include "dataplane/base/bytes.h"
#include "dataplane/crypto/aes_gcm.h"
#include "dataplane/tls/record.h"
#include "dataplane/tls/replay_window.h"

namespace sluice::tls {

// One direction's part of the key block (RFC 5246 section 6.3).
struct TrafficKey {
  using Salt = std::array<uint8_t, 4>;

  ByteView key;
  Salt salt;
};

// Seals and opens the records of epoch 1 in place (RFC 5288 section 3):
//
//   header(13) explicit_nonce(8) ciphertext tag(16)
class RecordProtection {
 public:
  static constexpr size_t kPrefixSize = RecordHeader::kSize + 8;
  static constexpr size_t kTagSize = crypto::AesGcm::kTagSize;
  static constexpr size_t kOverhead = kPrefixSize + kTagSize;

  enum class Verdict : uint8_t { kOpened, kTooShort, kReplayed, kForged };

  RecordProtection(const TrafficKey& read, const TrafficKey& write)
      : read_salt_(read.salt), write_salt_(write.salt), read_(read.key), write_(write.key) {}

  // Where the plaintext lies in a record of at least kOverhead bytes.
  static MutableByteView TextOf(MutableByteView record) {
    return record.subspan(kPrefixSize, record.size() - kOverhead);
  }

  // Fills in all that surrounds the plaintext. The nonce is the record's number, so it cannot
  // repeat: after 2^48 records it would run into epoch 2, which the peer drops.
  void Seal(ContentType type, MutableByteView record) {
    const uint64_t number = next_number_++;
    RecordHeader{type, number, record.size() - RecordHeader::kSize}.Write(record.data());
    Store64(&record[RecordHeader::kSize], number);
    write_.Seal(NonceOf(write_salt_, record), AssociatedDataOf(record), TextOf(record),
                record.last(kTagSize).data());
  }

  Verdict Open(const RecordHeader& header, MutableByteView record) {
    if (record.size() < kOverhead) return Verdict::kTooShort;
    if (!window_.IsFresh(header.number)) return Verdict::kReplayed;
    if (!read_.Open(NonceOf(read_salt_, record), AssociatedDataOf(record), TextOf(record),
                    record.last(kTagSize).data())) {
      return Verdict::kForged;
    }
    window_.Mark(header.number);
    return Verdict::kOpened;
  }

 private:
  static crypto::AesGcm::Nonce NonceOf(const TrafficKey::Salt& salt, ByteView record) {
    crypto::AesGcm::Nonce nonce;
    std::memcpy(&nonce[0], salt.data(), 4);
    std::memcpy(&nonce[4], &record[RecordHeader::kSize], 8);
    return nonce;
  }

  // RFC 5246 section 6.2.3.3:  number(8) type(1) version(2) plaintext_length(2)
  static std::array<uint8_t, 13> AssociatedDataOf(ByteView record) {
    std::array<uint8_t, 13> data;
    std::memcpy(&data[0], &record[3], 8);
    std::memcpy(&data[8], &record[0], 3);
    Store16(&data[11], static_cast<uint16_t>(record.size() - kOverhead));
    return data;
  }

  // All that changes, in one cache line.
  uint64_t next_number_ = RecordHeader::kFirstOfEpoch1;
  ReplayWindow window_;
  TrafficKey::Salt read_salt_;
  TrafficKey::Salt write_salt_;

  crypto::AesGcm read_;
  crypto::AesGcm write_;
};

}  // namespace sluice::tls
