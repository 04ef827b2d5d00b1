#include "dataplane/tls/record.h"

#include <utility>

#include "absl/strings/str_cat.h"

namespace sluice::tls {

std::optional<Fragment> Fragment::Take(ByteView& bytes) {
  if (bytes.size() < kHeaderSize) return std::nullopt;
  const size_t message_size = Load24(&bytes[1]);
  const size_t offset = Load24(&bytes[6]);
  const size_t length = Load24(&bytes[9]);
  if (length > bytes.size() - kHeaderSize || offset + length > message_size) return std::nullopt;
  const Fragment fragment = {HandshakeType{bytes[0]}, message_size, Load16(&bytes[4]), offset,
                             bytes.subspan(kHeaderSize, length)};
  bytes = bytes.subspan(fragment.size());
  return fragment;
}

void Fragment::Write(uint8_t* to) const {
  to[0] = static_cast<uint8_t>(type);
  Store24(to + 1, message_size);
  Store16(to + 4, message_sequence);
  Store24(to + 6, offset);
  Store24(to + 9, body.size());
  CopyTo(to + kHeaderSize, body);
}

std::string Alert::Describe(uint8_t description) {
  static constexpr std::pair<uint8_t, const char*> kNames[] = {
      {0, "close_notify"},         {10, "unexpected_message"},    {20, "bad_record_mac"},
      {40, "handshake_failure"},   {42, "bad_certificate"},       {43, "unsupported_certificate"},
      {45, "certificate_expired"}, {46, "certificate_unknown"},   {47, "illegal_parameter"},
      {48, "unknown_ca"},          {50, "decode_error"},          {51, "decrypt_error"},
      {70, "protocol_version"},    {71, "insufficient_security"}, {80, "internal_error"},
  };
  std::string text = absl::StrCat("alert ", int{description});
  for (const auto& [code, name] : kNames) {
    if (code == description) absl::StrAppend(&text, " (", name, ")");
  }
  return text;
}

}  // namespace sluice::tls
