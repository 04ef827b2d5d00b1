#include "dataplane/tls/handshake_inbox.h"

#include <utility>

#include "dataplane/tls/record_protection.h"

namespace sluice::tls {

HandshakeInbox::Verdict HandshakeInbox::AddPlain(ByteView fragments) {
  Verdict result = Verdict::kTaken;
  do {
    const std::optional<Fragment> fragment = Fragment::Take(fragments);
    if (!fragment) return Verdict::kMalformed;
    if (const Verdict verdict = Add(*fragment); verdict != Verdict::kTaken) result = verdict;
  } while (!fragments.empty());
  return result;
}

HandshakeInbox::Verdict HandshakeInbox::Add(const Fragment& fragment) {
  const size_t sequence = fragment.message_sequence;
  const size_t size = fragment.message_size;
  if (sequence + 1 == answered_ && fragment.offset + fragment.body.size() == size) {
    return Verdict::kFlightRepeated;
  }
  if (sequence < taken_ || plain_part_over_) return Verdict::kUnexpected;
  // The library would skip it in silence, and the true ClientHello would then seem a repetition.
  if (role_ == Role::kServer && sequence == 0 && fragment.type != HandshakeType::kClientHello) {
    return Verdict::kUnexpected;
  }
  if (sequence >= kMaxMessages || size > kMaxMessageSize) return Verdict::kOverLimit;

  std::optional<Message>& message = messages_[sequence];
  if (!message) {
    if (total_size_ + size > kMaxTotalSize) return Verdict::kOverLimit;
    total_size_ += size;
    message = Message{fragment.type, Bytes(size), std::vector<bool>(size), size};
  }
  if (message->type != fragment.type || message->body.size() != size) return Verdict::kMalformed;
  size_t at = fragment.offset;
  for (const uint8_t byte : fragment.body) {
    if (!message->present[at]) {
      message->present[at] = true;
      message->body[at] = byte;
      --message->missing;
    }
    ++at;
  }
  return Verdict::kTaken;
}

HandshakeInbox::Verdict HandshakeInbox::AddSealed(ByteView record) {
  if (record.size() < RecordProtection::kOverhead + Fragment::kHeaderSize ||
      Load16(&record[1]) != RecordHeader::kDtls12) {
    return Verdict::kMalformed;
  }
  if (record.size() > kMaxSealedSize || sealed_.size() == kMaxSealedRecords) {
    return Verdict::kOverLimit;
  }
  sealed_.push_back(ToBytes(record));
  return Verdict::kTaken;
}

std::vector<Bytes> HandshakeInbox::TakeReady() {
  // We demand a client's certificate and take no ticket, so the last plain message is known.
  const HandshakeType last_plain =
      role_ == Role::kServer ? HandshakeType::kCertificateVerify : HandshakeType::kServerHelloDone;
  std::vector<Bytes> records;
  while (!plain_part_over_ && taken_ < kMaxMessages) {
    std::optional<Message>& message = messages_[taken_];
    if (!message || message->missing > 0) break;
    const Fragment whole = {message->type, message->body.size(), static_cast<uint16_t>(taken_++), 0,
                            message->body};
    records.push_back(NewRecord(ContentType::kHandshake, whole.size()));
    whole.Write(&records.back()[RecordHeader::kSize]);
    plain_part_over_ = whole.type == last_plain;
    message.reset();
  }
  if (!plain_part_over_ || sealed_.empty()) return records;

  // A sealed record implies the ChangeCipherSpec, which has no sequence and may have been lost.
  if (!std::exchange(cipher_changed_, true)) {
    records.push_back(NewRecord(ContentType::kChangeCipherSpec, 1));
    records.back().back() = 1;
  }
  for (Bytes& record : sealed_) records.push_back(std::move(record));
  sealed_.clear();
  return records;
}

Bytes HandshakeInbox::NewRecord(ContentType type, size_t length) {
  const RecordHeader header = {type, next_number_++, length};
  Bytes record(header.record_size());
  header.Write(record.data());
  return record;
}

}  // namespace sluice::tls
