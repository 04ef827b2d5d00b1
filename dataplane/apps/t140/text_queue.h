#pragma once

#include <string>
#include <string_view>

#include "dataplane/base/bytes.h"

namespace sluice::t140 {

// U+FFFD, the mark for missing text (RFC 4103 section 5.3).
inline constexpr std::string_view kMissingText = "\xef\xbf\xbd";

// Text that waits for its turn: always whole characters of valid UTF-8.
class TextQueue {
 public:
  struct Front {
    ByteView text;
    size_t characters = 0;
  };

  // What is not UTF-8 becomes kMissingText, and byte order marks, which serve as keep-alives, go. A
  // character that is cut short waits for its rest.
  void Push(ByteView bytes);
  void MarkLoss();

  // The longest start within both limits. It is valid until the queue changes.
  Front Peek(size_t max_characters, size_t max_size) const;
  void Pop(const Front& front) { text_.erase(0, front.text.size()); }

  bool empty() const { return text_.empty(); }
  size_t size() const { return text_.size(); }

 private:
  std::string text_;
  std::string cut_;
};

}  // namespace sluice::t140
