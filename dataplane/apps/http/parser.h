#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

struct http_parser;

namespace sluice::http {

struct Field {
  bool Is(std::string_view lower_case_name) const;

  std::string name;
  std::string value;
};

// Holds no control character but tabs, so its parts can be written into another message.
struct Head {
  const Field* Find(std::string_view lower_case_name) const;

  std::string method;
  std::string target;
  int status = 0;
  std::string reason;
  int minor_version = 1;
  std::vector<Field> fields;
};

// Reads one HTTP/1.x message (RFC 9112), in any split, with http-parser. Trailers are dropped.
class Parser {
 public:
  static constexpr size_t kMaxHeadSize = 8192;
  static constexpr size_t kMaxFields = 64;

  enum class Kind { kRequest, kResponse, kResponseToHead };

  explicit Parser(Kind kind);
  Parser(const Parser&) = delete;
  Parser& operator=(const Parser&) = delete;
  ~Parser();

  // Returns how much it took, which is all unless the message ends or is malformed.
  size_t Parse(std::string_view input);
  // The connection has ended.
  void ParseEnd();

  bool has_head() const { return has_head_; }
  bool complete() const { return complete_; }
  bool failed() const { return failed_; }
  bool has_too_many_fields() const { return head_.fields.size() > kMaxFields; }
  const Head& head() const { return head_; }
  // Of a response: by its status or its request, whatever its fields say.
  bool bodiless() const;
  // Of a complete message.
  bool keeps_alive() const { return keeps_alive_; }
  // What was read of the body since the last call, without its chunked coding.
  std::string TakeBody() { return std::exchange(body_, {}); }

 private:
  struct Callbacks;

  size_t Execute(std::string_view input);
  bool CompleteHead();

  const Kind kind_;
  const std::unique_ptr<http_parser> state_;
  Head head_;
  std::string body_;
  size_t head_size_ = 0;
  bool in_name_ = false;
  bool has_head_ = false;
  bool complete_ = false;
  bool failed_ = false;
  bool keeps_alive_ = false;
};

}  // namespace sluice::http
