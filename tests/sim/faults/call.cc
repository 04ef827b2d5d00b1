#include "tests/sim/faults/call.h"

#include "absl/strings/str_cat.h"

namespace sluice::testing {
namespace {

using enum context::EventType;

constexpr Duration kSignallingDelay = 300ms;

// Null for an event that tells of no end.
const char* NameOfEnding(context::EventType type) {
  static const std::map<context::EventType, const char*> kNames = {
      {kTlsEstablishmentFailure, "TLS failure"}, {kTcpEstablishmentFailure, "TCP failure"},
      {kSctpStreamReset, "stream reset"},        {kReleasedBearer, "released bearer"},
      {kIceCheckFailure, "ICE failure"},         {kConsentFailure, "consent failure"}};
  const auto found = kNames.find(type);
  return found != kNames.end() ? found->second : nullptr;
}

}  // namespace

SimulatedCall::SimulatedCall(World& world, CallPlan plan, bool may_fail)
    : world_(world), plan_(std::move(plan)), may_fail_(may_fail) {
  for (const Side side : kSides) {
    legs_[side].engine = world.sites[side].gateway.engines[world.Between(0, 1)].get();
  }
}

std::string SimulatedCall::Name(Side side) const {
  return absl::StrCat("call ", plan_.number, side == kCaller ? ", caller" : ", callee");
}

void SimulatedCall::SetUp() {
  const auto signal = [this](Side side, std::function<void()> command) {
    world_.After(world_.UpTo(kSignallingDelay),
                 [this, side, command = std::move(command)] { world_.sites[side].Post(command); });
  };
  signal(kCaller, [=, this] {
    Reserve(kCaller);
    signal(kCallee, [=, this] {
      Reserve(kCallee);
      Configure(kCallee);
      signal(kCaller, [this] {
        Configure(kCaller);
        answered_ = true;
      });
    });
  });
}

void SimulatedCall::Reserve(Side side) {
  world_.Note(Name(side) + ": reserve");
  Leg& leg = legs_[side];
  const SimulatedGateway& gateway = world_.sites[side].gateway;
  leg.access =
      leg.engine->ReserveInNewContext(plan_.number, {}, plan_.ReserveAccess(side, gateway.access))
          .value();
  leg.party.emplace(world_.sim.runtime, world_.party_hosts[side]->interface(), plan_, side,
                    *IpAddress::Parse(gateway.core));
  const auto core = plan_.ReserveCore(side, gateway.core, leg.party->Addresses());
  leg.party->Start(leg.engine->Reserve(plan_.number, {}, core).value());
}

void SimulatedCall::Configure(Side side) {
  const auto spec = plan_.ConfigureAccess(side, legs_[Opposite(side)].access);
  const auto point = legs_[side].engine->Configure(plan_.number, CallPlan::kAccess, {}, spec);
  if (!point.ok()) world_.Violate(Name(side) + ": " + point.status().ToString());
}

void SimulatedCall::Release(Side side) {
  world_.sites[side].Post([this, side] {
    Leg& leg = legs_[side];
    if (!answered_ || std::exchange(leg.released, true)) return;
    world_.Note(Name(side) + ": release");
    const context::ContextStatus status = leg.engine->Status(plan_.number).value();
    for (const context::StreamStatus& stream : status.terminations.back().streams) {
      const auto end = leg.party->messages.find(stream.id);
      if (end == leg.party->messages.end()) continue;
      leg.promises[stream.id] = {end->second.MessagesWithin(stream.rx.bytes), stream.tx.bytes};
    }
    if (!leg.engine->Release(plan_.number, std::nullopt).value_or(false)) {
      world_.Violate(Name(side) + ": the context did not end");
    }
    for (auto& [id, end] : leg.party->media) end.Stop();
  });
}

void SimulatedCall::OnEvent(Side side, const context::Event& event) {
  const bool on_access = event.termination_id == CallPlan::kAccess;
  const std::string place = absl::StrCat(Name(side), on_access ? ", access" : ", core", " stream ",
                                         event.stream_id, ": ");
  if (event.type == (plan_.has_channels() ? kSctpEstablished : kTlsEstablished)) {
    world_.Note(place + "established");
    legs_[side].access_established.insert(event.stream_id);
  }
  const char* ending = NameOfEnding(event.type);
  if (ending == nullptr) return;
  const std::string line = absl::StrCat(place, ending, ": ", event.cause);
  failed_ |= !released();
  released() || may_fail_ ? world_.Note(line) : world_.Violate(line);
  legs_[side].ended.insert(event.stream_id);
}

bool SimulatedCall::HasEnded(Side side, context::StreamId stream) const {
  const std::set<context::StreamId>& ended = legs_[side].ended;
  return ended.contains(stream) ||
         (plan_.RidesOnDtls(stream) && ended.contains(CallPlan::kAssociation));
}

bool SimulatedCall::Excused(context::StreamId stream) const {
  return may_fail_ && (HasEnded(kCaller, stream) || HasEnded(kCallee, stream));
}

std::string SimulatedCall::Debts(Time calm) const {
  if (!answered_) return Name(kCaller) + ": no answer. ";
  std::string debts;
  for (const Side side : kSides) {
    const std::string own = released() ? DebtsAfterRelease(side) : DebtsOfLiveCall(side, calm);
    if (!own.empty()) absl::StrAppend(&debts, Name(side), ": ", own);
  }
  return debts;
}

std::string SimulatedCall::DebtsOfLiveCall(Side side, Time calm) const {
  // After a minute a relay forgets the SENDs that it has cut, and counts that.
  const bool forgot =
      may_fail_ && world_.sites[side].sim.counters[Counter::kMsrpSplitsUnanswered] > 0;
  std::string debts;
  for (const auto& [id, end] : legs_[side].party->messages) {
    if (Excused(id)) continue;
    if (!end.has_all_messages()) {
      absl::StrAppend(&debts, "stream ", id, " has only ", end.received(), " messages. ");
    } else if (!end.has_all_responses() && !forgot) {
      absl::StrAppend(&debts, "stream ", id, " lacks one response to each SEND. ");
    }
  }
  for (const auto& [id, end] : legs_[side].party->media) {
    if (!Excused(id) && end.last_heard() < calm)
      absl::StrAppend(&debts, "stream ", id, " is silent. ");
  }
  return debts;
}

std::string SimulatedCall::DebtsAfterRelease(Side side) const {
  const Leg& other = legs_[Opposite(side)];
  std::string debts;
  for (const auto& [id, promise] : legs_[side].promises) {
    const bool own_party_waits =
        legs_[side].party->messages.at(id).bytes_read() < promise.bytes_to_own_party;
    if (own_party_waits && !may_fail_) {
      absl::StrAppend(&debts, "stream ", id, " kept bytes from its own party. ");
    }
    if (other.released) continue;
    if (other.party->messages.at(id).received() < promise.messages_to_other_party && !Excused(id)) {
      absl::StrAppend(&debts, "stream ", id, " lost messages that it had accepted. ");
    }
    const context::StreamId bearer = plan_.has_channels() ? CallPlan::kAssociation : id;
    if (other.access_established.contains(bearer) && !HasEnded(Opposite(side), id)) {
      absl::StrAppend(&debts, "the other gateway reports no end of stream ", id, ". ");
    }
  }
  return debts;
}

std::string SimulatedCall::Faults() const {
  std::string faults;
  for (const Side side : kSides) {
    const std::string own = legs_[side].party ? legs_[side].party->Faults() : "";
    if (!own.empty()) absl::StrAppend(&faults, Name(side), ": ", own);
  }
  return faults;
}

std::string SimulatedCall::Describe() const {
  std::string text;
  for (const Side side : kSides) {
    const auto status = legs_[side].engine->Status(plan_.number);
    if (!status.ok()) continue;
    for (const context::TerminationStatus& termination : status->terminations) {
      for (const context::StreamStatus& stream : termination.streams) {
        absl::StrAppend(&text, "\n  ", Name(side), ", termination ", termination.id, ", stream ",
                        stream.id, ": rx ", stream.rx.bytes, ", tx ", stream.tx.bytes);
        for (const context::LayerStatus& layer : stream.layers) {
          text.append("; ").append(layer.name).append(" ").append(layer.state);
          if (!layer.detail.empty()) absl::StrAppend(&text, " (", layer.detail, ")");
        }
      }
    }
  }
  return text;
}

}  // namespace sluice::testing
