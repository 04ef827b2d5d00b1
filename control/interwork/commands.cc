#include "control/interwork/commands.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"

namespace sluice::interwork {
namespace {

constexpr size_t kMaxTextSize = 256;

// A protobuf string must be UTF-8, which a peer's bytes need not be. The gateway only shows these.
std::string DisplayText(absl::string_view text) {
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

v1::Stream& AddStream(v1::Termination& termination, uint32_t id, v1::Transport transport) {
  v1::Stream& stream = *termination.add_streams();
  stream.set_stream_id(id);
  stream.set_transport(transport);
  return stream;
}

void SetRemoteAddress(v1::Stream& stream, const SocketAddress& address) {
  stream.mutable_remote_connection_address()->set_ip(address.ip.ToString());
  stream.mutable_remote_connection_address()->set_port(address.port);
}

void AddAssociation(v1::Termination& termination, const Association& association,
                    sdp::Setup dtls_setup) {
  const AssociationTransport& transport = association.transport;
  v1::Stream& stream = AddStream(termination, association.stream_id, v1::TRANSPORT_UDP_DTLS_SCTP);
  if (transport.address) {
    SetRemoteAddress(stream, *transport.address);
  } else {
    stream.mutable_ice()->set_received_ufrag(transport.ice_ufrag);
    stream.mutable_ice()->set_received_password(transport.ice_password);
  }
  v1::Tls& tls = *stream.mutable_tls();
  tls.set_role(dtls_setup == sdp::Setup::kActive ? v1::TLS_ROLE_CLIENT : v1::TLS_ROLE_SERVER);
  for (const sdp::Fingerprint& fingerprint : transport.fingerprints) {
    v1::Fingerprint& added = *tls.add_remote_fingerprints();
    added.set_hash_function(fingerprint.hash_function);
    added.set_value(fingerprint.value);
  }
  stream.mutable_sctp()->set_remote_port(transport.sctp_port);
  if (transport.max_message_size) {
    stream.mutable_sctp()->set_remote_max_message_size(*transport.max_message_size);
  }
}

void AddChannel(v1::Termination& termination, const Association& association,
                const Channel& channel) {
  v1::DataChannel& added =
      *AddStream(termination, channel.stream_id, v1::TRANSPORT_DATA_CHANNEL).mutable_data_channel();
  added.set_association_stream_id(association.stream_id);
  v1::Dcmap& dcmap = *added.mutable_remote_dcmap();
  dcmap.set_sctp_stream_id(channel.dcmap.stream_id);
  dcmap.set_subprotocol(channel.dcmap.subprotocol);
  dcmap.set_label(DisplayText(channel.dcmap.label));
  *added.mutable_local_dcmap() = dcmap;
}

}  // namespace

Command ReserveCore(const Negotiation& negotiation, const std::string& call_id) {
  v1::ReserveConnectionPointRequest request;
  request.mutable_context()->set_call_id(DisplayText(call_id));
  v1::Termination& termination = *request.mutable_termination();
  termination.set_realm(negotiation.policy.core_realm);
  for (const Association& association : negotiation.access.associations) {
    for (const Channel& channel : association.channels) {
      AddStream(termination, channel.stream_id, v1::TRANSPORT_TCP_MSRP);
    }
  }
  return request;
}

Command ConfigureCore(const Negotiation& negotiation) {
  v1::ConfigureConnectionPointRequest request;
  request.set_context_id(negotiation.core_point.context_id());
  request.set_termination_id(negotiation.core_point.termination_id());
  for (const Association& association : negotiation.access.associations) {
    for (const Channel& channel : association.channels) {
      const CoreStream* peer = negotiation.CoreStreamOf(channel);
      if (peer == nullptr) {
        request.add_remove_stream_ids(channel.stream_id);
        continue;
      }
      v1::Stream& stream =
          AddStream(*request.mutable_termination(), channel.stream_id, v1::TRANSPORT_UNSPECIFIED);
      SetRemoteAddress(stream, peer->address);
      stream.mutable_tcp()->set_setup(
          peer->msrp.setup == sdp::Setup::kActive ? v1::TCP_SETUP_PASSIVE : v1::TCP_SETUP_ACTIVE);
    }
  }
  return request;
}

Command ReserveAndConfigureAccess(const Negotiation& negotiation) {
  v1::ReserveAndConfigureConnectionPointRequest request;
  request.set_context_id(negotiation.core_point.context_id());
  v1::Termination& termination = *request.mutable_termination();
  termination.set_realm(negotiation.policy.access_realm);
  for (const Association& association : negotiation.access.associations) {
    AddAssociation(termination, association, negotiation.DtlsSetup(association));
    for (const Channel& channel : association.channels) {
      if (negotiation.CoreStreamOf(channel)) AddChannel(termination, association, channel);
    }
  }
  return request;
}

Command ReleaseContext(uint64_t context_id) {
  v1::ReleaseTerminationRequest request;
  request.set_context_id(context_id);
  request.set_all_terminations(true);
  return request;
}

}  // namespace sluice::interwork
