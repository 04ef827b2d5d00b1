#include "dataplane/apps/http/parser.h"

#include <http_parser.h>

#include <algorithm>

#include "absl/strings/ascii.h"

namespace sluice::http {
namespace {

// RFC 9110 section 5.6.2.
bool IsToken(std::string_view text) {
  constexpr std::string_view kMarks = "!#$%&'*+-.^_`|~";
  return !text.empty() && std::ranges::all_of(text, [&](char c) {
    return absl::ascii_isalnum(c) || kMarks.find(c) != std::string_view::npos;
  });
}

bool IsFieldText(std::string_view text) {
  return std::ranges::none_of(text, [](char c) { return c != '\t' && absl::ascii_iscntrl(c); });
}

}  // namespace

bool Field::Is(std::string_view lower_case_name) const {
  return std::ranges::equal(name, lower_case_name, {}, absl::ascii_tolower);
}

const Field* Head::Find(std::string_view lower_case_name) const {
  const auto found =
      std::ranges::find_if(fields, [&](const Field& field) { return field.Is(lower_case_name); });
  return found == fields.end() ? nullptr : &*found;
}

struct Parser::Callbacks {
  static constexpr int kSkipBody = 1;
  static constexpr int kFail = -1;

  static Parser& Of(http_parser* state) { return *static_cast<Parser*>(state->data); }

  static int OnTarget(http_parser* state, const char* at, size_t size) {
    Of(state).head_.target.append(at, size);
    return 0;
  }
  static int OnReason(http_parser* state, const char* at, size_t size) {
    Of(state).head_.reason.append(at, size);
    return 0;
  }
  static int OnName(http_parser* state, const char* at, size_t size) {
    Parser& parser = Of(state);
    if (parser.has_head_) return 0;
    if (!std::exchange(parser.in_name_, true)) parser.head_.fields.emplace_back();
    parser.head_.fields.back().name.append(at, size);
    return parser.has_too_many_fields() ? kFail : 0;
  }
  static int OnValue(http_parser* state, const char* at, size_t size) {
    Parser& parser = Of(state);
    if (parser.has_head_) return 0;
    if (parser.head_.fields.empty()) return kFail;
    parser.in_name_ = false;
    parser.head_.fields.back().value.append(at, size);
    return 0;
  }
  static int OnHead(http_parser* state) {
    if (!Of(state).CompleteHead()) return kFail;
    return Of(state).bodiless() ? kSkipBody : 0;
  }
  static int OnBody(http_parser* state, const char* at, size_t size) {
    Of(state).body_.append(at, size);
    return 0;
  }
  static int OnEnd(http_parser* state) {
    Of(state).complete_ = true;
    Of(state).keeps_alive_ = http_should_keep_alive(state) != 0;
    http_parser_pause(state, 1);
    return 0;
  }

  static constexpr http_parser_settings kSettings = {.on_url = OnTarget,
                                                     .on_status = OnReason,
                                                     .on_header_field = OnName,
                                                     .on_header_value = OnValue,
                                                     .on_headers_complete = OnHead,
                                                     .on_body = OnBody,
                                                     .on_message_complete = OnEnd};
};

Parser::Parser(Kind kind) : kind_(kind), state_(std::make_unique<http_parser>()) {
  http_parser_init(state_.get(), kind == Kind::kRequest ? HTTP_REQUEST : HTTP_RESPONSE);
  state_->data = this;
}

Parser::~Parser() = default;

size_t Parser::Parse(std::string_view input) {
  size_t taken = 0;
  if (!has_head_ && !input.empty()) {
    taken = Execute(input.substr(0, kMaxHeadSize - head_size_));
    head_size_ += taken;
    failed_ |= !has_head_ && head_size_ == kMaxHeadSize;
  }
  return taken == input.size() ? taken : taken + Execute(input.substr(taken));
}

void Parser::ParseEnd() {
  Execute({});
  failed_ = !complete_;
}

// The library takes an empty input for the connection's end.
size_t Parser::Execute(std::string_view input) {
  if (complete_ || failed_) return 0;
  const size_t taken =
      http_parser_execute(state_.get(), &Callbacks::kSettings, input.data(), input.size());
  failed_ = !complete_ && HTTP_PARSER_ERRNO(state_) != HPE_OK;
  return taken;
}

// RFC 9112 section 6.3.
bool Parser::bodiless() const {
  if (kind_ == Kind::kRequest) return false;
  const int status = head_.status;
  return kind_ == Kind::kResponseToHead || status < 200 || status == 204 || status == 304;
}

// The library lets through more than RFC 9112 does.
bool Parser::CompleteHead() {
  if (kind_ == Kind::kRequest) {
    head_.method = http_method_str(static_cast<http_method>(state_->method));
  } else {
    head_.status = state_->status_code;
    if (head_.status < 100 || head_.status > 599) return false;
  }
  head_.minor_version = state_->http_minor;
  for (Field& field : head_.fields) {
    if (!IsToken(field.name) || !IsFieldText(field.value)) return false;
    absl::StripAsciiWhitespace(&field.value);
  }
  has_head_ = state_->http_major == 1 && IsFieldText(head_.reason) && IsFieldText(head_.target);
  return has_head_;
}

}  // namespace sluice::http
