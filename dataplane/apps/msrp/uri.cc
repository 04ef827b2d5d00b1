#include "dataplane/apps/msrp/uri.h"

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <optional>
#include <string>

#include "dataplane/base/address.h"

namespace sluice::msrp {
namespace {

constexpr size_t kAbsent = std::string_view::npos;

// The parts that a comparison looks at, each in one spelling.
struct Uri {
  std::string scheme;
  std::string host;
  std::optional<uint16_t> port;
  std::string_view session_id;
  std::string transport;

  friend bool operator==(const Uri&, const Uri&) = default;
};

char Lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c | 0x20) : c; }

std::string Lowered(std::string_view text) {
  std::string lowered(text);
  std::ranges::transform(lowered, lowered.begin(), Lower);
  return lowered;
}

// Whether `text` is not empty, and has only letters, digits and `marks`.
bool MadeOf(std::string_view text, std::string_view marks) {
  return !text.empty() && std::ranges::all_of(text, [marks](char c) {
    return (Lower(c) >= 'a' && Lower(c) <= 'z') || (c >= '0' && c <= '9') ||
           marks.find(c) != kAbsent;
  });
}

// Takes what stands before the first of `stops` off the front of `text`.
std::string_view TakeUntil(std::string_view& text, std::string_view stops) {
  const std::string_view taken = text.substr(0, text.find_first_of(stops));
  text.remove_prefix(taken.size());
  return taken;
}

bool Skip(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

template <typename Number>
bool ReadNumber(std::string_view digits, Number& number, int base) {
  const char* end = digits.data() + digits.size();
  const auto result = std::from_chars(digits.data(), digits.data() + digits.size(), number, base);
  return result.ec == std::errc() && result.ptr == end;
}

// Empty if `text` is no host.
std::string NormalHost(std::string_view text) {
  const bool bracketed = text.starts_with('[') && text.ends_with(']');
  if (bracketed) text = text.substr(1, text.size() - 2);
  std::string host(TakeUntil(text, "%"));
  while (Skip(text, "%")) {
    uint8_t byte = 0;
    if (text.size() < 2 || !ReadNumber(text.substr(0, 2), byte, 16)) return {};
    text.remove_prefix(2);
    host.append(1, static_cast<char>(byte)).append(TakeUntil(text, "%"));
  }
  if (!MadeOf(host, "-._~:")) return {};
  // An IPv6 address may lack its brackets, as in the examples of RFC 8873.
  if (const auto ip = IpAddress::Parse(host)) return ip->ToString();
  return bracketed || host.find(':') != kAbsent ? "" : Lowered(host);
}

std::optional<Uri> ParseUri(std::string_view text) {
  Uri uri;
  uri.scheme = Lowered(TakeUntil(text, ":"));
  if ((uri.scheme != "msrp" && uri.scheme != "msrps") || !Skip(text, "://")) return std::nullopt;
  if (text.find('@') != kAbsent) {
    if (!MadeOf(TakeUntil(text, "@"), "-._~%!$&'()*+,;=:")) return std::nullopt;
    Skip(text, "@");
  }

  std::string_view host = TakeUntil(text, "/;");
  if (const size_t colon = host.rfind(':'); colon != kAbsent && !host.ends_with(']')) {
    if (!ReadNumber(host.substr(colon + 1), uri.port.emplace(), 10)) return std::nullopt;
    host = host.substr(0, colon);
  }
  uri.host = NormalHost(host);
  if (uri.host.empty()) return std::nullopt;

  if (Skip(text, "/")) {
    uri.session_id = TakeUntil(text, ";");
    if (!MadeOf(uri.session_id, "-._~+=/%")) return std::nullopt;
  }
  if (!Skip(text, ";")) return std::nullopt;
  uri.transport = Lowered(TakeUntil(text, ";"));
  if (!MadeOf(uri.transport, "")) return std::nullopt;
  while (Skip(text, ";")) {
    if (!MadeOf(TakeUntil(text, ";"), "!#$%&'*+-.^_`{|}~=")) return std::nullopt;
  }
  return uri;
}

}  // namespace

const char* PathError(std::string_view path) {
  if (path.size() > kMaxPathSize) return "is longer than 1024 bytes";
  do {
    if (!ParseUri(TakeUntil(path, " "))) {
      return "must be URIs such as msrp://host:2855/session;tcp, with one space between them";
    }
  } while (Skip(path, " "));
  return nullptr;
}

bool SamePath(std::string_view given, std::string_view known) {
  if (given == known) return true;
  do {
    if (ParseUri(TakeUntil(given, " ")) != ParseUri(TakeUntil(known, " "))) return false;
    Skip(given, " ");
  } while (Skip(known, " "));
  return given.empty();
}

}  // namespace sluice::msrp
