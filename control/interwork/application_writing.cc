#include "control/interwork/applications.h"

namespace sluice::interwork {
namespace {

constexpr uint64_t kRateOfOneKbps = 125;
// The gateway's limit.
constexpr uint64_t kLeastSendRate = 1000;

// Those of the other leg to which the association's channels lead.
std::set<const Association*> FarAssociations(const Writing& writing,
                                             const Association& association) {
  std::set<const Association*> far;
  for (const ApplicationChannel* channel : ApplicationsOn(writing.negotiation, association)) {
    far.insert(
        writing.negotiation.FindAssociation(channel->ends[Other(writing.to)].association_id));
  }
  far.erase(nullptr);
  return far;
}

// The "b=AS" that the party is told, or 0. It is the far party's if that covers all that we relay,
// and otherwise the party's own.
uint64_t ToldKbps(const Writing& writing, const Association& association) {
  const std::set<const Association*> far = FarAssociations(writing, association);
  if (far.empty() || !OpenChannels(writing.negotiation, association).empty()) {
    return association.kbps;
  }
  uint64_t sum = 0;
  for (const Association* other : far) {
    if (other->kbps == 0) return association.kbps;
    sum += other->kbps;
  }
  const bool merged = far.size() > 1 && association.kbps != 0;
  return std::min<uint64_t>(sum, merged ? association.kbps : UINT32_MAX);
}

void AddOnce(sdp::Media& media, absl::string_view name, const std::string& value) {
  if (!value.empty() && !media.Attribute(name)) media.AddAttribute(name, value);
}

// They hold for the whole section.
void DescribeSectionTags(const ChannelEnd& near, const ChannelEnd& far, sdp::Media& media) {
  for (const std::string& request : far.requests) {
    if (std::ranges::count(media.Attributes("3gpp-req-app"), request) == 0) {
      media.AddAttribute("3gpp-req-app", request);
    }
  }
  AddOnce(media, "3gpp-bdc-used-by", near.used_by);
  AddOnce(media, "3gpp-qos-hint", far.qos_hint);
}

void WantDcmap(const sdp::Dcmap& dcmap, v1::Dcmap& wanted) {
  wanted.set_sctp_stream_id(dcmap.stream_id);
  wanted.set_subprotocol(DisplayText(dcmap.subprotocol));
  wanted.set_label(DisplayText(dcmap.label));
  if (!dcmap.ordered) wanted.set_ordered(false);
  if (dcmap.max_retr) wanted.set_max_retr(*dcmap.max_retr);
  if (dcmap.max_time) wanted.set_max_time_ms(*dcmap.max_time);
  if (dcmap.priority) wanted.set_priority(*dcmap.priority);
}

}  // namespace

uint64_t MaxMessageSize(const Writing& writing, const Association& association, uint64_t own) {
  for (const Association* far : FarAssociations(writing, association)) {
    // 0 is no limit.
    if (far->max_message_size != 0) own = std::min(own, far->max_message_size);
  }
  return own;
}

void DescribeApplications(const Writing& writing, const Association& association,
                          sdp::Media& media) {
  std::vector<const ApplicationChannel*> channels =
      ApplicationsOn(writing.negotiation, association);
  if (channels.empty()) return;
  if (const uint64_t kbps = ToldKbps(writing, association); kbps != 0) {
    media.lines.insert(media.lines.begin(), {'b', absl::StrCat("AS:", kbps)});
  }
  const Party far = Other(writing.to);
  // Each "a=dcapp-id" follows its channels, and the application channels without one come last.
  std::ranges::sort(channels, {}, [far](const ApplicationChannel* channel) {
    const std::string& tag = channel->ends[far].dcapp_id;
    return std::tuple(!channel->bootstrap(), tag.empty(), tag, channel->dcmap.stream_id);
  });
  for (size_t i = 0; i < channels.size(); ++i) {
    const ChannelEnd& end = channels[i]->ends[far];
    media.AddAttribute("dcmap", channels[i]->dcmap.ToString());
    for (const std::string& attribute : end.embedded) {
      media.AddAttribute("dcsa", absl::StrCat(channels[i]->dcmap.stream_id, " ", attribute));
    }
    const bool last =
        i + 1 == channels.size() || channels[i + 1]->ends[far].dcapp_id != end.dcapp_id;
    if (last && !end.dcapp_id.empty()) media.AddAttribute("dcapp-id", end.dcapp_id);
  }
  for (const ApplicationChannel* channel : channels) {
    DescribeSectionTags(channel->ends[writing.to], channel->ends[far], media);
  }
}

void WantApplication(const Writing& writing, const ApplicationChannel& channel,
                     WantedStreams& wanted) {
  const uint32_t association_id = channel.ends[writing.to].association_id;
  if (association_id == 0) return;
  v1::DataChannel& added =
      *Want(wanted, channel.stream_id, v1::TRANSPORT_DATA_CHANNEL).stream.mutable_data_channel();
  added.set_association_stream_id(association_id);
  WantDcmap(channel.dcmap, *added.mutable_local_dcmap());
  // An answer can only repeat ours, so it needs no command.
  if (channel.offerer == writing.to) *added.mutable_remote_dcmap() = added.local_dcmap();
  if (!channel.served) return;
  const ApplicationPolicy& policy = writing.policy.applications;
  v1::Bootstrap& bootstrap = *added.mutable_bootstrap();
  bootstrap.set_realm(policy.realm);
  bootstrap.mutable_repository()->set_ip(policy.repository->ip.ToString());
  bootstrap.mutable_repository()->set_port(policy.repository->port);
  bootstrap.set_folder(channel.folder);
}

std::optional<uint32_t> SendRate(const Association& association) {
  if (!association.applications || association.kbps == 0) return std::nullopt;
  return std::clamp<uint64_t>(association.kbps * kRateOfOneKbps, kLeastSendRate, UINT32_MAX);
}

std::optional<uint64_t> ReceiveRate(const Writing& writing, uint32_t stream_id) {
  const Association* association = writing.negotiation.FindAssociation(stream_id);
  if (association == nullptr || !association->applications) return std::nullopt;
  const PolicingPolicy& policy = writing.policy.sides[writing.to].policing;
  uint64_t kbps = ToldKbps(writing, *association);
  if (kbps == 0 && policy.enabled) kbps = policy.default_kbps;
  if (kbps == 0) return std::nullopt;
  // What we send is acknowledged this way.
  const uint64_t rate = std::max(kbps * kRateOfOneKbps, kLeastSendRate);
  return rate + SendRate(*association).value_or(rate) / 10;
}

}  // namespace sluice::interwork
