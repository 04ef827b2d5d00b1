#include "control/alg/side_config.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "control/sdp/number.h"

namespace sluice::alg {
namespace {

using interwork::SidePolicy;
using TextPair = std::pair<absl::string_view, absl::string_view>;

constexpr int64_t kDaySeconds = 86'400;

// The choices stand in the order of the enum's values. An absent key leaves `value`.
template <typename Enum>
void ReadEnum(const ConfigTable& table, std::string_view key,
              const std::vector<std::string_view>& choices, Enum& value) {
  if (!table.Has(key)) return;
  value =
      static_cast<Enum>(std::ranges::find(choices, table.Choice(key, choices)) - choices.begin());
}

void ReadMasks(const ConfigTable& table, interwork::FilterPolicy& filter) {
  for (const std::string& text : table.Strings("masks", "192.0.2.0/24")) {
    const std::optional<IpPrefix> mask = IpPrefix::Parse(text);
    const auto alike = [&](const IpPrefix& other) { return other.ip.is_v4() == mask->ip.is_v4(); };
    if (!mask || std::ranges::any_of(filter.masks, alike)) {
      return table.Fail("masks", "needs networks, at most one of each IP version",
                        R"(write it like ["192.0.2.0/24", "2001:db8::/32"])");
    }
    filter.masks.push_back(*mask);
  }
  if (!filter.masks.empty() && !filter.address) {
    table.Fail("masks", "has no effect", "add address = true");
  }
}

void ReadFilter(const ConfigTable& table, interwork::FilterPolicy& filter) {
  filter.address = table.Boolean("address", false);
  filter.port = table.Boolean("port", false);
  ReadMasks(table, filter);
  if (!table.Has("ports")) return;
  const std::string text = table.String("ports", "10000-19999");
  const TextPair ends = absl::StrSplit(text, absl::MaxSplits('-', 1));
  const uint16_t first = sdp::ParseNumber<uint16_t>(ends.first).value_or(0);
  const uint16_t last =
      ends.first == text ? first : sdp::ParseNumber<uint16_t>(ends.second).value_or(0);
  if (first == 0 || last < first) {
    table.Fail("ports", "is no port or range", R"(write it like "10000-19999" or "4000")");
  }
  if (!filter.port) table.Fail("ports", "has no effect", "add port = true");
  filter.ports = {first, last};
}

void ReadPolicing(const ConfigTable& table, interwork::PolicingPolicy& policing) {
  policing.enabled = table.Boolean("enabled", false);
  policing.default_kbps = table.Integer("default_kbps", 0, 10'000'000, policing.default_kbps);
  if (table.Has("peak_percent")) policing.peak_percent = table.Integer("peak_percent", 100, 10'000);
  policing.tolerance_ms = table.Integer("tolerance_ms", 0, 10'000, policing.tolerance_ms);
  policing.burst_ms = table.Integer("burst_ms", 1, 60'000, policing.burst_ms);
}

void ReadDscp(const ConfigTable& table, interwork::DscpPolicy& dscp) {
  const auto read = [&](std::string_view key, std::optional<uint8_t>& code_point) {
    if (table.Has(key)) code_point = table.Integer(key, 0, 63);
  };
  read("audio", dscp.audio);
  read("video", dscp.video);
  read("text", dscp.text);
  read("data", dscp.data);
  read("emergency", dscp.emergency);
  read("priority", dscp.priority);
  dscp.copy = table.Boolean("copy", false);
}

void ReadInactivity(const ConfigTable& table, interwork::InactivityPolicy& inactivity) {
  inactivity.seconds = table.Integer("media_s", 0, kDaySeconds, 0);
  inactivity.hold_seconds = table.Integer("hold_s", 0, kDaySeconds, 0);
  inactivity.data_seconds = table.Integer("data_s", 0, kDaySeconds, 0);
  ReadEnum(table, "direction", {"in", "out", "both"}, inactivity.direction);
}

void ReadSide(const ConfigTable& table, SidePolicy& side) {
  ReadEnum(table, "latching", {"off", "once", "again"}, side.latching);
  ReadEnum(table, "ecn", {"pass", "endpoint", "off"}, side.ecn);
  const std::string version = table.Choice("ip_version", {"auto", "v4", "v6"});
  if (version != "auto") {
    side.ip_version = version == "v4" ? interwork::IpVersion::kV4 : interwork::IpVersion::kV6;
  }
  side.notify_needed = table.Choice("notify", {"all", "needed"}) == "needed";
  side.reserve_first = table.Choice("reserve_codecs", {"all", "first"}) == "first";
  side.heartbeat_seconds = table.Integer("heartbeat_s", 0, kDaySeconds, 0);
  side.image_limits = table.Boolean("image_limits", false);
  ReadFilter(table.Table("filter"), side.filter);
  ReadPolicing(table.Table("policing"), side.policing);
  ReadDscp(table.Table("dscp"), side.dscp);
  ReadInactivity(table.Table("inactivity"), side.inactivity);
}

// RFC 4412 section 3.1.
bool IsPriorityValue(absl::string_view text) {
  return sip::IsToken(text) && std::ranges::count(text, '.') == 1 && text.front() != '.' &&
         text.back() != '.';
}

}  // namespace

void ReadSidePolicies(const ConfigTable& table, interwork::Policy& policy) {
  ReadSide(table.Table("access"), policy.sides.client);
  ReadSide(table.Table("core"), policy.sides.core);
  policy.ice.full = table.Choice("ice", {"lite", "full"}) == "full";
  policy.ice.consent_freshness = table.Boolean("consent_freshness", policy.ice.consent_freshness);
  policy.ice.tcp = table.Boolean("ice_tcp", policy.ice.tcp);
}

void ReadPrecedence(const ConfigTable& table, PrecedencePolicy& policy) {
  constexpr char kKey[] = "resource_priority";
  policy.trust_clients = table.Boolean("trust_client_priority", policy.trust_clients);
  for (const std::string& text : table.Strings(kKey, "wps.0=15")) {
    const TextPair entry = absl::StrSplit(text, absl::MaxSplits('=', 1));
    const std::optional<uint8_t> level = sdp::ParseNumber<uint8_t>(entry.second);
    if (!IsPriorityValue(entry.first) || !level || *level > interwork::Precedence::kMaxPriority ||
        !policy.levels.emplace(absl::AsciiStrToLower(entry.first), *level).second) {
      table.Fail(kKey, "has a malformed or repeated entry",
                 R"(write a namespace, a value and a level from 0 to 15, like "wps.0=15")");
    }
  }
}

}  // namespace sluice::alg
