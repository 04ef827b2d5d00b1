#pragma once

#include <array>
#include <optional>
#include <string_view>
#include <vector>

#include "dataplane/base/address.h"
#include "dataplane/base/packet.h"
#include "dataplane/crypto/hmac_sha1.h"

namespace sluice::ice {

using TransactionId = std::array<uint8_t, 12>;

// The Binding method in each class (RFC 8489 section 5).
enum class StunType : uint16_t {
  kRequest = 0x0001,
  kIndication = 0x0011,
  kSuccess = 0x0101,
  kError = 0x0111,
};

enum class StunAttribute : uint16_t {
  kMappedAddress = 0x0001,
  kUsername = 0x0006,
  kMessageIntegrity = 0x0008,
  kErrorCode = 0x0009,
  kUnknownAttributes = 0x000a,
  kMessageIntegritySha256 = 0x001c,
  kXorMappedAddress = 0x0020,
  kPriority = 0x0024,
  kUseCandidate = 0x0025,
  kFingerprint = 0x8028,
  kIceControlled = 0x8029,
  kIceControlling = 0x802a,
};

// RFC 7983 section 7.
inline bool LooksLikeStun(ByteView datagram) { return !datagram.empty() && datagram[0] < 4; }

// A surer sign, where other datagrams may start alike (RFC 8489 section 5).
bool HasMagicCookie(ByteView datagram);

// Borrows the datagram.
struct StunMessage {
  static constexpr size_t kMaxUnknownAttributes = 8;

  // Empty if the framing, an attribute's size or the FINGERPRINT is wrong.
  static std::optional<StunMessage> Parse(ByteView datagram);
  bool IsSignedWith(const crypto::HmacSha1& key) const;

  StunType type = StunType::kRequest;
  TransactionId transaction{};
  std::optional<std::string_view> username;
  std::optional<uint32_t> priority;
  // The tie-breakers.
  std::optional<uint64_t> controlled;
  std::optional<uint64_t> controlling;
  bool use_candidate = false;
  int error_code = 0;
  // Those that must be understood, and are not.
  std::vector<uint16_t> unknown_attributes;
  // All that stands before MESSAGE-INTEGRITY, and its value.
  ByteView signed_part;
  ByteView integrity;
};

class StunWriter {
 public:
  // `packet` is empty.
  StunWriter(Packet packet, StunType type, const TransactionId& transaction);

  StunWriter& Add(StunAttribute attribute, ByteView value = {});
  StunWriter& Add32(StunAttribute attribute, uint32_t value);
  StunWriter& Add64(StunAttribute attribute, uint64_t value);
  StunWriter& AddXorMappedAddress(const SocketAddress& address);
  StunWriter& AddError(int code, std::string_view reason);
  StunWriter& Sign(const crypto::HmacSha1& key);
  // Adds the FINGERPRINT.
  Packet Finish();

 private:
  uint8_t* Reserve(StunAttribute attribute, size_t size);

  Packet packet_;
};

}  // namespace sluice::ice
