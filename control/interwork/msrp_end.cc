#include "control/interwork/msrp_end.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "control/interwork/tcp_end.h"

namespace sluice::interwork {
namespace {

constexpr size_t kMaxPathSize = 1024;

absl::StatusOr<MsrpEnd> ReadMsrpLines(const sdp::Section& section, sdp::Setup setup) {
  MsrpEnd end{.setup = setup,
              .path = absl::StrJoin(section.Attributes("path"), " "),
              .direction = sdp::Direction::Of(section),
              .lines = CrossingLines(section)};
  // The gateway takes URIs with one space between them, as a header has them.
  absl::RemoveExtraAsciiWhitespace(&end.path);
  if (end.path.empty() || end.path.size() > kMaxPathSize ||
      !std::ranges::all_of(end.path, absl::ascii_isprint)) {
    return absl::UnimplementedError(
        "MSRP needs a path attribute of at most 1024 printable characters");
  }
  return end;
}

std::optional<SocketAddress> LiteralHop(const sdp::MsrpHop& hop) {
  const std::optional<IpAddress> ip = IpAddress::Parse(hop.host);
  if (!ip || !ip->is_unicast() || hop.port == 0) return std::nullopt;
  return SocketAddress{*ip, hop.port};
}

}  // namespace

absl::StatusOr<MsrpEnd> ReadMsrpChannelEnd(const sdp::Section& embedded, absl::string_view setup) {
  const absl::StatusOr<sdp::Setup> role = sdp::ParseSetup(setup);
  if (!role.ok()) return role.status();
  if (*role == sdp::Setup::kHoldconn) return absl::UnimplementedError("MSRP has no setup:holdconn");
  return ReadMsrpLines(embedded, *role);
}

absl::StatusOr<MsrpEnd> ReadMsrpSectionEnd(const Reading& reading, const sdp::Media& media,
                                           const TcpEnd* before, sdp::Setup absent) {
  absl::StatusOr<TcpEnd> tcp = ReadTcpEnd(reading, media, before, absent);
  if (!tcp.ok()) return tcp.status();
  absl::StatusOr<MsrpEnd> end = ReadMsrpLines(media, tcp->setup);
  if (!end.ok()) return end;
  end->tcp = *std::move(tcp);
  end->cema = media.Attribute("msrp-cema").has_value();
  end->direction = ReadDirection(reading.description, media);
  return end;
}

bool NeedsOwnPath(const MsrpEnd& end) {
  if (end.cema) return false;
  // It would connect to that path.
  if (end.setup != sdp::Setup::kPassive) return true;
  const std::vector<sdp::MsrpHop> hops = sdp::ParseMsrpPath(end.path);
  const auto matches = [&](const sdp::MsrpHop& hop) { return LiteralHop(hop) == end.tcp.address; };
  return hops.size() > 1 && std::ranges::none_of(hops, matches);
}

std::string OwnPath(const Writing& writing, const Medium& medium, bool tls) {
  const v1::Address& address = writing.LocalOf(medium)->local_connection_address();
  const bool v6 = absl::StrContains(address.ip(), ':');
  return absl::StrCat(tls ? "msrps://" : "msrp://", v6 ? "[" : "", address.ip(), v6 ? "]:" : ":",
                      address.port(), "/", writing.TokenOf(medium), ";tcp");
}

// Without CEMA the path's first hop counts, unless CEMA was offered to a peer with no relay (RFC
// 6714 section 4.2). We resolve no host names, and take "c=" and "m=" for one.
SocketAddress MsrpAddress(const MsrpEnd& end, bool own_path) {
  const std::vector<sdp::MsrpHop> hops = sdp::ParseMsrpPath(end.path);
  if (end.cema || (!own_path && hops.size() == 1)) return end.tcp.address;
  return LiteralHop(hops.front()).value_or(end.tcp.address);
}

void AddMsrpLines(const MsrpEnd& far, sdp::Section& section) {
  section.lines.insert(section.lines.end(), far.lines.lines.begin(), far.lines.lines.end());
  if (far.direction) section.AddAttribute(far.direction->ToString());
}

void DescribeMsrpLines(const MsrpEnd& far, const std::string& own_path, sdp::Media& media) {
  AddMsrpLines(far, media);
  std::ranges::stable_partition(media.lines,
                                [](const sdp::Line& line) { return line.type != 'a'; });
  if (own_path.empty()) return;
  std::erase_if(media.lines, [](const sdp::Line& line) {
    return line.type == 'a' && absl::EqualsIgnoreCase(sdp::AttributeName(line.value), "path");
  });
  media.AddAttribute("path", own_path);
}

bool SaysCema(SdpType type, const std::optional<MsrpEnd>& near, bool own_path) {
  // Neither the answer to a peer without CEMA nor the offer that falls back for it has it.
  return !near || near->cema || (type == SdpType::kOffer && !own_path);
}

}  // namespace sluice::interwork
