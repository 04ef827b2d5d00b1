#include "control/interwork/session.h"

#include <algorithm>
#include <utility>

#include "control/interwork/legs.h"

namespace sluice::interwork {
namespace {

Party Other(Party party) { return party == Party::kClient ? Party::kCore : Party::kClient; }

bool Allows(sdp::Setup said, sdp::Setup role) {
  return said == sdp::Setup::kActpass || said == role;
}

bool Keeps(const MsrpEnd& now, const MsrpEnd& before, sdp::Setup role) {
  return Allows(now.setup, role) && std::ranges::is_permutation(now.attributes, before.attributes);
}

const Channel* FindChannel(const Association& association, const Channel& like) {
  const auto found = std::ranges::find(association.channels, like.dcmap, &Channel::dcmap);
  return found == association.channels.end() ? nullptr : &*found;
}

// A channel that the core declined may be offered again or left out.
bool Keeps(const Association& now, const Association& before, const Negotiation& agreed) {
  const auto known = [&](const Channel& channel) { return FindChannel(before, channel); };
  const auto kept = [&](const Channel& channel) {
    const CoreStream* peer = agreed.CoreStreamOf(channel);
    const Channel* same = FindChannel(now, channel);
    return !peer || (same && Keeps(same->msrp, channel.msrp, Opposite(peer->msrp.setup)));
  };
  return now.section == before.section && now.transport == before.transport &&
         Allows(now.dtls_setup, Opposite(agreed.DtlsSetup(before))) &&
         std::ranges::all_of(now.channels, known) && std::ranges::all_of(before.channels, kept);
}

absl::StatusOr<bool> ClientKeeps(absl::string_view sdp, const Negotiation& agreed) {
  const absl::StatusOr<AccessLeg> now = ReadAccessLeg(sdp);
  if (!now.ok()) return now.status();
  const auto same = [&](const Association& a, const Association& b) { return Keeps(a, b, agreed); };
  return now->description.media.size() == agreed.access.description.media.size() &&
         std::ranges::equal(now->associations, agreed.access.associations, same);
}

absl::StatusOr<bool> CoreKeeps(absl::string_view sdp, const Negotiation& agreed) {
  const absl::StatusOr<CoreLeg> now = ReadCoreLeg(sdp, agreed.access);
  if (!now.ok()) return now.status();
  return std::ranges::equal(now->streams, agreed.core->streams, [](const auto& a, const auto& b) {
    return a.first == b.first && a.second.address == b.second.address &&
           Keeps(a.second.msrp, b.second.msrp, b.second.msrp.setup);
  });
}

// RFC 6135 section 4.2.2.
absl::Status CheckMsrpRoles(const Negotiation& negotiation) {
  for (const Association& association : negotiation.access.associations) {
    for (const Channel& channel : association.channels) {
      const CoreStream* peer = negotiation.CoreStreamOf(channel);
      if (peer && (peer->msrp.setup == sdp::Setup::kActpass ||
                   !Allows(channel.msrp.setup, Opposite(peer->msrp.setup)))) {
        return absl::UnimplementedError("the MSRP setup of the answer does not fit the offer");
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace

Session::Session(Policy policy, SessionIds ids)
    : policy_(std::move(policy)),
      ids_(std::move(ids)),
      client_origin_(ids_.origin),
      core_origin_(ids_.origin) {}

Step Session::Offer(Party from, absl::string_view sdp) {
  if (offerer_) return absl::AbortedError("an earlier offer has no answer yet");
  if (!agreed_ && from == Party::kCore) {
    return absl::UnimplementedError("a first offer from the core is not supported");
  }
  Step step = agreed_ ? Refresh(from, sdp, SdpType::kOffer) : FirstOffer(sdp);
  if (step.ok()) offerer_ = from;
  return step;
}

Step Session::Answer(absl::string_view sdp) {
  if (!offerer_) return absl::AbortedError("there is no offer to answer");
  const Party from = Other(*std::exchange(offerer_, std::nullopt));
  return agreed_ ? Refresh(from, sdp, SdpType::kAnswer) : FirstAnswer(sdp);
}

Step Session::Resume(const v1::ConnectionPoint& reply) {
  return std::exchange(then_, nullptr)(reply);
}

void Session::Rollback() {
  offerer_.reset();
  tentative_.reset();
}

Step Session::FirstOffer(absl::string_view sdp) {
  absl::StatusOr<AccessLeg> access = ReadAccessLeg(sdp);
  if (!access.ok()) return access.status();
  tentative_ = Negotiation{.policy = policy_, .access = *std::move(access)};
  return Send(ReserveCore(*tentative_, ids_.call_id), [this](const v1::ConnectionPoint& reserved) {
    tentative_->core_point = reserved;
    return Describe(*tentative_, Party::kCore, SdpType::kOffer);
  });
}

Step Session::FirstAnswer(absl::string_view sdp) {
  absl::StatusOr<CoreLeg> core = ReadCoreLeg(sdp, tentative_->access);
  if (!core.ok()) return core.status();
  tentative_->core = *std::move(core);
  if (absl::Status roles = CheckMsrpRoles(*tentative_); !roles.ok()) return roles;
  return Send(ConfigureCore(*tentative_), [this](const v1::ConnectionPoint&) {
    return Send(ReserveAndConfigureAccess(*tentative_), [this](const v1::ConnectionPoint& access) {
      tentative_->access_point = access;
      agreed_ = std::exchange(tentative_, std::nullopt);
      return Describe(*agreed_, Party::kClient, SdpType::kAnswer);
    });
  });
}

Step Session::Refresh(Party from, absl::string_view sdp, SdpType type) {
  const absl::StatusOr<bool> kept =
      from == Party::kClient ? ClientKeeps(sdp, *agreed_) : CoreKeeps(sdp, *agreed_);
  if (!kept.ok()) return kept.status();
  if (!*kept) return absl::UnimplementedError("changing the media of a call is not supported");
  return Describe(*agreed_, Other(from), type);
}

Step Session::Send(Command command, Continuation then) {
  then_ = std::move(then);
  return {std::move(command)};
}

Step Session::Describe(const Negotiation& negotiation, Party to, SdpType type) {
  const bool core = to == Party::kCore;
  absl::StatusOr<sdp::Description> description =
      core ? DescribeToCore(negotiation, type) : DescribeToClient(negotiation, type, ids_.tls_id);
  if (!description.ok()) return description.status();
  return {(core ? core_origin_ : client_origin_).Stamp(*std::move(description))};
}

}  // namespace sluice::interwork
