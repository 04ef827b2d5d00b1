#include "dataplane/context/common_parts.h"

#include "dataplane/context/refusal.h"

namespace sluice::context {
namespace {

absl::Status CheckPacketParts(const StreamSpec& spec, Transport transport) {
  const std::pair<std::string_view, bool> parts[] = {
      {"source_filter", spec.source_filter.has_value()},
      {"policing", spec.policing.has_value()},
      {"diffserv", spec.diffserv.has_value()},
  };
  for (const auto& [name, present] : parts) {
    if (present && transport == Transport::kDataChannel) {
      return Invalid(name, "belongs on the channel's association");
    }
  }
  if (spec.ecn.value_or(rtp::EcnMode::kOff) == rtp::EcnMode::kOff || CarriesRtp(transport)) {
    return absl::OkStatus();
  }
  if (transport != Transport::kUdp && transport != Transport::kUdpDtls)
    return Invalid("ecn", "applies only to RTP and UDP");
  return IsEndpoint(*spec.ecn) ? Invalid("ecn.initiation_method", "must be transparent without RTP")
                               : absl::OkStatus();
}

// Empty if the stream can have the event.
std::string_view Obstacle(EventType type, const Outlook& outlook, rtp::EcnMode ecn) {
  const auto unless = [](bool possible, std::string_view problem) {
    return possible ? std::string_view() : problem;
  };
  const Transport transport = outlook.transport;
  switch (type) {
    case EventType::kTlsEstablished:
    case EventType::kTlsEstablishmentFailure:
      return unless(UsesTls(transport) || UsesDtls(transport), "needs TLS or DTLS");
    case EventType::kSctpEstablished:
      return unless(transport == Transport::kUdpDtlsSctp, "needs an association");
    case EventType::kSctpStreamReset:
      return unless(transport == Transport::kDataChannel, "needs a data channel");
    case EventType::kTcpEstablished:
    case EventType::kTcpEstablishmentFailure:
      return unless(UsesTcp(transport), "needs TCP");
    case EventType::kReleasedBearer:
      return {};
    case EventType::kTerminationHeartbeat:
      return "is asked for by termination.heartbeat_seconds";
    case EventType::kMediaInactivity:
      return "is asked for by inactivity";
    case EventType::kContextReleased:
      return "is always reported";
    case EventType::kEcnFailure:
      return unless(IsEndpoint(ecn), "needs the gateway to be the ECN endpoint");
    case EventType::kIceCheckSuccess:
    case EventType::kIceCheckFailure:
    case EventType::kIcePeerReflexiveCandidate:
    case EventType::kConsentFailure:
      break;
  }
  return unless(outlook.full_ice, "needs full ICE");
}

absl::Status CheckNotify(const StreamSpec& spec, const Outlook& outlook) {
  if (!spec.notify) return absl::OkStatus();
  const rtp::EcnMode ecn =
      spec.ecn.value_or(outlook.present ? outlook.present->gate().ecn() : rtp::EcnMode::kOff);
  for (size_t i = 0; i < spec.notify->size(); ++i) {
    const std::string_view obstacle = Obstacle((*spec.notify)[i], outlook, ecn);
    if (!obstacle.empty()) return Invalid(Indexed("notify.events", i), obstacle);
  }
  return absl::OkStatus();
}

absl::Status CheckRealm(const StreamSpec& spec, const Outlook& outlook,
                        const net::Interface& interface) {
  const Transport transport = outlook.transport;
  const bool secure = transport == Transport::kSrtp || UsesDtls(transport) || UsesTls(transport);
  if (secure && !interface.plan().media_security) {
    return Invalid("transport", "realm " + interface.plan().realm + " has media_security off");
  }
  // With ICE, the peer may come by either version.
  if (spec.source_filter && spec.source_filter->mask && !spec.ice &&
      spec.source_filter->mask->ip.is_v4() != interface.ip().is_v4() &&
      !(outlook.present && outlook.present->Local().ice)) {
    return Invalid("source_filter.address_mask", "is not of the termination's IP version");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckCommonParts(const StreamSpec& spec, const Outlook& outlook,
                              const net::Interface& interface) {
  if (spec.local &&
      (outlook.present == nullptr || outlook.present->Local().address != spec.local)) {
    return TooLate("local_connection_address", "is not the stream's");
  }
  SLUICE_RETURN_IF_REFUSED(CheckRealm(spec, outlook, interface));
  SLUICE_RETURN_IF_REFUSED(CheckPacketParts(spec, outlook.transport));
  return CheckNotify(spec, outlook);
}

}  // namespace sluice::context
