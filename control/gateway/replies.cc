#include "control/gateway/replies.h"

#include "absl/strings/str_cat.h"
#include "control/common/printable.h"
#include "control/gateway/enums.h"
#include "control/gateway/record_text.h"

namespace sluice::gateway {
namespace {

void Write(const SocketAddress& address, v1::Address& message) {
  message.set_ip(address.ip.ToString());
  message.set_port(address.port);
}

// RFC 8839 section 5.1, RFC 6544 section 4.5.
std::string CandidateText(const ice::HostCandidate& candidate, int foundation) {
  return absl::StrCat(foundation, candidate.tcp ? " 1 TCP " : " 1 UDP ", candidate.priority, " ",
                      candidate.address.ip.ToString(), " ", candidate.address.port, " typ host",
                      candidate.tcp ? " tcptype passive" : "");
}

void Write(const MediaFormat& format, v1::Codec& message) {
  message.set_payload_type(format.payload_type);
  message.set_name(format.name);
  message.set_clock_rate(format.clock_rate);
  message.set_channels(format.channels);
  message.set_parameters(format.parameters);
}

void Write(const context::LocalStream& stream, v1::LocalStream& message) {
  message.set_stream_id(stream.id);
  message.set_transport(ToApi(kTransports, stream.transport));
  if (stream.address) Write(*stream.address, *message.mutable_local_connection_address());
  if (stream.rtcp_address) Write(*stream.rtcp_address, *message.mutable_local_rtcp_address());
  if (stream.remote) Write(*stream.remote, *message.mutable_remote_connection_address());
  for (const MediaFormat& format : stream.local_codecs) Write(format, *message.add_local_codecs());
  for (const MediaFormat& format : stream.remote_codecs)
    Write(format, *message.add_remote_codecs());
  if (stream.ice) {
    v1::LocalIce& ice = *message.mutable_ice();
    ice.set_ufrag(stream.ice->ufrag);
    ice.set_password(stream.ice->password);
    for (const ice::HostCandidate& candidate : stream.ice->candidates) {
      ice.add_host_candidates(CandidateText(candidate, ice.host_candidates_size() + 1));
    }
    ice.set_lite(stream.ice->lite);
  }
  if (stream.fingerprint) {
    v1::Fingerprint& fingerprint = *message.mutable_tls()->mutable_fingerprint();
    fingerprint.set_hash_function(stream.fingerprint->hash_name());
    fingerprint.set_value(stream.fingerprint->value());
  }
  if (stream.sctp) {
    message.mutable_sctp()->set_port(stream.sctp->port);
    message.mutable_sctp()->set_max_message_size(stream.sctp->max_message_size);
  }
}

void Write(const rtp::Quality& quality, v1::RtpQuality& message) {
  message.set_packets_lost(quality.lost);
  message.set_loss_percent(LossPercent(quality));
  message.set_jitter_ms(quality.jitter / 1.0ms);
  if (quality.round_trip) message.set_round_trip_ms(*quality.round_trip / 1.0ms);
}

void Write(const context::StreamStatus& stream, v1::StreamStatus& message) {
  message.set_stream_id(stream.id);
  message.set_transport(ToApi(kTransports, stream.transport));
  if (stream.local) Write(*stream.local, *message.mutable_local_address());
  if (stream.remote) Write(*stream.remote, *message.mutable_remote_address());
  for (const context::LayerStatus& layer : stream.layers) {
    v1::LayerStatus& added = *message.add_layers();
    added.set_name(std::string(layer.name));
    added.set_state(std::string(layer.state));
    added.set_detail(Printable(layer.detail));
  }
  message.set_rx_messages(stream.rx.messages);
  message.set_rx_bytes(stream.rx.bytes);
  message.set_tx_messages(stream.tx.messages);
  message.set_tx_bytes(stream.tx.bytes);
  if (stream.quality) Write(*stream.quality, *message.mutable_quality());
}

}  // namespace

void Write(const context::ConnectionPoint& point, v1::ConnectionPoint& message) {
  message.set_context_id(point.context_id);
  message.set_termination_id(point.termination_id);
  for (const context::LocalStream& stream : point.streams) Write(stream, *message.add_streams());
}

void Write(const context::Event& event, v1::Event& message) {
  message.set_context_id(event.context_id);
  message.set_termination_id(event.termination_id);
  message.set_stream_id(event.stream_id);
  message.set_type(ToApi(kEventTypes, event.type));
  message.set_cause(Printable(event.cause));
  if (event.address) Write(*event.address, *message.mutable_address());
}

void Write(const context::ContextAudit& audit, v1::ContextAudit& message) {
  message.set_context_id(audit.id);
  message.set_age_seconds(audit.age / 1s);
  v1::ContextAttributes& attributes = *message.mutable_context();
  attributes.set_call_id(audit.attributes.call_id.value_or(""));
  attributes.set_emergency(audit.attributes.emergency);
  attributes.set_priority(audit.attributes.priority.value_or(0));
  attributes.set_controller(audit.attributes.controller.value_or(""));
  attributes.set_controller_data(audit.attributes.controller_data.value_or(""));
  for (const auto& point : audit.terminations) Write(point, *message.add_terminations());
  for (const auto& event : audit.standing_events) Write(event, *message.add_standing_events());
}

void Write(const context::ContextStatus& status, v1::ContextStatus& message) {
  message.set_context_id(status.id);
  message.set_call_id(status.call_id);
  message.set_controller(status.controller);
  message.set_emergency(status.emergency);
  message.set_priority(status.priority);
  message.set_age_seconds(status.age / 1s);
  for (const context::TerminationStatus& termination : status.terminations) {
    v1::TerminationStatus& added = *message.add_terminations();
    added.set_termination_id(termination.id);
    added.set_realm(termination.realm);
    for (const auto& stream : termination.streams) Write(stream, *added.add_streams());
  }
}

void Write(const context::Diagnosis& diagnosis, v1::Diagnosis& message) {
  message.set_state(std::string(ToApi(kDiagnosisStates, diagnosis.state)));
  message.set_termination_id(diagnosis.termination_id);
  message.set_stream_id(diagnosis.stream_id);
  message.set_layer(std::string(diagnosis.layer));
  message.set_reason(Printable(diagnosis.reason));
}

void Write(const Settings& settings, v1::Settings& message) {
  message.set_draining(settings.draining);
  message.set_max_contexts(settings.max_contexts);
  message.set_max_contexts_per_second(settings.max_contexts_per_second);
  message.set_log_level(std::string(NameOf(settings.log_level)));
}

}  // namespace sluice::gateway
