#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "dataplane/apps/http/parser.h"

namespace sluice::http {

struct Request {
  // Empty if it is refused.
  Head head;
  // Whether its response has no body.
  bool head_only = false;
  // The status with which the gateway answers it, or 0.
  int refusal = 0;
  // Nothing tells where the next request starts.
  bool last = false;
};

// Finds one request in a client's bytes, well-formed or not, and skips its body.
class RequestReader {
 public:
  static constexpr size_t kMaxTargetSize = 2048;
  // With its chunked coding.
  static constexpr size_t kMaxBodySize = size_t{64} * 1024;

  // Returns how much it took, which is all unless the request is done.
  size_t Read(std::string_view input);
  // Ends a request whose rest has not come.
  void GiveUp();

  bool begun() const { return !head_text_.empty(); }
  bool malformed() const { return parser_.failed(); }
  const std::optional<Request>& request() const { return request_; }

 private:
  size_t ReadHead(std::string_view input);
  size_t SkipBody(std::string_view input);
  void OnHeadEnd(bool well_formed);
  // The refusal that a well-formed head earns, if any.
  int Judge(int otherwise = 0) const;
  void Conclude(int refusal, bool last);

  Parser parser_{Parser::Kind::kRequest};
  std::string head_text_;
  bool in_body_ = false;
  size_t body_size_ = 0;
  std::optional<Request> request_;
};

}  // namespace sluice::http
