#include "control/interwork/termination.h"

#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"

namespace sluice::interwork {
namespace {

constexpr size_t kMaxTextSize = 256;

bool NeedsReconnection(const WantedStream& held, const WantedStream& wanted,
                       const v1::Stream& change) {
  const v1::TcpSetup setup = held.stream.tcp().setup();
  return setup != v1::TCP_SETUP_UNSPECIFIED &&
         (setup != wanted.stream.tcp().setup() || change.has_remote_connection_address() ||
          change.has_tls() || wanted.tcp_peer != held.tcp_peer);
}

// An absent element would stay as it is, and an empty one turns its function off.
void TurnOffElements(const v1::Stream& held, v1::Stream& wanted) {
  if (held.has_gate()) wanted.mutable_gate();
  if (held.has_source_filter()) wanted.mutable_source_filter();
  if (held.has_policing()) wanted.mutable_policing();
  if (held.has_diffserv()) wanted.mutable_diffserv();
  if (held.has_ecn()) wanted.mutable_ecn();
  if (held.has_inactivity()) wanted.mutable_inactivity();
  if (held.sctp().has_send_rate()) wanted.mutable_sctp()->set_send_rate(wanted.sctp().send_rate());
}

// While a full agent's checks go on under the same credentials, it is told only of new candidates.
void ContinueChecks(const v1::Ice& held, v1::Ice& ice) {
  if (held.connectivity_check() == v1::ICE_ROLE_UNSPECIFIED || ice.restart() ||
      held.received_ufrag() != ice.received_ufrag() ||
      held.received_password() != ice.received_password()) {
    return;
  }
  auto& candidates = *ice.mutable_received_candidates();
  candidates.DeleteSubrange(0, std::min(held.received_candidates_size(), candidates.size()));
  ice.clear_connectivity_check();
  ice.set_additional_check(!candidates.empty());
}

// The parts of `wanted` that differ, or nothing.
std::optional<v1::Stream> Change(const WantedStream& held, const WantedStream& wanted) {
  v1::Stream change = wanted.stream;
  change.clear_transport();
  change.clear_bundle_id();
  TurnOffElements(held.stream, change);
  if (change.mode() == held.stream.mode()) change.clear_mode();
  const google::protobuf::Reflection& reflection = *v1::Stream::GetReflection();
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  reflection.ListFields(change, &fields);
  for (const auto* field : fields) {
    if (field->message_type() != nullptr && !field->is_repeated() &&
        reflection.HasField(held.stream, field) &&
        reflection.GetMessage(held.stream, field).SerializeAsString() ==
            reflection.GetMessage(change, field).SerializeAsString()) {
      reflection.ClearField(&change, field);
    }
  }
  if (wanted.ice_restarts > held.ice_restarts) change.mutable_ice()->set_restart(true);
  if (change.has_ice()) ContinueChecks(held.stream.ice(), *change.mutable_ice());
  if (NeedsReconnection(held, wanted, change)) {
    change.mutable_tcp()->set_new_connection(true);
    // The other leg's connection may stay, and then brings no SYN to forward.
    if (wanted.stream.tcp().setup() == v1::TCP_SETUP_ON_REQUEST) {
      change.mutable_tcp()->set_send_connection_request(true);
    }
  }
  // An absent field would stay as it is.
  if (held.stream.msrp().application_aware() && !wanted.stream.has_msrp()) {
    change.mutable_msrp()->set_application_aware(false);
  }
  change.clear_stream_id();
  if (change.ByteSizeLong() == 0) return std::nullopt;
  change.set_stream_id(wanted.stream.stream_id());
  return change;
}

// Copies what the streams of a bundle share.
void CopyTransport(const WantedStream& from, WantedStream& to) {
  to.ice_restarts = from.ice_restarts;
  const v1::Stream& source = from.stream;
  if (source.has_ice()) *to.stream.mutable_ice() = source.ice();
  if (source.has_tls()) *to.stream.mutable_tls() = source.tls();
  if (source.has_source_filter()) *to.stream.mutable_source_filter() = source.source_filter();
  if (source.has_remote_connection_address()) {
    *to.stream.mutable_remote_connection_address() = source.remote_connection_address();
  }
}

// The gateway cannot move a channel, but can replace it in one command.
bool ChangesAssociation(const WantedStream& held, const WantedStream& wanted) {
  return held.stream.data_channel().association_stream_id() !=
         wanted.stream.data_channel().association_stream_id();
}

bool InOneBundle(const WantedStream& a, const WantedStream& b) {
  return a.stream.bundle_id() != 0 && a.stream.bundle_id() == b.stream.bundle_id();
}

// One that joins a bundle says of the transport only what changes.
v1::Stream NewStream(const WantedStreams& held, const WantedStream& wanted) {
  for (const auto& [id, member] : held) {
    if (!InOneBundle(member, wanted)) continue;
    WantedStream shared;
    CopyTransport(member, shared);
    v1::Stream stream = Change(shared, wanted).value_or(v1::Stream());
    stream.set_stream_id(wanted.stream.stream_id());
    stream.set_transport(wanted.stream.transport());
    stream.set_bundle_id(wanted.stream.bundle_id());
    return stream;
  }
  return wanted.stream;
}

template <typename Request>
Request Add(v1::Termination termination, const Termination::Target& target) {
  Request request;
  request.set_context_id(target.context_id);
  if (target.context_id == 0) {
    v1::ContextAttributes& context = *request.mutable_context();
    context.set_call_id(DisplayText(target.call_id));
    context.set_emergency(target.precedence.emergency);
    if (target.precedence.priority != 0) context.set_priority(target.precedence.priority);
  }
  if (target.ip_version) {
    termination.set_ip_version(target.ip_version == IpVersion::kV6 ? v1::IP_VERSION_V6
                                                                   : v1::IP_VERSION_V4);
  }
  if (target.heartbeat_seconds != 0) termination.set_heartbeat_seconds(target.heartbeat_seconds);
  *request.mutable_termination() = std::move(termination);
  return request;
}

}  // namespace

Command ReleaseContext(uint64_t context_id) {
  v1::ReleaseTerminationRequest request;
  request.set_context_id(context_id);
  request.set_all_terminations(true);
  return request;
}

WantedStream& Want(WantedStreams& wanted, uint32_t stream_id, v1::Transport transport) {
  WantedStream& added = wanted[stream_id];
  added.stream.set_stream_id(stream_id);
  added.stream.set_transport(transport);
  return added;
}

void SetRemoteAddress(v1::Stream& stream, const SocketAddress& address) {
  stream.mutable_remote_connection_address()->set_ip(address.ip.ToString());
  stream.mutable_remote_connection_address()->set_port(address.port);
}

std::string DisplayText(const std::string& text) {
  std::string shown;
  for (const char letter : text) {
    if (absl::ascii_isprint(letter)) {
      shown += letter;
    } else {
      absl::StrAppendFormat(&shown, "%%%02X", static_cast<uint8_t>(letter));
    }
  }
  return shown.substr(0, kMaxTextSize);
}

std::optional<Command> Termination::Plan(const WantedStreams& wanted, Scope scope,
                                         const Target& target) {
  v1::ConfigureConnectionPointRequest request;
  WantedStreams next = held_;
  for (const auto& [id, stream] : wanted) {
    if (next.contains(id) && scope == Scope::kAdd) continue;
    if (next.contains(id) && ChangesAssociation(next[id], stream)) {
      request.add_remove_stream_ids(id);
      next.erase(id);
    }
    const auto held = next.find(id);
    std::optional<v1::Stream> change =
        held == next.end() ? NewStream(next, stream) : Change(held->second, stream);
    if (change && change->tcp().new_connection()) in_tls_.erase(id);
    if (change) *request.mutable_termination()->add_streams() = *std::move(change);
    next[id] = stream;
    // So no other stream of the command says it again, which the gateway would refuse.
    for (auto& [other_id, other] : next) {
      if (InOneBundle(other, stream)) CopyTransport(stream, other);
    }
  }
  for (const auto& [id, stream] : held_) {
    if (scope != Scope::kRemove || wanted.contains(id)) continue;
    if (in_tls_.erase(id) != 0) {
      // The next command removes the stream.
      v1::Stream& closed = *request.mutable_termination()->add_streams();
      closed.set_stream_id(id);
      closed.mutable_tls()->set_release(true);
      continue;
    }
    request.add_remove_stream_ids(id);
    next.erase(id);
  }
  if (request.ByteSizeLong() == 0) {
    held_ = std::move(next);
    return std::nullopt;
  }
  planned_ = std::move(next);
  if (id_) {
    request.set_context_id(target.context_id);
    request.set_termination_id(*id_);
    return request;
  }
  v1::Termination& termination = *request.mutable_termination();
  termination.set_realm(realm_);
  if (scope == Scope::kAdd) {
    return Add<v1::ReserveConnectionPointRequest>(std::move(termination), target);
  }
  return Add<v1::ReserveAndConfigureConnectionPointRequest>(std::move(termination), target);
}

Command Termination::PlanPriority(uint64_t context_id, uint8_t priority) {
  planned_ = held_;
  v1::ConfigureConnectionPointRequest request;
  request.set_context_id(context_id);
  request.set_termination_id(*id_);
  request.mutable_context()->set_priority(priority);
  return request;
}

std::vector<uint32_t> Termination::BundleOf(uint32_t stream_id) const {
  std::vector<uint32_t> ids;
  const auto own = held_.find(stream_id);
  if (own == held_.end()) return ids;
  for (const auto& [id, stream] : held_) {
    if (id == stream_id || InOneBundle(stream, own->second)) ids.push_back(id);
  }
  return ids;
}

void Termination::Note(const v1::Event& event) {
  const auto held = held_.find(event.stream_id());
  if (event.termination_id() != id_ || held == held_.end()) return;
  const v1::Transport transport = held->second.stream.transport();
  if (event.type() == v1::EVENT_TYPE_RELEASED_BEARER) {
    in_tls_.erase(event.stream_id());
  } else if (event.type() == v1::EVENT_TYPE_TLS_ESTABLISHED &&
             (transport == v1::TRANSPORT_TCP_TLS_MSRP || transport == v1::TRANSPORT_TCP_TLS_BFCP)) {
    in_tls_.insert(event.stream_id());
  }
}

void Termination::Confirm(const v1::ConnectionPoint& reply) {
  if (!id_) id_ = reply.termination_id();
  held_ = std::exchange(planned_, {});
  for (const v1::LocalStream& stream : reply.streams()) {
    if (!stream.has_local_connection_address()) continue;
    // Only the gateway's own end is kept, as a change in that calls for new SDP.
    v1::LocalStream& local = local_[stream.stream_id()] = stream;
    local.clear_remote_connection_address();
    local.clear_local_codecs();
    local.clear_remote_codecs();
    ip_ = stream.local_connection_address().ip();
  }
  std::erase_if(local_, [&](const auto& entry) { return !held_.contains(entry.first); });
}

}  // namespace sluice::interwork
