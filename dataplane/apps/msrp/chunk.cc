#include "dataplane/apps/msrp/chunk.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstring>

#include "dataplane/apps/msrp/uri.h"

namespace sluice::msrp {
namespace {

constexpr size_t kNotFound = std::string_view::npos;
constexpr size_t kMinIdSize = 4;
constexpr size_t kMaxIdSize = 32;

enum CharClass : uint8_t { kDigit = 1, kUpper = 2, kLower = 4, kIdMark = 8, kTokenMark = 16 };
constexpr uint8_t kAlphanumeric = kDigit | kUpper | kLower;

constexpr std::array<uint8_t, 256> kClasses = [] {
  std::array<uint8_t, 256> classes{};
  for (size_t c = '0'; c <= '9'; ++c) classes[c] = kDigit;
  for (size_t c = 'A'; c <= 'Z'; ++c) classes[c] = kUpper;
  for (size_t c = 'a'; c <= 'z'; ++c) classes[c] = kLower;
  for (const uint8_t c : std::string_view(".-+%=")) classes[c] |= kIdMark;
  for (const uint8_t c : std::string_view("!#$%&'*+-.^_`{|}~")) classes[c] |= kTokenMark;
  return classes;
}();

bool Is(char c, uint8_t classes) { return (kClasses[static_cast<uint8_t>(c)] & classes) != 0; }

// The start of `text` that is made of these classes.
std::string_view Leading(std::string_view text, uint8_t classes) {
  size_t size = 0;
  while (size < text.size() && Is(text[size], classes)) ++size;
  return text.substr(0, size);
}

bool SameWord(std::string_view a, std::string_view b) {
  const auto lower = [](char c) { return Is(c, kUpper) ? c | 0x20 : c; };
  return std::ranges::equal(a, b, {}, lower, lower);
}

std::string_view Trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

// Whether `text` starts with `prefix`, or could once more of it arrives.
bool MayStartWith(std::string_view text, std::string_view prefix) {
  return text.size() >= prefix.size() ? text.starts_with(prefix) : prefix.starts_with(text);
}

enum class Match : uint8_t { kNo, kSoFar, kYes };

Match MatchEndLine(std::string_view text, std::string_view id) {
  for (const std::string_view part : {kDashes, id}) {
    if (!MayStartWith(text, part)) return Match::kNo;
    if (text.size() <= part.size()) return Match::kSoFar;
    text.remove_prefix(part.size());
  }
  if (text[0] != '$' && text[0] != '+' && text[0] != '#') return Match::kNo;
  if (!MayStartWith(text.substr(1), kCrlf)) return Match::kNo;
  return text.size() > kCrlf.size() ? Match::kYes : Match::kSoFar;
}

// Of the CRLF that ends the last header or the body, and the end-line behind it.
Match MatchTrailer(std::string_view text, std::string_view id) {
  if (!MayStartWith(text, kCrlf)) return Match::kNo;
  return text.size() < kCrlf.size() ? Match::kSoFar : MatchEndLine(text.substr(kCrlf.size()), id);
}

void End(Chunk& chunk, size_t trailer_at) {
  chunk.text = chunk.text.substr(0, trailer_at + TrailerSize(chunk.transaction_id.size()));
  chunk.flag = static_cast<Flag>(chunk.text[chunk.text.size() - kCrlf.size() - 1]);
}

// The next place from `at` on that has the trailer up to its flag, or else one near the end of
// `text`, where there is room only for a part of that.
size_t SkipToTrailer(std::string_view text, size_t at, std::string_view id) {
  std::array<char, TrailerSize(kMaxIdSize)> needle;
  char* end = needle.data();
  for (const std::string_view part : {kCrlf, kDashes, id}) end = std::ranges::copy(part, end).out;
  const size_t size = end - needle.data();
  if (text.size() - at <= size) return at;
  const void* found = memmem(text.data() + at, text.size() - at, needle.data(), size);
  return found != nullptr ? static_cast<const char*>(found) - text.data() : text.size() - size;
}

const char* ParseStartLine(std::string_view line, Chunk& chunk) {
  line.remove_prefix(kStartOfChunk.size());
  const std::string_view id = Leading(line, kAlphanumeric | kIdMark);
  line.remove_prefix(id.size());
  if (id.size() < kMinIdSize || id.size() > kMaxIdSize || !Is(id[0], kAlphanumeric) ||
      !line.starts_with(' ')) {
    return "a bad transaction id";
  }
  chunk.transaction_id = id;
  line.remove_prefix(1);
  if (line == "SEND") {
    chunk.kind = Kind::kSend;
  } else if (Leading(line, kDigit).size() == 3 && (line.size() == 3 || line[3] == ' ')) {
    chunk.kind = Kind::kResponse;
    chunk.status = (line[0] - '0') * 100 + (line[1] - '0') * 10 + (line[2] - '0');
  } else if (!line.empty() && Leading(line, kUpper) == line) {
    chunk.kind = line == "REPORT" ? Kind::kReport : Kind::kOtherRequest;
  } else {
    return "neither a method nor a status code in the start line";
  }
  return nullptr;
}

// The name in a header line, or nothing if it is not one.
std::string_view HeaderName(std::string_view line) {
  const std::string_view name = Leading(line, kAlphanumeric | kTokenMark);
  const bool valid =
      name.size() < line.size() && line[name.size()] == ':' && Is(line[0], kUpper | kLower);
  return valid ? name : std::string_view();
}

// Sets `chunk.head` if all of it is there. A chunk without a body is then whole.
const char* ParseHead(Chunk& chunk) {
  const std::string_view text = chunk.text;
  if (!MayStartWith(text, kStartOfChunk)) return "a chunk does not start with \"MSRP \"";
  const std::string_view allowed = text.substr(0, kMaxHeadSize);
  bool has_to_path = false;
  bool has_from_path = false;
  size_t at = 0;
  for (size_t headers = 0;; ++headers) {
    if (at > 0 && at < text.size() && text[at] == '-') {
      const Match match = MatchEndLine(text.substr(at), chunk.transaction_id);
      if (match == Match::kSoFar) return nullptr;
      if (match == Match::kNo) return "an end-line that does not match its start line";
      break;
    }
    const size_t lf = allowed.find('\n', at);
    if (lf == kNotFound) return text.size() > kMaxHeadSize ? "a head of over 8192 bytes" : nullptr;
    if (text[lf - 1] != '\r') return "a line that does not end with CRLF";
    const std::string_view line(text.data() + at, lf - 1 - at);
    // A lenient receiver would take what follows it for a header that we have not seen.
    if (line.find('\r') != kNotFound) return "a CR within a line";
    at = lf + 1;
    if (headers == 0) {
      if (const char* error = ParseStartLine(line, chunk)) return error;
    } else if (line.empty()) {
      chunk.has_body = true;
      break;
    } else if (headers > kMaxHeaders) {
      return "over 64 headers";
    } else if (line.starts_with("To-Path:")) {
      has_to_path = true;
    } else if (line.starts_with("From-Path:")) {
      has_from_path = true;
    } else {
      const std::string_view name = HeaderName(line);
      if (name.empty()) return "a line in the head that is no header";
      has_to_path = has_to_path || SameWord(name, "To-Path");
      has_from_path = has_from_path || SameWord(name, "From-Path");
    }
  }
  if (!has_to_path) return "no To-Path";
  if (!has_from_path) return "no From-Path";
  if (chunk.has_body && chunk.kind == Kind::kResponse) return "a response with a body";
  chunk.head = text.substr(0, at);
  chunk.body = text.substr(at, 0);
  if (!chunk.has_body) End(chunk, at - kCrlf.size());
  return nullptr;
}

// Takes a number or "*", and then `separator`, off the front of `text`.
bool TakeBound(std::string_view& text, std::string_view separator, std::optional<uint64_t>& bound) {
  size_t size = 1;
  if (!text.starts_with('*')) {
    uint64_t value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc() || value > INT64_MAX) return false;
    bound = value;
    size = end - text.data();
  }
  if (!text.substr(size).starts_with(separator)) return false;
  text.remove_prefix(size + separator.size());
  return true;
}

}  // namespace

Chunk Parse(std::string_view text) {
  Chunk chunk{.text = text};
  chunk.error = ParseHead(chunk);
  if (!chunk.head.empty() && chunk.has_body) ParseMoreBody(chunk);
  return chunk;
}

void ParseMoreBody(Chunk& chunk) {
  // memchr is quickest for a body with few CRs; memmem starts slowly but does not mind them.
  constexpr int kTriesWithMemchr = 4;
  const std::string_view text = chunk.text;
  const size_t body_at = chunk.body.data() - text.data();
  size_t at = body_at + chunk.body.size();
  // Some senders let the blank line double as the CRLF behind an empty body.
  if (at == chunk.head.size()) {
    const Match match = MatchEndLine(text.substr(at), chunk.transaction_id);
    if (match == Match::kYes) End(chunk, at - kCrlf.size());
    if (match != Match::kNo) return;
  }
  Match match = Match::kNo;
  for (int tries = 0;; ++tries, ++at) {
    if (tries >= kTriesWithMemchr) at = SkipToTrailer(text, at, chunk.transaction_id);
    at = std::min(text.find('\r', at), text.size());
    match = MatchTrailer(text.substr(at), chunk.transaction_id);
    if (match != Match::kNo) break;
  }
  chunk.body = text.substr(body_at, at - body_at);
  if (match == Match::kYes) End(chunk, at);
}

std::optional<std::string_view> Chunk::Header(std::string_view name) const {
  std::string_view rest = head.substr(head.find('\n') + 1);
  while (!rest.empty()) {
    const std::string_view line = rest.substr(0, rest.find('\n') - 1);
    if (SameWord(HeaderName(line), name)) return Trimmed(line.substr(name.size() + 1));
    rest.remove_prefix(line.size() + kCrlf.size());
  }
  return std::nullopt;
}

FailureReport Chunk::failure_report() const {
  const std::string_view value = Header("Failure-Report").value_or("yes");
  if (SameWord(value, "no")) return FailureReport::kNo;
  return SameWord(value, "partial") ? FailureReport::kPartial : FailureReport::kYes;
}

std::optional<ByteRange> ByteRange::Parse(std::string_view value) {
  ByteRange range;
  std::optional<uint64_t> start;
  if (!TakeBound(value, "-", start) || !TakeBound(value, "/", range.end) ||
      !TakeBound(value, "", range.total) || !value.empty() || start.value_or(0) == 0) {
    return std::nullopt;
  }
  range.start = *start;
  return range;
}

std::string ByteRange::ToString() const {
  const auto text = [](std::optional<uint64_t> bound) {
    return bound ? std::to_string(*bound) : "*";
  };
  return text(start) + '-' + text(end) + '/' + text(total);
}

void AppendEndLine(std::string& to, std::string_view transaction_id, Flag flag) {
  to.append(kDashes).append(transaction_id).append(1, static_cast<char>(flag)).append(kCrlf);
}

std::string MakeResponse(const Chunk& request, std::string_view status) {
  const std::string_view from = request.Header("From-Path").value_or("");
  std::string response(kStartOfChunk);
  response.append(request.transaction_id).append(" ").append(status);
  response.append("\r\nTo-Path: ").append(request.kind == Kind::kSend ? FirstUri(from) : from);
  response.append("\r\nFrom-Path: ").append(FirstUri(request.Header("To-Path").value_or("")));
  AppendEndLine(response.append(kCrlf), request.transaction_id, Flag::kLast);
  return response;
}

std::string HeadWithPaths(const Chunk& chunk, std::string_view to, std::string_view from) {
  std::string_view rest = chunk.head;
  const auto take_line = [&rest] {
    const std::string_view line = rest.substr(0, rest.find('\n') + 1);
    rest.remove_prefix(line.size());
    return line;
  };
  std::string head;
  head.reserve(rest.size() + to.size() + from.size());
  head.append(take_line()).append("To-Path: ").append(to);
  head.append("\r\nFrom-Path: ").append(from).append(kCrlf);
  while (!rest.empty()) {
    const std::string_view line = take_line();
    const std::string_view name = HeaderName(line);
    if (!SameWord(name, "To-Path") && !SameWord(name, "From-Path")) head.append(line);
  }
  return head;
}

std::string WithTransactionId(const Chunk& chunk, std::string_view transaction_id) {
  std::string text(kStartOfChunk);
  text.append(transaction_id);
  text.append(chunk.head.substr(kStartOfChunk.size() + chunk.transaction_id.size()));
  AppendEndLine(text, transaction_id, chunk.flag);
  return text;
}

}  // namespace sluice::msrp
