#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "control/sip/fields.h"

namespace sluice::sip {

inline constexpr size_t kMaxMessageSize = 65535;

struct Header {
  // Compares without regard to case or compact form. `full_name` is not compact.
  bool Is(absl::string_view full_name) const;

  std::string name;
  std::string value;
};

// Why a message goes no further: a final status, and the text of its Warning.
struct Refusal {
  int status = 0;
  std::string warning;
  // Further headers of the response.
  std::vector<Header> headers;
};

// A request or a response. Headers keep their order, their spelling and their escapes.
struct Message {
  bool is_request() const { return status == 0; }
  bool is_success() const { return status / 100 == 2; }

  // The first header of this name, whole.
  std::optional<absl::string_view> Find(absl::string_view name) const;
  // The comma-separated values of all headers of this name.
  std::vector<absl::string_view> Values(absl::string_view name) const;
  // Whether one of them is this option tag.
  bool Lists(absl::string_view name, absl::string_view tag) const;
  // The first of those, or nothing.
  absl::string_view Top(absl::string_view name) const;

  absl::string_view call_id() const { return Find("Call-ID").value_or(""); }
  absl::string_view from_tag() const { return Tag("From"); }
  absl::string_view to_tag() const { return Tag("To"); }
  CSeq cseq() const { return CSeq::Parse(Find("CSeq").value_or("")).value_or(CSeq{}); }

  void Add(absl::string_view name, absl::string_view value);
  void Set(absl::string_view name, absl::string_view value);
  void Remove(absl::string_view name);
  void Replace(absl::string_view name, const std::vector<std::string>& values);
  void PushTop(absl::string_view name, absl::string_view value);
  void ReplaceTop(absl::string_view name, absl::string_view value);
  void PopTop(absl::string_view name);
  void CopyFrom(const Message& other, absl::string_view name);

  // With a true Content-Length.
  std::string ToString() const;

  std::string method;
  std::string uri;
  int status = 0;
  std::string reason;
  std::vector<Header> headers;
  std::string body;

 private:
  absl::string_view Tag(absl::string_view name) const;
};

// RFC 3261 section 8.2.6. It draws a To tag if the request has none.
Message MakeResponse(const Message& request, int status);
Message MakeResponse(const Message& request, const Refusal& refusal);

// A request with the Request-URI, Route, From, To, Call-ID and CSeq number of `request`, but no
// Via.
Message MakeSibling(const Message& request, absl::string_view method);

}  // namespace sluice::sip
