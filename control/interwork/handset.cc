#include "control/interwork/handset.h"

#include "absl/strings/match.h"

namespace sluice::interwork {

bool RequestsEdgeSecurity(const Reading& reading, const sdp::Media& media) {
  return reading.from == Party::kClient &&
         absl::EqualsIgnoreCase(media.Attribute("3ge2ae").value_or(""), "requested");
}

void NoteHandset(const Reading& reading) {
  Leg& client = reading.negotiation.legs.client;
  if (reading.from != Party::kClient || client.security) return;
  const bool sdes = client.edge_security || reading.policy.access_media == Security::kSdes;
  client.security = sdes ? Security::kSdes : Security::kNone;
}

bool ClientIsHandset(const Reading& reading) {
  return reading.negotiation.legs.client.security.value_or(reading.policy.access_media) !=
             Security::kDtls ||
         ClientCarrier(reading) != Carrier::kChannel;
}

// Plain RTP or SDES alone shows nothing, as a handset with IMS data channels has those too.
Carrier ClientCarrier(const Reading& reading) {
  const Negotiation& negotiation = reading.negotiation;
  const Leg& client = negotiation.legs.client;
  if (client.carrier) return *client.carrier;
  if (!negotiation.associations.empty() || client.security == Security::kDtls) {
    return Carrier::kChannel;
  }
  return client.edge_security ? Carrier::kTls : reading.policy.access_carrier;
}

void DescribeEdgeSecurity(const Writing& writing, SdpType type, const Slot& slot,
                          sdp::Media& media) {
  if (writing.to != Party::kClient) return;
  const Negotiation& negotiation = writing.negotiation;
  const TcpMedium* tcp = Find(negotiation.tcp, slot.stream_id);
  const RtpMedium* rtp = Find(negotiation.rtp, slot.stream_id);
  const bool expected = type == SdpType::kAnswer
                            ? slot.edge_requested
                            : negotiation.legs.client.edge_security ||
                                  writing.policy.end_to_end_srtp ||
                                  writing.policy.access_carrier == Carrier::kTls;
  if ((tcp != nullptr && tcp->legs.client.tls) ||
      (rtp != nullptr && rtp->legs.client.security == Security::kSdes && expected)) {
    media.AddAttribute("3ge2ae", "applied");
  }
}

}  // namespace sluice::interwork
