#include "dataplane/apps/t140/text_queue.h"

#include <algorithm>
#include <boost/locale/utf.hpp>
#include <utility>

namespace sluice::t140 {
namespace {

namespace utf = boost::locale::utf;
using Utf8 = utf::utf_traits<char>;

constexpr utf::code_point kByteOrderMark = 0xfeff;

}  // namespace

void TextQueue::Push(ByteView bytes) {
  const std::string input = std::exchange(cut_, {}).append(AsText(bytes));
  for (auto next = input.begin(); next != input.end();) {
    const auto start = next;
    const utf::code_point character = Utf8::decode(next, input.end());
    if (character == utf::incomplete) {
      cut_.assign(start, input.end());
      return;
    }
    if (character == utf::illegal) {
      text_ += kMissingText;
      next = std::find_if_not(start + 1, input.end(), Utf8::is_trail);
    } else if (character != kByteOrderMark) {
      text_.append(start, next);
    }
  }
}

void TextQueue::MarkLoss() {
  cut_.clear();
  text_ += kMissingText;
}

TextQueue::Front TextQueue::Peek(size_t max_characters, size_t max_size) const {
  size_t size = 0;
  size_t characters = 0;
  for (; size < text_.size() && characters < max_characters; ++characters) {
    const size_t end = size + 1 + Utf8::trail_length(text_[size]);
    if (end > max_size) break;
    size = end;
  }
  return {AsBytes(text_).first(size), characters};
}

}  // namespace sluice::t140
