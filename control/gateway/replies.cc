#include "control/gateway/replies.h"

#include "control/common/printable.h"
#include "control/gateway/transports.h"

namespace sluice::gateway {
namespace {

// A host candidate of component 1 with the highest local preference (RFC 8445 section 5.1.2.1).
constexpr uint32_t kHostPriority = (126U << 24) + (65535U << 8) + 255;

void Write(const SocketAddress& address, v1::Address& message) {
  message.set_ip(address.ip.ToString());
  message.set_port(address.port);
}

void Write(const context::LocalStream& stream, v1::LocalStream& message) {
  message.set_stream_id(stream.id);
  message.set_transport(ToApi(stream.transport));
  if (stream.address) Write(*stream.address, *message.mutable_local_connection_address());
  if (stream.rtcp_address) Write(*stream.rtcp_address, *message.mutable_local_rtcp_address());
  if (stream.ice) {
    v1::LocalIce& ice = *message.mutable_ice();
    ice.set_ufrag(stream.ice->ufrag);
    ice.set_password(stream.ice->password);
    ice.add_host_candidates("1 1 UDP " + std::to_string(kHostPriority) + " " +
                            stream.address->ip.ToString() + " " +
                            std::to_string(stream.address->port) + " typ host");
    ice.set_lite(true);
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
  if (quality.expected > 0) {
    message.set_loss_percent(100 * static_cast<double>(quality.lost) /
                             static_cast<double>(quality.expected));
  }
  message.set_jitter_ms(quality.jitter / 1.0ms);
  if (quality.round_trip) message.set_round_trip_ms(*quality.round_trip / 1.0ms);
}

void Write(const context::StreamStatus& stream, v1::StreamStatus& message) {
  message.set_stream_id(stream.id);
  message.set_transport(ToApi(stream.transport));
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

v1::EventType ToApi(context::EventType type) {
  using enum context::EventType;
  switch (type) {
    case kTlsEstablished:
      return v1::EVENT_TYPE_TLS_ESTABLISHED;
    case kTlsEstablishmentFailure:
      return v1::EVENT_TYPE_TLS_ESTABLISHMENT_FAILURE;
    case kSctpEstablished:
      return v1::EVENT_TYPE_SCTP_ESTABLISHED;
    case kSctpStreamReset:
      return v1::EVENT_TYPE_SCTP_STREAM_RESET;
    case kTcpEstablished:
      return v1::EVENT_TYPE_TCP_ESTABLISHED;
    case kTcpEstablishmentFailure:
      return v1::EVENT_TYPE_TCP_ESTABLISHMENT_FAILURE;
    case kReleasedBearer:
      return v1::EVENT_TYPE_RELEASED_BEARER;
  }
  return v1::EVENT_TYPE_UNSPECIFIED;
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
  message.set_type(ToApi(event.type));
  message.set_cause(Printable(event.cause));
}

void Write(const context::ContextStatus& status, v1::ContextStatus& message) {
  message.set_context_id(status.id);
  message.set_call_id(status.call_id);
  message.set_age_seconds(status.age / 1s);
  for (const context::TerminationStatus& termination : status.terminations) {
    v1::TerminationStatus& added = *message.add_terminations();
    added.set_termination_id(termination.id);
    added.set_realm(termination.realm);
    for (const auto& stream : termination.streams) Write(stream, *added.add_streams());
  }
}

}  // namespace sluice::gateway
