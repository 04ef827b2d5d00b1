#include "control/sip/message.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "control/sip/random.h"

namespace sluice::sip {
namespace {

constexpr size_t kMaxWarningSize = 300;

// RFC 3261 section 7.3.3, and IANA's later ones.
absl::string_view FullName(absl::string_view name) {
  constexpr std::pair<char, absl::string_view> kCompact[] = {{'c', "Content-Type"},
                                                             {'e', "Content-Encoding"},
                                                             {'f', "From"},
                                                             {'i', "Call-ID"},
                                                             {'k', "Supported"},
                                                             {'l', "Content-Length"},
                                                             {'m', "Contact"},
                                                             {'s', "Subject"},
                                                             {'t', "To"},
                                                             {'v', "Via"},
                                                             {'a', "Accept-Contact"},
                                                             {'b', "Referred-By"},
                                                             {'d', "Request-Disposition"},
                                                             {'j', "Reject-Contact"},
                                                             {'o', "Event"},
                                                             {'r', "Refer-To"},
                                                             {'u', "Allow-Events"},
                                                             {'x', "Session-Expires"},
                                                             {'y', "Identity"}};
  for (const auto& [letter, full] : kCompact) {
    if (letter == absl::ascii_tolower(name[0])) return full;
  }
  return name;
}

const char* ReasonPhrase(int status) {
  constexpr std::pair<int, const char*> kPhrases[] = {{100, "Trying"},
                                                      {180, "Ringing"},
                                                      {200, "OK"},
                                                      {400, "Bad Request"},
                                                      {403, "Forbidden"},
                                                      {408, "Request Timeout"},
                                                      {415, "Unsupported Media Type"},
                                                      {416, "Unsupported URI Scheme"},
                                                      {420, "Bad Extension"},
                                                      {421, "Extension Required"},
                                                      {430, "Flow Failed"},
                                                      {481, "Call/Transaction Does Not Exist"},
                                                      {482, "Loop Detected"},
                                                      {483, "Too Many Hops"},
                                                      {487, "Request Terminated"},
                                                      {488, "Not Acceptable Here"},
                                                      {491, "Request Pending"},
                                                      {500, "Server Internal Error"},
                                                      {501, "Not Implemented"},
                                                      {503, "Service Unavailable"},
                                                      {505, "Version Not Supported"},
                                                      {513, "Message Too Large"}};
  for (const auto& [code, phrase] : kPhrases) {
    if (code == status) return phrase;
  }
  return "Unknown";
}

// The text may hold a peer's words, which must not end the string or the header.
std::string QuotedString(absl::string_view text) {
  std::string quoted = "\"";
  for (const char letter : text.substr(0, kMaxWarningSize)) {
    if (letter == '"' || letter == '\\') quoted += '\\';
    quoted += absl::ascii_isprint(letter) ? letter : '?';
  }
  return quoted + '"';
}

// A target may come from a Route, a Contact or a From, where a space does not end it.
std::string EscapedUri(absl::string_view uri) {
  std::string escaped;
  for (const char letter : uri) {
    if (absl::ascii_isgraph(letter)) {
      escaped += letter;
    } else {
      absl::StrAppend(&escaped, "%", absl::Hex(static_cast<uint8_t>(letter), absl::kZeroPad2));
    }
  }
  return escaped;
}

auto Named(absl::string_view name) {
  return [name](const Header& header) { return header.Is(name); };
}

}  // namespace

bool Header::Is(absl::string_view full_name) const {
  const absl::string_view own = name.size() == 1 ? FullName(name) : name;
  return own.size() == full_name.size() && absl::EqualsIgnoreCase(own, full_name);
}

std::optional<absl::string_view> Message::Find(absl::string_view name) const {
  const auto found = std::ranges::find_if(headers, Named(name));
  if (found == headers.end()) return std::nullopt;
  return found->value;
}

bool Message::Lists(absl::string_view name, absl::string_view tag) const {
  return std::ranges::any_of(
      Values(name), [tag](absl::string_view value) { return absl::EqualsIgnoreCase(value, tag); });
}

std::vector<absl::string_view> Message::Values(absl::string_view name) const {
  std::vector<absl::string_view> values;
  for (const Header& header : headers) {
    if (!header.Is(name)) continue;
    const std::vector<absl::string_view> pieces = SplitOutsideQuotes(header.value, ',');
    values.insert(values.end(), pieces.begin(), pieces.end());
  }
  return values;
}

absl::string_view Message::Top(absl::string_view name) const {
  return FirstOutsideQuotes(Find(name).value_or(""), ',');
}

absl::string_view Message::Tag(absl::string_view name) const {
  const std::optional<NameAddress> address = NameAddress::Parse(Find(name).value_or(""));
  return address ? FindParameter(address->parameters, "tag").value_or("") : "";
}

void Message::Add(absl::string_view name, absl::string_view value) {
  headers.push_back({std::string(name), std::string(value)});
}

void Message::Set(absl::string_view name, absl::string_view value) {
  const auto found = std::ranges::find_if(headers, Named(name));
  if (found == headers.end()) return Add(name, value);
  found->value = std::string(value);
}

void Message::Remove(absl::string_view name) { std::erase_if(headers, Named(name)); }

void Message::Replace(absl::string_view name, const std::vector<std::string>& values) {
  Remove(name);
  for (const std::string& value : values) Add(name, value);
}

void Message::PushTop(absl::string_view name, absl::string_view value) {
  const auto first = std::ranges::find_if(headers, Named(name));
  headers.insert(first == headers.end() ? headers.begin() : first,
                 {std::string(name), std::string(value)});
}

void Message::ReplaceTop(absl::string_view name, absl::string_view value) {
  const auto first = std::ranges::find_if(headers, Named(name));
  if (first == headers.end()) return Add(name, value);
  const absl::string_view top = FirstOutsideQuotes(first->value, ',');
  first->value.replace(top.data() - first->value.data(), top.size(), value.data(), value.size());
}

void Message::PopTop(absl::string_view name) {
  const auto first = std::ranges::find_if(headers, Named(name));
  if (first == headers.end()) return;
  const std::vector<absl::string_view> values = SplitOutsideQuotes(first->value, ',');
  if (values.size() == 1) {
    headers.erase(first);
  } else {
    first->value.erase(0, values[1].data() - first->value.data());
  }
}

void Message::CopyFrom(const Message& other, absl::string_view name) {
  std::ranges::copy_if(other.headers, std::back_inserter(headers), Named(name));
}

std::string Message::ToString() const {
  std::string text = is_request() ? absl::StrCat(method, " ", EscapedUri(uri), " SIP/2.0\r\n")
                                  : absl::StrCat("SIP/2.0 ", status, " ", reason, "\r\n");
  for (const Header& header : headers) {
    if (!header.Is("Content-Length"))
      absl::StrAppend(&text, header.name, ": ", header.value, "\r\n");
  }
  absl::StrAppend(&text, "Content-Length: ", body.size(), "\r\n\r\n", body);
  return text;
}

Message MakeResponse(const Message& request, int status) {
  Message response{.status = status, .reason = ReasonPhrase(status)};
  for (const char* name : {"Via", "From", "To", "Call-ID", "CSeq"})
    response.CopyFrom(request, name);
  if (status == 100) {
    response.CopyFrom(request, "Timestamp");
  } else if (const auto to = request.Find("To"); to && request.to_tag().empty()) {
    response.Set("To", absl::StrCat(*to, ";tag=", RandomHex(8)));
  }
  return response;
}

Message MakeResponse(const Message& request, const Refusal& refusal) {
  Message response = MakeResponse(request, refusal.status);
  response.Add("Warning", "399 sluice " + QuotedString(refusal.warning));
  response.headers.insert(response.headers.end(), refusal.headers.begin(), refusal.headers.end());
  return response;
}

Message MakeSibling(const Message& request, absl::string_view method) {
  Message sibling{.method = std::string(method), .uri = request.uri};
  for (const char* name : {"Route", "From", "To", "Call-ID"}) sibling.CopyFrom(request, name);
  sibling.Add("CSeq", absl::StrCat(request.cseq().number, " ", method));
  sibling.Add("Max-Forwards", "70");
  return sibling;
}

}  // namespace sluice::sip
