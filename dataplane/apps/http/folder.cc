#include "dataplane/apps/http/folder.h"

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <span>

#include "absl/strings/ascii.h"

namespace sluice::http {
namespace {

struct Url {
  std::vector<std::string> segments;
  bool ends_in_slash = false;
  // The query and the fragment, with their marks.
  std::string_view tail;
};

bool StartsWithEscape(std::string_view text) {
  return text.size() >= 3 && text[0] == '%' && absl::ascii_isxdigit(text[1]) &&
         absl::ascii_isxdigit(text[2]);
}

bool HoldsEscape(std::string_view text) {
  while (!text.empty() && !StartsWithEscape(text)) text.remove_prefix(1);
  return !text.empty();
}

std::optional<std::string> DecodeSegment(std::string_view text) {
  std::string segment;
  while (!text.empty()) {
    uint8_t byte = text.front();
    const bool escaped = byte == '%';
    if (escaped && !StartsWithEscape(text)) return std::nullopt;
    if (escaped) std::from_chars(&text[1], &text[1] + 2, byte, 16);
    if (byte == '/' || byte == '\\' || absl::ascii_iscntrl(byte)) return std::nullopt;
    segment += static_cast<char>(byte);
    text.remove_prefix(escaped ? 3 : 1);
  }
  return segment;
}

std::string EncodePath(std::span<const std::string> segments) {
  constexpr std::string_view kPlainMarks = "-._~@";
  constexpr std::string_view kHex = "0123456789ABCDEF";
  std::string path;
  for (const std::string& segment : segments) {
    path += '/';
    for (const uint8_t byte : segment) {
      if (absl::ascii_isalnum(byte) || kPlainMarks.find(byte) != std::string_view::npos) {
        path += static_cast<char>(byte);
      } else {
        path += {'%', kHex[byte >> 4], kHex[byte & 15]};
      }
    }
  }
  return path;
}

// Removes from `text`, and returns, what comes before the first of `marks`.
std::string_view TakeUntil(std::string_view& text, std::string_view marks) {
  const std::string_view taken = text.substr(0, text.find_first_of(marks));
  text.remove_prefix(taken.size());
  return taken;
}

bool HasScheme(std::string_view reference) {
  TakeUntil(reference, ":/?#");
  return reference.starts_with(':');
}

// An absolute path, or an http or https URL, whose authority means nothing here. As RFC 3986
// section 5.2.4, but a path may not climb above its root.
std::optional<Url> ParseUrl(std::string_view text) {
  if (!text.starts_with('/')) {
    const std::string scheme = absl::AsciiStrToLower(std::string(TakeUntil(text, ":")));
    if ((scheme != "http" && scheme != "https") || !text.starts_with("://")) return std::nullopt;
    text.remove_prefix(3);
    TakeUntil(text, "/?#");
  }
  Url url{.ends_in_slash = true};
  while (text.starts_with('/')) {
    text.remove_prefix(1);
    std::optional<std::string> segment = DecodeSegment(TakeUntil(text, "/?#"));
    if (!segment || (segment == ".." && url.segments.empty())) return std::nullopt;
    url.ends_in_slash = segment->empty() || segment == "." || segment == "..";
    if (segment == "..") url.segments.pop_back();
    if (!url.ends_in_slash) url.segments.push_back(*std::move(segment));
  }
  url.tail = text;
  if (!std::ranges::all_of(text, absl::ascii_isgraph)) return std::nullopt;
  return url;
}

std::string WriteUrl(const Url& url) {
  const bool slash = url.ends_in_slash || url.segments.empty();
  return EncodePath(url.segments) + (slash ? "/" : "") + std::string(url.tail);
}

}  // namespace

std::optional<Folder> Folder::Parse(std::string_view path) {
  if (path.size() > kMaxSize || !path.starts_with('/')) return std::nullopt;
  if (!std::ranges::all_of(path, absl::ascii_isgraph)) return std::nullopt;
  std::optional<Url> url = ParseUrl(path);
  const size_t slashes = std::ranges::count(path, '/');
  if (!url || !url->tail.empty() || url->segments.size() != slashes || slashes > kMaxSegments) {
    return std::nullopt;
  }
  return Folder(std::move(url->segments));
}

std::optional<std::string> Folder::Enter(std::string_view target) const {
  const std::optional<Url> url = ParseUrl(target);
  if (!url || url->tail.find('#') != std::string_view::npos) return std::nullopt;
  // What was encoded twice would be a way out if anything behind the repository decoded again.
  if (std::ranges::any_of(url->segments, HoldsEscape)) return std::nullopt;
  return EncodePath(segments_) + WriteUrl(*url);
}

std::optional<std::string> Folder::Leave(std::string_view reference) const {
  if (!reference.starts_with('/') && !HasScheme(reference)) return std::string(reference);
  const std::string absolute =
      (reference.starts_with("//") ? "http:" : "") + std::string(reference);
  std::optional<Url> url = ParseUrl(absolute);
  if (!url) return std::nullopt;
  const auto [own, inner] = std::ranges::mismatch(segments_, url->segments);
  if (own != segments_.end()) return std::nullopt;
  url->segments.erase(url->segments.begin(), inner);
  return WriteUrl(*url);
}

}  // namespace sluice::http
