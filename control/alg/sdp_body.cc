#include "control/alg/sdp_body.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace sluice::alg {
namespace {

using sip::Message;

std::string MainValue(const Message& entity, absl::string_view header) {
  return absl::AsciiStrToLower(
      sip::SplitOutsideQuotes(entity.Find(header).value_or(""), ';').front());
}

bool IsEncoded(const Message& entity) {
  const std::string content = MainValue(entity, "Content-Encoding");
  const std::string transfer = MainValue(entity, "Content-Transfer-Encoding");
  return !(content.empty() || content == "identity") ||
         !(transfer.empty() || transfer == "binary" || transfer == "8bit" || transfer == "7bit");
}

std::string BoundaryOf(const Message& entity) {
  const absl::string_view type = entity.Find("Content-Type").value_or("");
  absl::string_view boundary =
      sip::FindParameter(type.substr(std::min(type.find(';'), type.size())), "boundary")
          .value_or("");
  if (absl::ConsumePrefix(&boundary, "\"")) absl::ConsumeSuffix(&boundary, "\"");
  return std::string(boundary);
}

// The parts of a multipart body (RFC 2046 section 5.1.1). Empty if it is malformed.
std::vector<std::string> SplitParts(const std::string& body, const std::string& boundary) {
  std::vector<std::string> parts;
  if (boundary.empty()) return parts;
  const std::string text = "\r\n" + body;
  const std::string delimiter = "\r\n--" + boundary;
  size_t begin = std::string::npos;
  for (size_t at = 0; (at = text.find(delimiter, at)) != std::string::npos; at += 2) {
    const size_t after = at + delimiter.size();
    const bool last = text.compare(after, 2, "--") == 0;
    const size_t line_end = std::min(text.find_first_not_of(" \t", after), text.size());
    // The boundary of an inner multipart may begin like this one.
    if (!last && text.compare(line_end, 2, "\r\n") != 0) continue;
    if (begin != std::string::npos)
      parts.push_back(text.substr(begin, std::max(at, begin) - begin));
    if (last) return parts;
    begin = line_end + 2;
  }
  return {};
}

Message ParsePart(const std::string& text) {
  Message part;
  const size_t end = std::min(("\r\n" + text).find("\r\n\r\n"), text.size());
  part.body = text.substr(std::min(end + 2, text.size()));
  for (const absl::string_view line :
       absl::StrSplit(absl::string_view(text).substr(0, end), "\r\n", absl::SkipEmpty())) {
    if (absl::ascii_isblank(line[0]) && !part.headers.empty()) {
      absl::StrAppend(&part.headers.back().value, " ", absl::StripAsciiWhitespace(line));
      continue;
    }
    const std::pair<absl::string_view, absl::string_view> field =
        absl::StrSplit(line, absl::MaxSplits(':', 1));
    part.Add(absl::StripAsciiWhitespace(field.first), absl::StripAsciiWhitespace(field.second));
  }
  return part;
}

std::string PartText(const Message& part) {
  std::string text;
  for (const sip::Header& header : part.headers) {
    absl::StrAppend(&text, header.name, ": ",
                    header.Is("Content-Length") ? absl::StrCat(part.body.size()) : header.value,
                    "\r\n");
  }
  return absl::StrCat(text, "\r\n", part.body);
}

// One walk over a body, which finds its session description and replaces or removes it.
class Walk {
 public:
  explicit Walk(const std::string* replacement) : replacement_(replacement) {}

  // Empties the body of an entity that must go. False if it has changed nothing.
  bool Visit(Message& entity, int depth) {
    const std::string type = MainValue(entity, "Content-Type");
    const bool multipart = type.starts_with("multipart/");
    if (entity.body.empty() || (depth > 0 && type.empty())) return false;
    if (type.empty()) return Fail(entity, {400, "the body has no Content-Type"});
    if (!multipart && type != "application/sdp") return false;
    if (IsEncoded(entity)) {
      return Fail(entity, {415, "SDP must not be encoded", {{"Accept-Encoding", "identity"}}});
    }
    if (multipart) return VisitParts(entity, depth);
    const std::string disposition = MainValue(entity, "Content-Disposition");
    std::string sdp = std::exchange(entity.body, "");
    if (found.sdp || !(disposition.empty() || disposition == "session")) return true;
    // The line end before a delimiter belongs to the delimiter, which some senders forget.
    if (depth > 0 && !sdp.ends_with('\n')) sdp += "\r\n";
    found.sdp = std::move(sdp);
    if (replacement_ != nullptr) entity.body = *replacement_;
    return true;
  }

  SdpBody found;

 private:
  bool VisitParts(Message& entity, int depth) {
    const std::string boundary = BoundaryOf(entity);
    const std::vector<std::string> parts = SplitParts(entity.body, boundary);
    if (parts.empty()) return Fail(entity, {400, "malformed multipart body"});
    parts_ += parts.size();
    if (depth == SdpBody::kMaxDepth || parts_ > SdpBody::kMaxParts) {
      return Fail(entity, {400, "the multipart body has too many parts or levels"});
    }
    std::string body;
    bool changed = false;
    for (const std::string& text : parts) {
      Message part = ParsePart(text);
      const bool edited = Visit(part, depth + 1);
      changed |= edited;
      if (edited && part.body.empty()) continue;
      absl::StrAppend(&body, "--", boundary, "\r\n", edited ? PartText(part) : text, "\r\n");
    }
    if (changed) entity.body = body.empty() ? "" : absl::StrCat(body, "--", boundary, "--\r\n");
    return changed;
  }

  bool Fail(Message& entity, sip::Refusal refusal) {
    found.fault = std::move(refusal);
    entity.body.clear();
    return true;
  }

  const std::string* replacement_;
  size_t parts_ = 0;
};

Message Rewrite(Message message, const std::string* sdp) {
  if (Walk(sdp).Visit(message, 0) && message.body.empty()) {
    for (const char* name : {"Content-Type", "Content-Encoding", "Content-Disposition"}) {
      message.Remove(name);
    }
  }
  return message;
}

}  // namespace

SdpBody SdpBody::Of(const Message& message) {
  Walk walk(nullptr);
  Message copy = message;
  walk.Visit(copy, 0);
  if (walk.found.fault) walk.found.sdp.reset();
  return std::move(walk.found);
}

Message WithSdp(Message message, const std::string& sdp) {
  return Rewrite(std::move(message), &sdp);
}

Message WithoutSdp(Message message) { return Rewrite(std::move(message), nullptr); }

}  // namespace sluice::alg
