#include "dataplane/context/context.h"

#include <algorithm>

#include "dataplane/context/refusal.h"
#include "dataplane/context/rtp_stream.h"
#include "dataplane/context/termination_check.h"

namespace sluice::context {

absl::StatusOr<ConnectionPoint> Context::Add(net::Interface& interface,
                                             const ContextSpec& attributes,
                                             const TerminationSpec& spec) {
  const size_t side = terminations_[0] ? 1 : 0;
  if (terminations_[side]) return TooLate("context_id", "the context has two terminations already");
  auto added = std::make_unique<Termination>(services_, interface, id_, last_termination_id_ + 1);
  SLUICE_RETURN_IF_REFUSED(
      CheckTermination(*added, terminations_[1 - side].get(), spec, precedence_.With(attributes)));
  ++last_termination_id_;
  terminations_[side] = std::move(added);
  return Apply(*terminations_[side], attributes, spec);
}

absl::StatusOr<ConnectionPoint> Context::Modify(TerminationId id, const ContextSpec& attributes,
                                                const TerminationSpec& spec) {
  const absl::StatusOr<size_t> side = SideOf(id);
  if (!side.ok()) return side.status();
  Termination& termination = *terminations_[*side];
  if (!spec.realm.empty() && spec.realm != termination.interface().plan().realm) {
    return TooLate("termination.realm", "cannot change");
  }
  if (spec.ipv6 == termination.interface().ip().is_v4()) {
    return TooLate("termination.ip_version", "cannot change");
  }
  SLUICE_RETURN_IF_REFUSED(CheckTermination(termination, terminations_[1 - *side].get(), spec,
                                            precedence_.With(attributes)));
  if (!spec.remove_streams.empty()) {
    const TerminationStatus place{id, termination.interface().plan().realm};
    const std::vector<Event> standing = StandingEvents();
    for (const StreamId stream : spec.remove_streams) {
      Remember(place, termination.Find(stream)->Status(), standing);
    }
  }
  return Apply(termination, attributes, spec);
}

absl::Status Context::Subtract(std::optional<TerminationId> id, const std::string& cause) {
  if (id) SLUICE_RETURN_IF_REFUSED(SideOf(*id).status());
  ContextStatus status = Status();
  const std::vector<Event> standing = StandingEvents();
  // What the first termination leaves behind says nothing of the call.
  if (!std::exchange(ending_, true)) record().diagnosis = Diagnose(status, standing);
  if (!cause.empty()) record().cause = cause;
  for (TerminationStatus& termination : status.terminations) {
    if (id && termination.id != id) continue;
    for (auto& stream : termination.streams) Remember(termination, std::move(stream), standing);
  }
  for (auto& termination : terminations_) {
    if (!termination || (id && termination->id() != id)) continue;
    std::exchange(termination, nullptr)->ReleaseAll();
  }
  return absl::OkStatus();
}

CallRecord& Context::record() {
  if (!record_) record_ = std::make_unique<CallRecord>();
  return *record_;
}

void Context::Remember(const TerminationStatus& termination, StreamStatus stream,
                       std::span<const Event> standing) {
  std::vector<StreamRecord>& streams = record().streams;
  if (streams.size() == CallRecord::kMaxStreams) {
    streams.erase(streams.begin());
    ++record().streams_omitted;
  }
  const Diagnosis own = Diagnose(termination.id, stream, standing);
  const bool failed = own.state == Diagnosis::State::kFailed;
  stream.layers = std::vector<LayerStatus>();
  streams.push_back({termination.id, termination.realm, std::move(stream),
                     failed ? std::string(own.layer) + ": " + own.reason : ""});
}

CallRecord Context::TakeRecord() {
  record().context = Status();
  return std::move(record());
}

absl::StatusOr<size_t> Context::SideOf(TerminationId id) const {
  for (size_t side = 0; side < terminations_.size(); ++side) {
    if (terminations_[side] && terminations_[side]->id() == id) return side;
  }
  return NotFound("termination_id", "the context has no such termination");
}

ConnectionPoint Context::Apply(Termination& termination, const ContextSpec& attributes,
                               const TerminationSpec& spec) {
  if (attributes.call_id) call_id_ = *attributes.call_id;
  if (attributes.controller) controller_ = *attributes.controller;
  if (attributes.controller_data) controller_data_ = *attributes.controller_data;
  precedence_ = precedence_.With(attributes);
  ending_ = false;
  // It was of a termination that the call has outlived.
  if (record_) record_->cause.clear();
  termination.Apply(spec);
  for (const auto& each : terminations_) {
    if (!each) continue;
    for (const auto& [id, stream] : each->streams()) stream->SetPrecedence(precedence_);
  }
  Connect();
  return termination.Local();
}

void Context::Connect() {
  if (!terminations_[0] || !terminations_[1]) return;
  for (const auto& [id, stream] : terminations_[0]->streams()) {
    Stream* other = terminations_[1]->Find(id);
    if (other == nullptr) continue;
    if (stream->payload() == Payload::kChannels) continue;
    stream->gate().Follow(other->gate());
    other->gate().Follow(stream->gate());
    if (CarriesRtp(stream->transport()) && CarriesRtp(other->transport())) {
      RtpStream::Connect(static_cast<RtpStream&>(*stream), static_cast<RtpStream&>(*other));
      continue;
    }
    stream->Face(*other);
    other->Face(*stream);
    MessagePort* a = stream->message_port();
    MessagePort* b = other->message_port();
    if (a != nullptr && b != nullptr) {
      if (a->partner() != b) MessagePort::Join(*a, *b);
    } else if (a != nullptr || b != nullptr) {
      // The other end has closed for good.
      (a != nullptr ? a : b)->Finish();
    }
  }
}

ContextStatus Context::Status() const {
  ContextStatus status{id_, call_id_, services_.runtime.now() - created_};
  for (const auto& termination : terminations_) {
    if (termination) status.terminations.push_back(termination->Status());
  }
  std::ranges::sort(status.terminations, {}, &TerminationStatus::id);
  status.emergency = precedence_.emergency;
  status.priority = precedence_.priority;
  status.controller = controller_;
  return status;
}

ContextAudit Context::Audit() const {
  ContextAudit audit{
      id_,
      {call_id_, precedence_.emergency, precedence_.priority, controller_, controller_data_},
      services_.runtime.now() - created_};
  for (const auto& termination : terminations_) {
    if (termination) audit.terminations.push_back(termination->Local());
  }
  std::ranges::sort(audit.terminations, {}, &ConnectionPoint::termination_id);
  audit.standing_events = StandingEvents();
  return audit;
}

std::vector<Event> Context::StandingEvents() const {
  std::vector<Event> events;
  for (const auto& termination : terminations_) {
    if (!termination) continue;
    for (const auto& [id, stream] : termination->streams()) {
      std::ranges::copy(stream->standing_events(), std::back_inserter(events));
    }
  }
  return events;
}

bool Context::Passes(const Filter& filter) const {
  const auto in_realm = [&](const auto& termination) {
    return termination && termination->interface().plan().realm == filter.realm;
  };
  if ((filter.call_id && filter.call_id != call_id_) ||
      (filter.controller && filter.controller != controller_) ||
      (filter.realm && std::ranges::none_of(terminations_, in_realm)) ||
      services_.runtime.now() - created_ < filter.min_age) {
    return false;
  }
  if (!filter.reads_streams()) return true;
  const ContextStatus status = Status();
  const auto has_peer = [&](const TerminationStatus& termination) {
    return std::ranges::any_of(termination.streams, [&](const StreamStatus& stream) {
      return stream.remote && stream.remote->ip == *filter.remote_ip;
    });
  };
  if (filter.remote_ip && std::ranges::none_of(status.terminations, has_peer)) return false;
  return filter.states.empty() ||
         std::ranges::count(filter.states, Diagnose(status, StandingEvents()).state) > 0;
}

}  // namespace sluice::context
