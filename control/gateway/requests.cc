#include "control/gateway/requests.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "control/gateway/channel_requests.h"
#include "control/gateway/enums.h"
#include "control/gateway/fields.h"
#include "control/gateway/gate_requests.h"
#include "control/gateway/rtp_requests.h"

namespace sluice::gateway {
namespace {

using context::Indexed;
using context::Invalid;
using context::Within;
using gateway::Read;

constexpr int kMaxListedStreams = 64;
constexpr size_t kMaxControllerDataSize = 8192;
constexpr int kMaxFingerprints = 8;

// RFC 8839 section 5.4.
absl::Status CheckIceText(std::string_view field, const std::string& text, size_t min,
                          size_t max = 256) {
  const bool ice_chars = std::ranges::all_of(text, [](char c) {
    return absl::ascii_isalnum(static_cast<unsigned char>(c)) || c == '+' || c == '/';
  });
  if (ice_chars && text.size() >= min && text.size() <= max) return absl::OkStatus();
  return Invalid(field, "must be " + std::to_string(min) + " to " + std::to_string(max) +
                            " letters, digits, '+' or '/'");
}

absl::Status AppendCandidate(const v1::IceCandidate& given, std::vector<ice::Candidate>& list) {
  ice::Candidate candidate{given.foundation()};
  SLUICE_RETURN_IF_REFUSED(CheckIceText("foundation", given.foundation(), 1, 32));
  SLUICE_RETURN_IF_REFUSED(
      ReadNumber("priority", given.priority(), 1, INT32_MAX, candidate.priority));
  SLUICE_RETURN_IF_REFUSED(Within("address", Read(given.address(), candidate.address)));
  list.push_back(std::move(candidate));
  return absl::OkStatus();
}

absl::Status Read(const v1::Ice& ice, context::IceSpec& spec) {
  spec.restart = ice.restart();
  spec.full = ice.full();
  spec.tcp = ice.tcp();
  spec.additional_check = ice.additional_check();
  if (ice.has_consent_freshness()) spec.consent_freshness = ice.consent_freshness();
  if (ice.connectivity_check() == v1::ICE_ROLE_CONTROLLING)
    spec.connectivity_check = ice::Role::kControlling;
  if (ice.connectivity_check() == v1::ICE_ROLE_CONTROLLED)
    spec.connectivity_check = ice::Role::kControlled;
  SLUICE_RETURN_IF_REFUSED(ReadList("received_candidates", ice.received_candidates(), 32,
                                    AppendCandidate, spec.received_candidates));
  if (ice.has_received_ufrag()) {
    SLUICE_RETURN_IF_REFUSED(CheckIceText("received_ufrag", ice.received_ufrag(), 4));
    spec.received_ufrag = ice.received_ufrag();
  }
  if (ice.has_received_password()) {
    SLUICE_RETURN_IF_REFUSED(CheckIceText("received_password", ice.received_password(), 22));
    spec.received_password = ice.received_password();
  }
  return absl::OkStatus();
}

absl::Status Read(const v1::Tls& tls, context::TlsSpec& spec) {
  spec.release = tls.release();
  if (spec.release && tls.role() != v1::TLS_ROLE_UNSPECIFIED)
    return Invalid("release", "excludes role");
  if (tls.role() == v1::TLS_ROLE_CLIENT) spec.role = tls::Role::kClient;
  if (tls.role() == v1::TLS_ROLE_SERVER) spec.role = tls::Role::kServer;
  if (tls.remote_fingerprints_size() > kMaxFingerprints) {
    return Invalid("remote_fingerprints", "has more than 8");
  }
  for (const v1::Fingerprint& given : tls.remote_fingerprints()) {
    auto fingerprint = crypto::Fingerprint::Parse(given.hash_function(), given.value());
    if (!fingerprint.ok()) {
      return Within(Indexed("remote_fingerprints", spec.remote_fingerprints.size()),
                    fingerprint.status());
    }
    spec.remote_fingerprints.push_back(*std::move(fingerprint));
  }
  return absl::OkStatus();
}

absl::Status Read(const v1::Tcp& tcp, context::TcpSpec& spec) {
  if (tcp.has_discard_incoming()) spec.discard_incoming = tcp.discard_incoming();
  if (tcp.has_forward_incoming()) spec.forward_incoming = tcp.forward_incoming();
  spec.send_connection_request = tcp.send_connection_request();
  if (tcp.setup() == v1::TCP_SETUP_ON_REQUEST) spec.setup = context::TcpSetup::kOnRequest;
  spec.new_connection = tcp.new_connection();
  if (tcp.setup() == v1::TCP_SETUP_ACTIVE) spec.setup = context::TcpSetup::kActive;
  if (tcp.setup() == v1::TCP_SETUP_PASSIVE) spec.setup = context::TcpSetup::kPassive;
  return absl::OkStatus();
}

absl::Status Read(const v1::Msrp& msrp, context::MsrpSpec& spec) {
  if (msrp.has_application_aware()) spec.application_aware = msrp.application_aware();
  if (msrp.has_path()) spec.path = msrp.path();
  if (msrp.has_local_path()) spec.local_path = msrp.local_path();
  return absl::OkStatus();
}

absl::Status Read(const v1::Stream& stream, context::StreamSpec& spec) {
  absl::Status status = ReadNumber("stream_id", stream.stream_id(), 1, UINT16_MAX, spec.id);
  spec.transport = FromApi(kTransports, stream.transport());
  const auto part = [&](std::string_view field, bool present, const auto& from, auto& to) {
    if (present && status.ok()) status = Within(field, Read(from, to.emplace()));
  };
  part("remote_connection_address", stream.has_remote_connection_address(),
       stream.remote_connection_address(), spec.remote);
  part("local_connection_address", stream.has_local_connection_address(),
       stream.local_connection_address(), spec.local);
  part("ice", stream.has_ice(), stream.ice(), spec.ice);
  part("tls", stream.has_tls(), stream.tls(), spec.tls);
  part("sctp", stream.has_sctp(), stream.sctp(), spec.sctp);
  part("data_channel", stream.has_data_channel(), stream.data_channel(), spec.data_channel);
  part("tcp", stream.has_tcp(), stream.tcp(), spec.tcp);
  part("msrp", stream.has_msrp(), stream.msrp(), spec.msrp);
  if (status.ok()) status = ReadRtpParts(stream, spec);
  if (status.ok()) status = ReadGateParts(stream, spec);
  return status;
}

}  // namespace

absl::Status Read(const v1::ContextAttributes& attributes, context::ContextSpec& spec) {
  if (attributes.has_call_id()) spec.call_id = attributes.call_id();
  spec.emergency = attributes.emergency();
  if (attributes.has_priority()) {
    SLUICE_RETURN_IF_REFUSED(ReadNumber("context.priority", attributes.priority(), 0,
                                        context::ContextSpec::kMaxPriority,
                                        spec.priority.emplace()));
  }
  if (attributes.controller_data().size() > kMaxControllerDataSize) {
    return Invalid("context.controller_data", "is longer than 8192 bytes");
  }
  if (attributes.has_controller_data()) spec.controller_data = attributes.controller_data();
  if (attributes.has_controller()) spec.controller = attributes.controller();
  SLUICE_RETURN_IF_REFUSED(CheckLabel("context.controller", attributes.controller()));
  return CheckLabel("context.call_id", attributes.call_id());
}

absl::Status Read(const v1::Termination& termination, context::TerminationSpec& spec) {
  if (termination.streams_size() > kMaxListedStreams) {
    return Invalid("termination.streams", "has more than 64");
  }
  spec.realm = termination.realm();
  if (termination.ip_version() != v1::IP_VERSION_UNSPECIFIED)
    spec.ipv6 = termination.ip_version() == v1::IP_VERSION_V6;
  if (termination.has_heartbeat_seconds()) {
    SLUICE_RETURN_IF_REFUSED(ReadSeconds("termination.heartbeat_seconds",
                                         termination.heartbeat_seconds(),
                                         spec.heartbeat.emplace()));
  }
  for (const v1::Stream& given : termination.streams()) {
    context::StreamSpec stream;
    absl::Status status = Read(given, stream);
    if (status.ok() && std::ranges::count(spec.streams, stream.id, &context::StreamSpec::id) > 0) {
      status = Invalid("stream_id", "is listed twice");
    }
    if (!status.ok()) return Within(Indexed("termination.streams", spec.streams.size()), status);
    spec.streams.push_back(std::move(stream));
  }
  return absl::OkStatus();
}

absl::Status ReadRemovals(const v1::ConfigureConnectionPointRequest& request,
                          context::TerminationSpec& spec) {
  if (request.remove_stream_ids_size() > kMaxListedStreams) {
    return Invalid("remove_stream_ids", "has more than 64");
  }
  for (const uint32_t id : request.remove_stream_ids()) {
    const std::string field = Indexed("remove_stream_ids", spec.remove_streams.size());
    SLUICE_RETURN_IF_REFUSED(
        ReadNumber(field, id, 1, UINT16_MAX, spec.remove_streams.emplace_back()));
  }
  return absl::OkStatus();
}

}  // namespace sluice::gateway
