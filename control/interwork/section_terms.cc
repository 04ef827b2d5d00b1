#include "control/interwork/section_terms.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "control/sdp/attributes.h"
#include "control/sdp/rtp_attributes.h"

namespace sluice::interwork {
namespace {

// The gateway's limit.
constexpr size_t kMaxImageBounds = 16;

void ReadEcnTerms(const sdp::Media& media, SectionTerms& terms) {
  sdp::EcnCapability ecn =
      sdp::EcnCapability::Parse(media.Attribute("ecn-capable-rtp").value_or(""));
  if (ecn.methods.empty()) return;
  terms.ecn = std::move(ecn);
  terms.ecn_feedback = std::ranges::any_of(media.Attributes("rtcp-fb"), IsEcnFeedback);
  terms.ecn_summary = std::ranges::any_of(media.Attributes("rtcp-xr"), [](absl::string_view value) {
    return absl::StrContains(value, "ecn-sum");
  });
}

}  // namespace

SectionTerms SectionTerms::Of(const sdp::Description& description, const sdp::Media& media) {
  // What holds for the session as a whole bounds each of its media.
  const auto bandwidth = [&](absl::string_view type) {
    const std::optional<uint32_t> own = sdp::Bandwidth(media, type);
    return own ? own : sdp::Bandwidth(description.session, type);
  };
  SectionTerms terms{bandwidth("AS"), bandwidth("RS"), bandwidth("RR")};
  const std::optional<IpAddress> ip =
      IpAddress::Parse(sdp::ConnectionAddress(description, media).value_or(""));
  if (ip && ip->is_unicast() && media.port != 0) terms.ip_version = VersionOf(*ip);
  ReadEcnTerms(media, terms);
  for (const absl::string_view value : media.Attributes("imageattr")) {
    const std::optional<sdp::ImageBound> bound = sdp::ImageBound::Parse(value);
    if (bound && terms.images.size() < kMaxImageBounds) terms.images.push_back(*bound);
  }
  return terms;
}

bool IsEcnFeedback(absl::string_view value) {
  const auto [type, parameter] = sdp::FirstWord(sdp::FirstWord(value).second);
  return absl::EqualsIgnoreCase(type, "nack") && absl::EqualsIgnoreCase(parameter, "ecn");
}

}  // namespace sluice::interwork
