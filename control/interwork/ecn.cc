#include "control/interwork/ecn.h"

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"

namespace sluice::interwork {
namespace {

constexpr char kEcnAttribute[] = "ecn-capable-rtp";

// Null unless the party has ECN for the stream, and may use it.
const SectionTerms* EcnTerms(const Writing& writing, Party party, uint32_t stream_id) {
  const Slot* slot = Find(writing.negotiation.legs[party].slots, stream_id);
  const bool allowed = writing.policy.sides[party].ecn != EcnPolicy::kOff;
  return allowed && slot != nullptr && slot->terms.ecn ? &slot->terms : nullptr;
}

bool AgreeOnEcn(const sdp::EcnCapability& a, const sdp::EcnCapability& b) {
  return std::ranges::find_first_of(a.methods, b.methods) != a.methods.end() &&
         ((a.sets && b.reads) || (b.sets && a.reads));
}

bool IsLineAboutEcn(const sdp::Line& line) {
  if (line.type != 'a') return false;
  const absl::string_view name = sdp::AttributeName(line.value);
  const absl::string_view value = sdp::AttributeValue(line.value);
  return absl::EqualsIgnoreCase(name, kEcnAttribute) ||
         (name == "rtcp-fb" && IsEcnFeedback(value)) || (name == "rtcp-xr" && value == "ecn-sum");
}

void RemoveEcnLines(sdp::Media& media) {
  std::erase_if(media.lines, IsLineAboutEcn);
  for (sdp::Line& line : media.lines) {
    if (line.type != 'a' || !absl::StartsWith(line.value, "rtcp-xr:")) continue;
    std::vector<std::string> blocks = absl::StrSplit(sdp::AttributeValue(line.value), ' ');
    if (std::erase(blocks, "ecn-sum") != 0) line.value = "rtcp-xr:" + absl::StrJoin(blocks, " ");
  }
}

// What `writing.to` is told, if anything.
std::optional<SectionTerms> EcnToTell(const Writing& writing, SdpType type,
                                      const RtpMedium& medium) {
  const EcnPolicy policy = writing.policy.sides[writing.to].ecn;
  const SectionTerms* far = EcnTerms(writing, Other(writing.to), medium.stream_id);
  if (type == SdpType::kOffer && !medium.own_offer) {
    if (far != nullptr && policy != EcnPolicy::kOff) return *far;
    if (policy != EcnPolicy::kEndpoint) return std::nullopt;
    return SectionTerms{
        .ecn = {{.methods = {"rtp", "leap"}}}, .ecn_feedback = true, .ecn_summary = true};
  }
  const v1::EcnMethod method = EcnMethodOf(writing, medium.stream_id);
  if (method == v1::ECN_METHOD_UNSPECIFIED) return std::nullopt;
  if (method == v1::ECN_METHOD_TRANSPARENT) return *far;
  SectionTerms own = *EcnTerms(writing, writing.to, medium.stream_id);
  own.ecn = sdp::EcnCapability{.methods = {own.ecn->methods.front()}};
  return own;
}

}  // namespace

v1::EcnMethod EcnMethodOf(const Writing& writing, uint32_t stream_id) {
  const SectionTerms* near = EcnTerms(writing, writing.to, stream_id);
  if (near == nullptr) return v1::ECN_METHOD_UNSPECIFIED;
  const SectionTerms* far = EcnTerms(writing, Other(writing.to), stream_id);
  const RtpMedium* medium = Find(writing.negotiation.rtp, stream_id);
  if (far != nullptr && AgreeOnEcn(*near->ecn, *far->ecn) &&
      (medium == nullptr || !medium->transcoded)) {
    return v1::ECN_METHOD_TRANSPARENT;
  }
  // As an endpoint the gateway always marks, so the party must read the marks.
  if (medium == nullptr || writing.policy.sides[writing.to].ecn != EcnPolicy::kEndpoint ||
      !near->ecn->reads) {
    return v1::ECN_METHOD_UNSPECIFIED;
  }
  return near->ecn->methods.front() == "rtp" ? v1::ECN_METHOD_RTP_PROBING
                                             : v1::ECN_METHOD_LEAP_OF_FAITH;
}

void DescribeEcn(const Writing& writing, SdpType type, const RtpMedium& medium, sdp::Media& media) {
  RemoveEcnLines(media);
  const std::optional<SectionTerms> told = EcnToTell(writing, type, medium);
  if (!told) return;
  media.AddAttribute(kEcnAttribute, told->ecn->ToString());
  if (told->ecn_feedback) media.AddAttribute("rtcp-fb", "* nack ecn");
  if (!told->ecn_summary) return;
  const auto reports = std::ranges::find_if(media.lines, [](const sdp::Line& line) {
    return line.type == 'a' && absl::StartsWith(line.value, "rtcp-xr:");
  });
  if (reports == media.lines.end()) return media.AddAttribute("rtcp-xr", "ecn-sum");
  reports->value += " ecn-sum";
}

}  // namespace sluice::interwork
