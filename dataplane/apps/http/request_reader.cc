#include "dataplane/apps/http/request_reader.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"

namespace sluice::http {
namespace {

// Of a head that could not be parsed, so it errs towards yes.
bool MayAnnounceBody(const std::string& head_text) {
  const std::string text = absl::AsciiStrToLower(head_text);
  return text.find("content-length") != std::string::npos ||
         text.find("transfer-encoding") != std::string::npos;
}

bool AnnouncesMoreThan(const Head& head, size_t limit) {
  const Field* length = head.Find("content-length");
  size_t size = 0;
  return length != nullptr && (!absl::SimpleAtoi(length->value, &size) || size > limit);
}

}  // namespace

size_t RequestReader::Read(std::string_view input) {
  size_t taken = 0;
  // RFC 9112 section 2.2.
  if (!begun()) taken = std::min(input.find_first_not_of("\r\n"), input.size());
  while (taken < input.size() && !request_) {
    taken += in_body_ ? SkipBody(input.substr(taken)) : ReadHead(input.substr(taken));
  }
  return taken;
}

// A line at a time, as the empty line must be found even where the parser has given up.
size_t RequestReader::ReadHead(std::string_view input) {
  std::string_view line = input.substr(0, Parser::kMaxHeadSize - head_text_.size());
  if (const size_t end = line.find('\n'); end != std::string_view::npos) {
    line = line.substr(0, end + 1);
  }
  head_text_ += line;
  const bool ended_early = parser_.has_head();
  const bool parsed = parser_.Parse(line) == line.size();
  if (head_text_.ends_with("\n\r\n") || head_text_.ends_with("\n\n")) {
    OnHeadEnd(parsed && !ended_early && parser_.has_head() && !parser_.failed());
  } else if (head_text_.size() == Parser::kMaxHeadSize) {
    Conclude(head_text_.find('\n') == std::string::npos ? 414 : 431, true);
  }
  return line.size();
}

void RequestReader::OnHeadEnd(bool well_formed) {
  if (!well_formed) {
    return Conclude(parser_.has_too_many_fields() ? 431 : 400, MayAnnounceBody(head_text_));
  }
  if (parser_.complete()) return Conclude(Judge(), false);
  // A client that waits for 100 may or may not send its body after another status.
  if (parser_.head().Find("expect") != nullptr) return Conclude(Judge(), true);
  if (AnnouncesMoreThan(parser_.head(), kMaxBodySize)) return Conclude(Judge(413), true);
  in_body_ = true;
}

size_t RequestReader::SkipBody(std::string_view input) {
  const size_t taken = parser_.Parse(input.substr(0, kMaxBodySize - body_size_));
  parser_.TakeBody();
  body_size_ += taken;
  if (parser_.failed()) {
    Conclude(400, true);
  } else if (parser_.complete()) {
    Conclude(Judge(), false);
  } else if (body_size_ == kMaxBodySize) {
    Conclude(Judge(413), true);
  }
  return taken;
}

void RequestReader::GiveUp() { Conclude(malformed() ? 400 : 408, true); }

int RequestReader::Judge(int otherwise) const {
  const Head& head = parser_.head();
  if (head.method != "GET" && head.method != "HEAD") return 405;
  return head.target.size() > kMaxTargetSize ? 414 : otherwise;
}

void RequestReader::Conclude(int refusal, bool last) {
  request_ = {.head = refusal == 0 ? parser_.head() : Head{},
              .head_only = head_text_.starts_with("HEAD "),
              .refusal = refusal,
              .last = last};
}

}  // namespace sluice::http
