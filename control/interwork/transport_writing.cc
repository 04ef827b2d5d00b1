#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "control/interwork/tls_end.h"
#include "control/interwork/transport.h"

namespace sluice::interwork {
namespace {

const Transport& TransportUnder(const Negotiation& negotiation, const Medium& medium) {
  const CoreAssociation* core = Find(negotiation.core_associations, medium.stream_id);
  return core != nullptr ? core->transport : *Find(negotiation.transports, medium.transport_id);
}

}  // namespace

const Medium* ShownIn(const Negotiation& negotiation, const Slot& slot) {
  const Medium* own = negotiation.FindMedium(slot.stream_id);
  if (own != nullptr && own->open()) return own;
  if (!slot.kept || (slot.outline.type != "audio" && slot.outline.type != "video")) return nullptr;
  const Leg& leg = negotiation.legs.client;
  const absl::string_view mid = slot.outline.Attribute("mid").value_or("");
  const std::vector<std::string> group = sdp::BundleGroup({leg.session}, mid);
  if (group.empty() || group[0] != mid) return nullptr;
  for (const Slot& other : leg.slots) {
    const Medium* medium = negotiation.FindMedium(other.stream_id);
    if (medium == nullptr || !medium->open()) continue;
    const Transport* transport = Find(negotiation.transports, medium->transport_id);
    if (transport != nullptr && transport->bundled &&
        std::ranges::count(group, other.outline.Attribute("mid").value_or("")) != 0) {
      return medium;
    }
  }
  return nullptr;
}

void DescribeBundles(const Negotiation& negotiation, sdp::Section& session) {
  // The first of a group names its transport (RFC 9143 section 7), so the client's order stays.
  const std::vector<std::string> said =
      absl::StrSplit(absl::StrJoin(negotiation.legs.client.session.Attributes("group"), " "), ' ');
  for (const Transport& transport : negotiation.transports) {
    std::vector<std::string> mids;
    for (const Slot& slot : negotiation.legs.client.slots) {
      const Medium* medium = ShownIn(negotiation, slot);
      const std::optional<absl::string_view> mid = slot.outline.Attribute("mid");
      if (mid && medium != nullptr && medium->transport_id == transport.stream_id) {
        mids.emplace_back(*mid);
      }
    }
    if (!transport.bundled || mids.empty()) continue;
    std::ranges::stable_sort(mids, {},
                             [&](const std::string& mid) { return std::ranges::find(said, mid); });
    session.AddAttribute("group", "BUNDLE " + absl::StrJoin(mids, " "));
  }
}

void DescribeTransport(const Writing& writing, SdpType type, const Medium& medium,
                       sdp::Media& media) {
  const Transport& transport = TransportUnder(writing.negotiation, medium);
  const std::string tls_id = writing.TokenOf({transport.stream_id});
  const v1::LocalStream& local = *writing.LocalOf(medium);
  DescribeIce(transport, local, media);
  DescribeFingerprint(local, media);
  // An offer leaves the role open even for an association that stays (RFC 8842 section 5.5).
  const bool offer = type == SdpType::kOffer;
  media.AddAttribute("setup", sdp::ToString(offer ? sdp::Setup::kActpass : *transport.role));
  const std::optional<TransportEnd>& client = transport.client;
  if (client && !client->tls_id_name.empty()) {
    media.AddAttribute(client->tls_id_name, tls_id);
  } else if (offer) {
    media.AddAttribute("tls-id", tls_id);
  }
  if (client && !client->connection.empty()) {
    media.AddAttribute("connection", transport.agreed ? "existing" : "new");
  }
}

void WantTransport(const Negotiation& negotiation, const Medium& medium, WantedStream& wanted) {
  const Transport& transport = TransportUnder(negotiation, medium);
  v1::Stream& stream = wanted.stream;
  if (transport.shareable) stream.set_bundle_id(transport.stream_id);
  wanted.ice_restarts = transport.ice_restarts;
  if (transport.ice) WantIce(transport, *stream.mutable_ice());
  if (!transport.client) return;
  const TransportEnd& client = *transport.client;
  if (client.address) SetRemoteAddress(stream, *client.address);
  WantTls(transport.role == sdp::Setup::kActive, client.fingerprints, stream);
}

void WantIce(const Transport& transport, v1::Ice& ice) {
  ice.set_full(transport.ice_policy.full);
  ice.set_tcp(transport.ice_policy.tcp);
  if (!transport.client) return;
  ice.set_received_ufrag(transport.client->ice_ufrag);
  ice.set_received_password(transport.client->ice_password);
  if (!ice.full()) return;
  ice.set_consent_freshness(transport.ice_policy.consent_freshness);
  ice.set_connectivity_check(transport.controlling ? v1::ICE_ROLE_CONTROLLING
                                                   : v1::ICE_ROLE_CONTROLLED);
  for (const sdp::Candidate& candidate : transport.client->candidates) {
    v1::IceCandidate& added = *ice.add_received_candidates();
    added.set_foundation(candidate.foundation);
    added.set_priority(candidate.priority);
    added.mutable_address()->set_ip(candidate.host);
    added.mutable_address()->set_port(candidate.port);
  }
}

void DescribeIce(const Transport& transport, const v1::LocalStream& local, sdp::Media& media) {
  if (!local.has_ice()) return;
  media.AddAttribute("ice-ufrag", local.ice().ufrag());
  media.AddAttribute("ice-pwd", local.ice().password());
  // RFC 8839 section 4.2.1.5.
  if (transport.ice_policy.full) media.AddAttribute("ice-options", "ice2");
  for (const std::string& candidate : local.ice().host_candidates()) {
    media.AddAttribute("candidate", candidate);
  }
  media.AddAttribute("end-of-candidates");
}

}  // namespace sluice::interwork
