#include "dataplane/ice/stun.h"

#include <zlib.h>

namespace sluice::ice {
namespace {

constexpr size_t kHeaderSize = 20;
constexpr size_t kAttributeHeaderSize = 4;
constexpr size_t kIntegritySize = 20;
constexpr uint32_t kMagicCookie = 0x2112a442;
constexpr uint16_t kFirstOptionalAttribute = 0x8000;

// RFC 8489 section 14.7.
uint32_t FingerprintOf(ByteView bytes) {
  return static_cast<uint32_t>(crc32_z(0, bytes.data(), bytes.size())) ^ 0x5354554e;
}

// False if the value has a wrong size. Of a repeated attribute the first counts (section 14).
bool ReadAttribute(StunMessage& message, uint16_t type, ByteView value) {
  switch (static_cast<StunAttribute>(type)) {
    case StunAttribute::kUsername:
      if (!message.username) message.username = AsText(value);
      return true;
    case StunAttribute::kPriority:
      if (value.size() != 4) return false;
      if (!message.priority) message.priority = Load32(value.data());
      return true;
    case StunAttribute::kUseCandidate:
      message.use_candidate = true;
      return value.empty();
    case StunAttribute::kIceControlled:
      if (value.size() != 8) return false;
      if (!message.controlled) message.controlled = Load64(value.data());
      return true;
    case StunAttribute::kIceControlling:
      if (value.size() != 8) return false;
      if (!message.controlling) message.controlling = Load64(value.data());
      return true;
    case StunAttribute::kErrorCode:
      if (value.size() < 4) return false;
      if (message.error_code == 0) message.error_code = (value[2] & 7) * 100 + value[3];
      return true;
    case StunAttribute::kMappedAddress:
    case StunAttribute::kXorMappedAddress:
    case StunAttribute::kUnknownAttributes:
    case StunAttribute::kMessageIntegritySha256:
      return true;
    default:
      if (type < kFirstOptionalAttribute &&
          message.unknown_attributes.size() < StunMessage::kMaxUnknownAttributes) {
        message.unknown_attributes.push_back(type);
      }
      return true;
  }
}

}  // namespace

bool HasMagicCookie(ByteView datagram) {
  return datagram.size() >= 8 && Load32(&datagram[4]) == kMagicCookie;
}

std::optional<StunMessage> StunMessage::Parse(ByteView datagram) {
  const uint8_t* data = datagram.data();
  if (datagram.size() < kHeaderSize || datagram.size() % 4 != 0 ||
      Load16(data + 2) != datagram.size() - kHeaderSize || !HasMagicCookie(datagram)) {
    return std::nullopt;
  }
  StunMessage message;
  message.type = static_cast<StunType>(Load16(data));
  std::memcpy(message.transaction.data(), data + 8, message.transaction.size());

  for (size_t offset = kHeaderSize; offset < datagram.size();) {
    const uint16_t type = Load16(data + offset);
    const size_t size = Load16(data + offset + 2);
    const size_t next = offset + kAttributeHeaderSize + RoundUpTo4(size);
    if (next > datagram.size()) return std::nullopt;
    const ByteView value = datagram.subspan(offset + kAttributeHeaderSize, size);
    if (type == static_cast<uint16_t>(StunAttribute::kFingerprint)) {
      if (size != 4 || next != datagram.size() ||
          Load32(value.data()) != FingerprintOf(datagram.first(offset))) {
        return std::nullopt;
      }
    } else if (!message.integrity.empty()) {
      // What follows MESSAGE-INTEGRITY is not signed, and is ignored (section 14.5).
    } else if (type == static_cast<uint16_t>(StunAttribute::kMessageIntegrity)) {
      if (size != kIntegritySize) return std::nullopt;
      message.signed_part = datagram.first(offset);
      message.integrity = value;
    } else if (!ReadAttribute(message, type, value)) {
      return std::nullopt;
    }
    offset = next;
  }
  return message;
}

bool StunMessage::IsSignedWith(const crypto::HmacSha1& key) const {
  if (integrity.empty()) return false;
  // The length that was signed ends with MESSAGE-INTEGRITY.
  uint8_t length[2];
  Store16(length, static_cast<uint16_t>(signed_part.size() - kHeaderSize + kAttributeHeaderSize +
                                        kIntegritySize));
  const auto expected = key.Sign({signed_part.first(2), length, signed_part.subspan(4)});
  return crypto::EqualInConstantTime(expected, integrity);
}

StunWriter::StunWriter(Packet packet, StunType type, const TransactionId& transaction)
    : packet_(std::move(packet)) {
  uint8_t* header = packet_.Append(kHeaderSize);
  Store32(header, static_cast<uint32_t>(type) << 16);
  Store32(header + 4, kMagicCookie);
  CopyTo(header + 8, transaction);
}

uint8_t* StunWriter::Reserve(StunAttribute attribute, size_t size) {
  const size_t padded = kAttributeHeaderSize + RoundUpTo4(size);
  uint8_t* start = packet_.Append(padded);
  std::memset(start, 0, padded);
  Store16(start, static_cast<uint16_t>(attribute));
  Store16(start + 2, static_cast<uint16_t>(size));
  Store16(packet_.data() + 2, static_cast<uint16_t>(packet_.size() - kHeaderSize));
  return start + kAttributeHeaderSize;
}

StunWriter& StunWriter::Add(StunAttribute attribute, ByteView value) {
  CopyTo(Reserve(attribute, value.size()), value);
  return *this;
}

StunWriter& StunWriter::Add32(StunAttribute attribute, uint32_t value) {
  Store32(Reserve(attribute, 4), value);
  return *this;
}

StunWriter& StunWriter::Add64(StunAttribute attribute, uint64_t value) {
  Store64(Reserve(attribute, 8), value);
  return *this;
}

// RFC 8489 section 14.2.
StunWriter& StunWriter::AddXorMappedAddress(const SocketAddress& address) {
  const auto mapped = address.ip.v6();
  const ByteView ip = ByteView(mapped).last(address.ip.is_v4() ? 4 : 16);
  uint8_t* value = Reserve(StunAttribute::kXorMappedAddress, 4 + ip.size());
  value[1] = address.ip.is_v4() ? 1 : 2;
  Store16(value + 2, address.port ^ (kMagicCookie >> 16));
  const uint8_t* cookie_and_transaction = packet_.data() + 4;
  for (size_t i = 0; i < ip.size(); ++i) value[4 + i] = ip[i] ^ cookie_and_transaction[i];
  return *this;
}

StunWriter& StunWriter::AddError(int code, std::string_view reason) {
  uint8_t* value = Reserve(StunAttribute::kErrorCode, 4 + reason.size());
  value[2] = static_cast<uint8_t>(code / 100);
  value[3] = static_cast<uint8_t>(code % 100);
  CopyTo(value + 4, AsBytes(reason));
  return *this;
}

StunWriter& StunWriter::Sign(const crypto::HmacSha1& key) {
  const ByteView before = packet_.view();
  uint8_t* value = Reserve(StunAttribute::kMessageIntegrity, kIntegritySize);
  CopyTo(value, key.Sign({before}));
  return *this;
}

Packet StunWriter::Finish() {
  const ByteView before = packet_.view();
  uint8_t* value = Reserve(StunAttribute::kFingerprint, 4);
  Store32(value, FingerprintOf(before));
  return std::move(packet_);
}

}  // namespace sluice::ice
