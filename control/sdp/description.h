#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace sluice::sdp {

struct Line {
  char type = 0;
  std::string value;

  friend bool operator==(const Line&, const Line&) = default;
};

// The two halves of "name:value". The value has no spaces around it, and is empty for a flag.
absl::string_view AttributeName(absl::string_view attribute);
absl::string_view AttributeValue(absl::string_view attribute);

// Lines in their order, known or not.
struct Section {
  std::optional<absl::string_view> Find(char type) const;
  std::optional<absl::string_view> Attribute(absl::string_view name) const;
  std::vector<absl::string_view> Attributes(absl::string_view name) const;

  void Add(char type, absl::string_view value) { lines.push_back({type, std::string(value)}); }
  void AddAttribute(absl::string_view name, absl::string_view value = {});

  friend bool operator==(const Section&, const Section&) = default;

  std::vector<Line> lines;
};

// An "m=" line and the lines under it.
struct Media : Section {
  friend bool operator==(const Media&, const Media&) = default;

  std::string type;
  uint16_t port = 0;
  std::optional<uint16_t> port_count;
  std::string proto;
  std::vector<std::string> formats;
};

// A session description (RFC 8866). Writing one that was read changes nothing but line ends,
// blank lines and the spacing of "m=" lines.
struct Description {
  static constexpr size_t kMaxMedia = 64;

  // Checks the structure alone: the readers of attributes.h check values.
  static absl::StatusOr<Description> Parse(absl::string_view text);
  std::string ToString() const;

  // `section` if it has the attribute, and otherwise the session level.
  const Section& ScopeOf(const Media& section, absl::string_view name) const {
    return section.Attribute(name) ? section : session;
  }

  friend bool operator==(const Description&, const Description&) = default;

  Section session;
  std::vector<Media> media;
};

}  // namespace sluice::sdp
