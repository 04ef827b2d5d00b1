#include "control/sip/parser.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace sluice::sip {
namespace {

using Fault = std::optional<Refusal>;
constexpr size_t kMaxHeaders = 256;

Refusal Bad(std::string problem) { return {400, std::move(problem)}; }
Refusal TooLarge() { return {513, absl::StrCat("the limit is ", kMaxMessageSize, " bytes")}; }

bool IsRequestUri(absl::string_view uri) {
  const size_t colon = uri.find(':');
  return colon != absl::string_view::npos && IsToken(uri.substr(0, colon)) &&
         std::ranges::all_of(uri, absl::ascii_isgraph);
}

Fault ReadStartLine(absl::string_view line, Message& message) {
  const std::vector<absl::string_view> words = absl::StrSplit(line, absl::MaxSplits(' ', 2));
  if (absl::StartsWithIgnoreCase(line, "SIP/")) {
    const uint32_t status = words.size() > 1 ? ParseDecimal(words[1]).value_or(0) : 0;
    const bool valid = absl::EqualsIgnoreCase(words[0], "SIP/2.0") && status >= 100 && status < 700;
    message.status = valid ? static_cast<int>(status) : -1;
    if (!valid) return Bad("malformed status line");
    if (words.size() > 2) message.reason = std::string(words[2]);
    return std::nullopt;
  }
  message.method = std::string(words[0]);
  if (words.size() != 3 || !IsToken(words[0]) || !IsRequestUri(words[1]) ||
      !absl::StartsWithIgnoreCase(words[2], "SIP/") || absl::StrContains(words[2], ' ')) {
    return Bad("malformed request line");
  }
  message.uri = std::string(words[1]);
  if (!absl::EqualsIgnoreCase(words[2], "SIP/2.0")) return Refusal{505, "only SIP/2.0 is spoken"};
  return std::nullopt;
}

Fault ReadHeaderLine(absl::string_view line, Message& message) {
  if ((line[0] == ' ' || line[0] == '\t') && !message.headers.empty()) {
    std::string& value = message.headers.back().value;
    absl::StrAppend(&value, value.empty() ? "" : " ", absl::StripAsciiWhitespace(line));
    absl::StripTrailingAsciiWhitespace(&value);
    return std::nullopt;
  }
  const size_t colon = line.find(':');
  const absl::string_view name = absl::StripTrailingAsciiWhitespace(line.substr(0, colon));
  if (colon == absl::string_view::npos || !IsToken(name)) return Bad("malformed header line");
  // Kept even beyond the limit, as it may be the length that frames the message.
  message.Add(name, absl::StripAsciiWhitespace(line.substr(colon + 1)));
  if (message.headers.size() == kMaxHeaders + 1) {
    return Refusal{513, absl::StrCat("more than ", kMaxHeaders, " headers")};
  }
  return std::nullopt;
}

// Takes the head off `text`, and reads on after a fault.
Fault ReadHead(absl::string_view& text, Message& message) {
  Fault fault;
  for (bool first = true;; first = false) {
    const size_t end = text.find("\r\n");
    if (end == absl::string_view::npos) return Bad("the headers do not end with an empty line");
    const absl::string_view line = text.substr(0, end);
    text.remove_prefix(end + 2);
    if (line.empty()) return fault;
    // The next hop might take a lone CR or LF for the start of a header that we did not see.
    Fault found = absl::StrContains(line, '\r') || absl::StrContains(line, '\n')
                      ? Bad("a lone CR or LF")
                  : first ? ReadStartLine(line, message)
                          : ReadHeaderLine(line, message);
    if (!fault) fault = std::move(found);
  }
}

size_t Count(const Message& message, absl::string_view name) {
  return std::ranges::count_if(message.headers, [&](const Header& one) { return one.Is(name); });
}

// Empty if the header is malformed or repeated.
std::optional<size_t> ContentLength(const Message& message, size_t fallback) {
  const std::optional<absl::string_view> value = message.Find("Content-Length");
  if (!value) return fallback;
  return Count(message, "Content-Length") == 1 ? ParseDecimal(*value) : std::nullopt;
}

Fault ReadBody(size_t head_size, absl::string_view rest, Message& message) {
  const std::optional<size_t> length = ContentLength(message, rest.size());
  if (!length) return Bad("malformed Content-Length");
  if (head_size + *length > kMaxMessageSize) return TooLarge();
  if (*length > rest.size()) return Bad("the body is shorter than Content-Length");
  message.body = std::string(rest.substr(0, *length));
  return std::nullopt;
}

Fault CheckHeaders(const Message& message) {
  const std::optional<Via> via = Via::Parse(message.Top("Via"));
  if (!via || absl::StrContains(via->parameters, ";;")) return Bad("missing or malformed Via");
  for (const char* name : {"From", "To", "Call-ID", "CSeq"}) {
    if (Count(message, name) != 1 || message.Find(name)->empty()) {
      return Bad(absl::StrCat("there must be one ", name));
    }
  }
  for (const char* name : {"Max-Forwards", "Content-Type"}) {
    if (Count(message, name) > 1) return Bad(absl::StrCat("more than one ", name));
  }
  for (const char* name : {"From", "To"}) {
    if (!NameAddress::Parse(*message.Find(name))) return Bad(absl::StrCat("malformed ", name));
  }
  const CSeq cseq = message.cseq();
  if (cseq.method.empty()) return Bad("malformed CSeq");
  if (message.is_request() && cseq.method != message.method) return Bad("CSeq has another method");
  return std::nullopt;
}

// Endpoints write names such as Zoë or "Bell, A." without their quotes, and a proxy must not pass
// that on (RFC 4475 section 3.1.2.15).
Fault QuoteDisplayName(absl::string_view header, Message& request) {
  const absl::string_view value = *request.Find(header);
  const absl::string_view name = NameAddress::Parse(value)->display_name;
  const std::vector<absl::string_view> words =
      absl::StrSplit(name, absl::ByAnyChar(" \t"), absl::SkipEmpty());
  if (absl::StartsWith(name, "\"") || std::ranges::all_of(words, IsToken)) return std::nullopt;
  if (name.find_first_of("\"\\") != absl::string_view::npos) {
    return Bad(absl::StrCat("malformed ", header));
  }
  request.Set(header, absl::StrCat("\"", name, "\"", value.substr(name.size())));
  return std::nullopt;
}

}  // namespace

Parsed Parse(absl::string_view text) {
  while (absl::ConsumePrefix(&text, "\r\n")) continue;
  const size_t size = text.size();
  Parsed parsed;
  parsed.fault = ReadHead(text, parsed.message);
  if (parsed.fault && size > kMaxMessageSize) parsed.fault = TooLarge();
  if (!parsed.fault) parsed.fault = ReadBody(size - text.size(), text, parsed.message);
  if (!parsed.fault) parsed.fault = CheckHeaders(parsed.message);
  for (const char* header : {"From", "To"}) {
    if (!parsed.fault && parsed.message.is_request()) {
      parsed.fault = QuoteDisplayName(header, parsed.message);
    }
  }
  return parsed;
}

void StreamFramer::Append(absl::string_view bytes) {
  if (!broken_) buffer_.append(bytes.data(), bytes.size());
}

std::optional<std::string> StreamFramer::Next() {
  const size_t skipped = std::min(unwanted_, buffer_.size());
  buffer_.erase(0, skipped);
  unwanted_ -= skipped;
  if (size_ == 0) {
    SkipKeepalives();
    const size_t end = buffer_.find("\r\n\r\n", searched_);
    if (end == std::string::npos) {
      searched_ = buffer_.size() - std::min<size_t>(buffer_.size(), 3);
      if (buffer_.size() <= kMaxMessageSize) return std::nullopt;
      return Break(buffer_.size());
    }
    size_ = end + 4;
    absl::string_view head(buffer_.data(), size_);
    Message message;
    ReadHead(head, message);
    const std::optional<size_t> length = ContentLength(message, 0);
    if (!length) return Break(size_);
    (size_ + *length > kMaxMessageSize ? unwanted_ : size_) += *length;
  }
  if (buffer_.size() < size_) return std::nullopt;
  std::string message = buffer_.substr(0, size_);
  buffer_.erase(0, size_);
  size_ = searched_ = 0;
  return message;
}

std::string StreamFramer::Break(size_t head_size) {
  broken_ = true;
  std::string head = buffer_.substr(0, head_size);
  buffer_.clear();
  return head;
}

// RFC 3261 section 7.5.
void StreamFramer::SkipKeepalives() {
  const size_t size = std::min(buffer_.find_first_not_of("\r\n"), buffer_.size());
  blank_bytes_ += size;
  buffer_.erase(0, size);
  if (blank_bytes_ >= 4) pinged_ = true;
  if (pinged_ || !buffer_.empty()) blank_bytes_ = 0;
}

}  // namespace sluice::sip
