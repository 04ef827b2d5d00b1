#include "dataplane/apps/http/heads.h"

#include <http_parser.h>

#include <algorithm>
#include <span>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace sluice::http {
namespace {

constexpr std::string_view kPassedToRepository[] = {
    "accept",   "accept-encoding", "accept-language",   "cache-control",       "range",
    "if-range", "if-match",        "if-modified-since", "if-unmodified-since", "if-none-match"};

// Those of one hop (RFC 9110 section 7.6.1), and those that ask for what no request may carry.
constexpr std::string_view kKeptFromClient[] = {
    "connection", "keep-alive", "proxy-connection", "te",
    "trailer",    "upgrade",    "alt-svc",          "transfer-encoding",
    "set-cookie", "server",     "www-authenticate", "proxy-authenticate"};

bool IsAmong(const Field& field, std::span<const std::string_view> names) {
  return std::ranges::any_of(names, [&](std::string_view name) { return field.Is(name); });
}

std::vector<std::string> ConnectionOptions(const Head& head) {
  std::vector<std::string> options;
  for (const Field& field : head.fields) {
    if (!field.Is("connection")) continue;
    for (const absl::string_view option : absl::StrSplit(field.value, ',')) {
      options.push_back(absl::AsciiStrToLower(absl::StripAsciiWhitespace(option)));
    }
  }
  return options;
}

// Without those that Connection names, though the message's length must survive.
std::vector<Field> EndToEndFields(const Head& head) {
  std::vector<Field> fields = head.fields;
  for (const std::string& option : ConnectionOptions(head)) {
    if (option == "content-length") continue;
    std::erase_if(fields, [&](const Field& field) { return field.Is(option); });
  }
  return fields;
}

bool HasUnknownCoding(const Head& head) {
  return std::ranges::any_of(head.fields, [](const Field& field) {
    return field.Is("transfer-encoding") && absl::AsciiStrToLower(field.value) != "chunked";
  });
}

}  // namespace

std::optional<std::string> RequestToRepository(const Head& request, const Folder& folder,
                                               std::string_view authority) {
  const std::optional<std::string> target = folder.Enter(request.target);
  if (!target) return std::nullopt;
  std::string text =
      absl::StrCat(request.method, " ", *target, " HTTP/1.1\r\nHost: ", std::string(authority),
                   "\r\nVia: 1.1 sluice\r\n");
  for (const Field& field : EndToEndFields(request)) {
    if (!IsAmong(field, kPassedToRepository)) continue;
    absl::StrAppend(&text, field.name, ": ", field.value, "\r\n");
  }
  return text + "\r\n";
}

std::optional<std::string> HeadToClient(const Head& response, const Folder& folder, bool chunked) {
  // No request asks for another protocol or another transfer coding.
  if (response.status == 101 || HasUnknownCoding(response)) return std::nullopt;
  const bool has_no_length = response.status < 200 || response.status == 204;
  std::string text = absl::StrCat("HTTP/1.1 ", response.status, " ", response.reason, "\r\n");
  for (const Field& field : EndToEndFields(response)) {
    if (IsAmong(field, kKeptFromClient) || (has_no_length && field.Is("content-length"))) continue;
    std::optional<std::string> value = field.value;
    if (field.Is("location") || field.Is("content-location")) value = folder.Leave(field.value);
    if (value) absl::StrAppend(&text, field.name, ": ", *value, "\r\n");
    if (!value && field.Is("location")) return std::nullopt;
  }
  return text + (chunked ? "Transfer-Encoding: chunked\r\n\r\n" : "\r\n");
}

std::string ErrorResponse(int status, const Request& request) {
  const std::string line =
      absl::StrCat(status, " ", http_status_str(static_cast<http_status>(status)), "\r\n");
  return absl::StrCat(
      "HTTP/1.1 ", line, "Content-Type: text/plain\r\nContent-Length: ", line.size(), "\r\n",
      status == 405 ? "Allow: GET, HEAD\r\n" : "", request.last ? "Connection: close\r\n" : "",
      "\r\n", request.head_only ? "" : line);
}

std::string Chunk(std::string_view data) {
  return absl::StrCat(absl::Hex(data.size()), "\r\n", absl::string_view(data.data(), data.size()),
                      "\r\n");
}

}  // namespace sluice::http
