#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "dataplane/base/address.h"

// Readers of the few header values that a proxy must understand (RFC 3261 section 25). Their views
// point into the text that they were given.
namespace sluice::sip {

// Splits at each `separator` outside quotes and angle brackets, and trims the pieces.
std::vector<absl::string_view> SplitOutsideQuotes(absl::string_view text, char separator);
absl::string_view FirstOutsideQuotes(absl::string_view text, char separator);

// The value of a parameter in ";a=1;b", which is empty if it has none.
std::optional<absl::string_view> FindParameter(absl::string_view parameters,
                                               absl::string_view name);

bool IsToken(absl::string_view text);
std::optional<uint32_t> ParseDecimal(absl::string_view text);

struct HostPort {
  static std::optional<HostPort> Parse(absl::string_view text);
  // Empty for a host name: nothing here resolves one.
  std::optional<SocketAddress> Literal() const;
  uint16_t PortOrDefault() const { return port.value_or(5060); }

  // An IPv6 address comes without its brackets.
  absl::string_view host;
  std::optional<uint16_t> port;
};

bool IsSips(absl::string_view uri);

// A sip: or sips: URI.
struct Uri {
  static std::optional<Uri> Parse(absl::string_view text);

  absl::string_view user;
  HostPort host_port;
  absl::string_view parameters;
  bool has_headers = false;
};

// A value of From, To, Contact, Route or Record-Route, with or without angle brackets.
struct NameAddress {
  static std::optional<NameAddress> Parse(absl::string_view text);

  absl::string_view uri;
  absl::string_view parameters;
  // With its quotes, if it has them.
  absl::string_view display_name;
};

std::optional<Uri> UriOf(absl::string_view name_address);

struct Via {
  static std::optional<Via> Parse(absl::string_view text);
  absl::string_view branch() const { return FindParameter(parameters, "branch").value_or(""); }

  HostPort sent_by;
  absl::string_view parameters;
};

// `via` with its true source noted (RFC 3261 section 18.2.1, RFC 3581).
std::string StampVia(absl::string_view via, const SocketAddress& source);

struct CSeq {
  static std::optional<CSeq> Parse(absl::string_view text);

  uint32_t number = 0;
  absl::string_view method;
};

}  // namespace sluice::sip
