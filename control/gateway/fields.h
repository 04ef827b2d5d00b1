#pragma once

#include <string>
#include <vector>

#include "dataplane/base/address.h"
#include "dataplane/base/clock.h"
#include "dataplane/context/refusal.h"
#include "sluice/v1/iq.pb.h"

// Readers of the values that many messages hold.
namespace sluice::gateway {

template <typename Number>
absl::Status ReadNumber(std::string_view field, uint32_t value, uint32_t min, uint32_t max,
                        Number& number) {
  if (value < min || value > max) {
    return context::Invalid(field,
                            "must be from " + std::to_string(min) + " to " + std::to_string(max));
  }
  number = static_cast<Number>(value);
  return absl::OkStatus();
}

inline absl::Status CheckLabel(std::string_view field, const std::string& label) {
  return label.size() > 256 ? context::Invalid(field, "is longer than 256 bytes")
                            : absl::OkStatus();
}

inline absl::Status ReadSeconds(std::string_view field, uint32_t value, Duration& time) {
  uint32_t seconds = 0;
  SLUICE_RETURN_IF_REFUSED(ReadNumber(field, value, 1, 86400, seconds));
  time = 1s * seconds;
  return absl::OkStatus();
}

inline absl::Status Read(const v1::Address& address, SocketAddress& spec) {
  const std::optional<IpAddress> ip = IpAddress::Parse(address.ip());
  if (!ip || !ip->is_unicast()) return context::Invalid("ip", "is not a host's literal address");
  spec.ip = *ip;
  return ReadNumber("port", address.port(), 1, UINT16_MAX, spec.port);
}

template <typename Message, typename Item>
absl::Status ReadList(std::string_view field,
                      const google::protobuf::RepeatedPtrField<Message>& list, int most,
                      absl::Status (*append)(const Message&, std::vector<Item>&),
                      std::vector<Item>& items) {
  if (list.size() > most) return context::Invalid(field, "has more than " + std::to_string(most));
  for (const Message& message : list) {
    const absl::Status status = append(message, items);
    if (!status.ok()) return context::Within(context::Indexed(field, items.size()), status);
  }
  return absl::OkStatus();
}

}  // namespace sluice::gateway
