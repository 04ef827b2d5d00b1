#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "control/sdp/description.h"

// Typed readers of values. Each error is INVALID_ARGUMENT and names the attribute.
namespace sluice::sdp {

// RFC 8864 section 5.1, with escapes undone.
struct Dcmap {
  static absl::StatusOr<Dcmap> Parse(absl::string_view value);
  // Leaves out the options that have their defaults.
  std::string ToString() const;

  friend bool operator==(const Dcmap&, const Dcmap&) = default;

  uint16_t stream_id = 0;
  std::string label;
  std::string subprotocol;
  bool ordered = true;
  std::optional<uint32_t> max_retr;
  std::optional<uint32_t> max_time;
  std::optional<uint16_t> priority;
};

// RFC 8864 section 5.2.
struct Dcsa {
  static absl::StatusOr<Dcsa> Parse(absl::string_view value);

  uint16_t stream_id = 0;
  std::string attribute;
};

// RFC 8122 section 5. The hash function is put in lower case, and the value in upper case.
struct Fingerprint {
  static absl::StatusOr<Fingerprint> Parse(absl::string_view value);
  // True for the SHA family, whose lengths Parse checks.
  bool HasKnownHash() const;

  friend bool operator==(const Fingerprint&, const Fingerprint&) = default;

  std::string hash_function;
  std::string value;
};

// RFC 4145 section 4.
enum class Setup { kActive, kPassive, kActpass, kHoldconn };
absl::StatusOr<Setup> ParseSetup(absl::string_view value);
absl::string_view ToString(Setup setup);

// RFC 3264 section 5.1, as seen by the author of the SDP.
struct Direction {
  // Empty for any other attribute.
  static std::optional<Direction> Parse(absl::string_view attribute);
  static std::optional<Direction> Of(const Section& section);
  absl::string_view ToString() const;

  friend bool operator==(const Direction&, const Direction&) = default;

  bool sends = true;
  bool receives = true;
};

// What the drafts before RFC 8841 had in place of a=sctp-port: "5000 webrtc-datachannel 1024".
struct Sctpmap {
  static absl::StatusOr<Sctpmap> Parse(absl::string_view value);
  std::string ToString() const;

  uint16_t port = 0;
  std::string application;
  // The number of streams, or empty.
  std::string streams;
};

// The host, without brackets, and the port of each URI in "a=path" (RFC 4975 section 8.2). A URI
// whose authority cannot be read has port 0, as a data channel's path need not lead anywhere.
struct MsrpHop {
  std::string host;
  uint16_t port = 0;

  friend bool operator==(const MsrpHop&, const MsrpHop&) = default;
};
std::vector<MsrpHop> ParseMsrpPath(absl::string_view value);

// The address of the "c=" line that applies to `media`. It may be a host name.
absl::StatusOr<std::string> ConnectionAddress(const Description& description, const Media& media);
// "IN IP4 192.0.2.1" or "IN IP6 2001:db8::1", as in "c=" and "o=" lines.
std::string NetworkAddress(absl::string_view ip);

// The mids of the BUNDLE group (RFC 9143) that holds `mid`, if there is one.
std::vector<std::string> BundleGroup(const Description& description, absl::string_view mid);

}  // namespace sluice::sdp
