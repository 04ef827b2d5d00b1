#include "control/interwork/applications.h"
#include "control/interwork/association.h"
#include "control/interwork/repository.h"
#include "control/interwork/transport.h"

namespace sluice::interwork {
namespace {

void GainChannel(Reading& reading, uint16_t id) {
  Negotiation& negotiation = reading.negotiation;
  const Party to = Other(reading.from);
  const std::string route = to == Party::kCore ? kUsedByReceiver : "";
  const auto is_it = [&](const ApplicationChannel& channel) {
    return channel.open() && channel.served == to && channel.route == route &&
           channel.dcmap.stream_id == id;
  };
  std::optional<std::string> folder = FolderOf(reading.policy.applications, reading.subscriber, id);
  if (!folder || std::ranges::any_of(negotiation.applications, is_it) ||
      negotiation.applications.size() >= kMaxApplicationChannels) {
    return;
  }
  ApplicationChannel channel{.dcmap = {.stream_id = id, .subprotocol = "http"},
                             .route = route,
                             .served = to,
                             .folder = *std::move(folder)};
  channel.stream_id = negotiation.NewStreamId();
  channel.ends[to].used_by = route;
  negotiation.applications.push_back(std::move(channel));
}

// A WebRTC client has ICE. Until it has spoken, what we have offered it so far decides.
bool HasOneAssociation(const Reading& reading) {
  const Negotiation& negotiation = reading.negotiation;
  return TakesChannels(reading) &&
         negotiation.client_has_ice.value_or(
             reading.policy.offer_ice &&
             std::ranges::all_of(negotiation.transports, &Transport::ice));
}

// The open association of the other leg in which the channel belongs, or null.
Association* HomeOf(Reading& reading, const ApplicationChannel& channel) {
  Negotiation& negotiation = reading.negotiation;
  const Party to = Other(reading.from);
  if (to == Party::kClient && HasOneAssociation(reading)) {
    const auto found = std::ranges::find_if(negotiation.associations, &Association::open);
    return found != negotiation.associations.end() ? &*found : nullptr;
  }
  for (const ApplicationChannel& other : negotiation.applications) {
    Association* home = negotiation.FindAssociation(other.ends[to].association_id);
    if (home != nullptr && home->open() && other.served == channel.served &&
        other.ends[reading.from].association_id == channel.ends[reading.from].association_id &&
        (other.route == channel.route || to == Party::kClient)) {
      return home;
    }
  }
  return nullptr;
}

// Its section comes after the first one of speech (TS 26.114 clause 6.2.10.1).
absl::StatusOr<Association*> OfferAssociation(Reading& reading) {
  Negotiation& negotiation = reading.negotiation;
  const Party to = Other(reading.from);
  Leg& leg = negotiation.legs[to];
  sdp::Media outline = AssociationOutline();
  const bool ice =
      to == Party::kClient && negotiation.client_has_ice.value_or(HasOneAssociation(reading));
  Association& association = AddAssociation(negotiation, to);
  if (to == Party::kClient) OfferTransport(reading, association, Load::kSctp, ice);
  if (ice) outline.AddAttribute("mid", UnusedMid(leg));
  const auto speech = std::ranges::find_if(
      leg.slots, [](const Slot& slot) { return slot.outline.type == "audio"; });
  absl::Status status = TakeSlot(leg, association, std::move(outline),
                                 speech == leg.slots.end() ? 0 : speech - leg.slots.begin());
  if (!status.ok()) return status;
  return &association;
}

absl::Status PlaceChannel(Reading& reading, ApplicationChannel& channel) {
  const Party to = Other(reading.from);
  absl::StatusOr<Association*> home = HomeOf(reading, channel);
  if (!MayCarryApplications(reading.negotiation, to, *home) ||
      (*home != nullptr && IsIdTaken(reading, (*home)->stream_id, channel.dcmap.stream_id))) {
    channel.fate = Fate::kClosed;
    return absl::OkStatus();
  }
  if (*home == nullptr) home = OfferAssociation(reading);
  if (!home.ok()) return home.status();
  (*home)->applications = true;
  channel.ends[to].association_id = (*home)->stream_id;
  return absl::OkStatus();
}

}  // namespace

void GainBootstrapChannels(Reading& reading) {
  const Negotiation& negotiation = reading.negotiation;
  // A call whose only channels end at the gateway would have nothing else to offer the client.
  const bool bare = !negotiation.committed &&
                    std::ranges::all_of(negotiation.legs.core.slots, [&](const Slot& slot) {
                      return slot.stream_id == 0 ||
                             Find(negotiation.core_associations, slot.stream_id) != nullptr;
                    });
  const auto prompts = [&](const ApplicationChannel& channel) {
    return channel.open() && !channel.agreed && channel.bootstrap() &&
           (channel.served != Party::kCore || bare);
  };
  if (std::ranges::none_of(negotiation.applications, prompts)) return;
  if (reading.from == Party::kClient) {
    for (const uint16_t id : {kRemoteProvider, kRemoteUser}) GainChannel(reading, id);
  } else if (reading.subscriber.takes_bootstrap) {
    for (const uint16_t id : {kLocalProvider, kLocalUser}) GainChannel(reading, id);
  }
}

absl::Status OfferApplications(Reading& reading) {
  for (ApplicationChannel& channel : reading.negotiation.applications) {
    if (!channel.open() || channel.served == reading.from ||
        channel.ends[Other(reading.from)].association_id != 0) {
      continue;
    }
    if (absl::Status status = PlaceChannel(reading, channel); !status.ok()) return status;
  }
  SettleAssociations(reading.negotiation, Fate::kClosed);
  return absl::OkStatus();
}

void SettleAssociations(Negotiation& negotiation, Fate idle) {
  for (const Party party : kParties) {
    for (Association* association : negotiation.AssociationsOf(party)) {
      if (!association->applications || association->fate == Fate::kClosed) continue;
      association->fate = HasOpenChannel(negotiation, *association) ? Fate::kOpen : idle;
    }
  }
}

}  // namespace sluice::interwork
