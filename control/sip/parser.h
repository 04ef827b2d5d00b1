#pragma once

#include <optional>
#include <string>
#include <utility>

#include "absl/strings/string_view.h"
#include "control/sip/message.h"

namespace sluice::sip {

struct Parsed {
  // With a fault, as much as could be read, so that a request can still be answered.
  Message message;
  std::optional<Refusal> fault;
};

// Reads one datagram or framed message. Without a fault, it has a well-formed top Via, From, To,
// Call-ID and CSeq. Other headers are left as text (RFC 3261 section 16.3).
Parsed Parse(absl::string_view text);

// Cuts a byte stream into messages (RFC 3261 section 18.3).
class StreamFramer {
 public:
  void Append(absl::string_view bytes);
  // The next whole message. Of one that is too large it gives the head, and skips the body. Of
  // one that cannot be framed it gives the head, and breaks.
  std::optional<std::string> Next();

  // No later message can be found, so the connection should close.
  bool broken() const { return broken_; }
  bool in_message() const { return !buffer_.empty() || unwanted_ != 0; }
  // True once after a double CRLF between messages (RFC 5626 section 4.4.1).
  bool TakePing() { return std::exchange(pinged_, false); }

 private:
  std::string Break(size_t head_size);
  void SkipKeepalives();

  std::string buffer_;
  size_t searched_ = 0;
  // Of the message at the front, once its head is whole.
  size_t size_ = 0;
  size_t unwanted_ = 0;
  size_t blank_bytes_ = 0;
  bool pinged_ = false;
  bool broken_ = false;
};

}  // namespace sluice::sip
