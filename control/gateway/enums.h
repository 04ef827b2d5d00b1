#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "dataplane/context/diagnosis.h"
#include "dataplane/context/spec.h"
#include "sluice/v1/iq.pb.h"

namespace sluice::gateway {

inline constexpr std::pair<v1::Transport, context::Transport> kTransports[] = {
    {v1::TRANSPORT_UDP_DTLS_SCTP, context::Transport::kUdpDtlsSctp},
    {v1::TRANSPORT_DATA_CHANNEL, context::Transport::kDataChannel},
    {v1::TRANSPORT_TCP_MSRP, context::Transport::kTcpMsrp},
    {v1::TRANSPORT_RTP, context::Transport::kRtp},
    {v1::TRANSPORT_SRTP, context::Transport::kSrtp},
    {v1::TRANSPORT_UDP_DTLS_SRTP, context::Transport::kUdpDtlsSrtp},
    {v1::TRANSPORT_UDP, context::Transport::kUdp},
    {v1::TRANSPORT_TCP, context::Transport::kTcp},
    {v1::TRANSPORT_TCP_BFCP, context::Transport::kTcpBfcp},
    {v1::TRANSPORT_TCP_TLS_MSRP, context::Transport::kTcpTlsMsrp},
    {v1::TRANSPORT_TCP_TLS_BFCP, context::Transport::kTcpTlsBfcp},
    {v1::TRANSPORT_UDP_DTLS, context::Transport::kUdpDtls},
};

inline constexpr std::pair<v1::EventType, context::EventType> kEventTypes[] = {
    {v1::EVENT_TYPE_TLS_ESTABLISHED, context::EventType::kTlsEstablished},
    {v1::EVENT_TYPE_TLS_ESTABLISHMENT_FAILURE, context::EventType::kTlsEstablishmentFailure},
    {v1::EVENT_TYPE_SCTP_ESTABLISHED, context::EventType::kSctpEstablished},
    {v1::EVENT_TYPE_SCTP_STREAM_RESET, context::EventType::kSctpStreamReset},
    {v1::EVENT_TYPE_TCP_ESTABLISHED, context::EventType::kTcpEstablished},
    {v1::EVENT_TYPE_TCP_ESTABLISHMENT_FAILURE, context::EventType::kTcpEstablishmentFailure},
    {v1::EVENT_TYPE_RELEASED_BEARER, context::EventType::kReleasedBearer},
    {v1::EVENT_TYPE_TERMINATION_HEARTBEAT, context::EventType::kTerminationHeartbeat},
    {v1::EVENT_TYPE_MEDIA_INACTIVITY, context::EventType::kMediaInactivity},
    {v1::EVENT_TYPE_ECN_FAILURE, context::EventType::kEcnFailure},
    {v1::EVENT_TYPE_ICE_CHECK_SUCCESS, context::EventType::kIceCheckSuccess},
    {v1::EVENT_TYPE_ICE_CHECK_FAILURE, context::EventType::kIceCheckFailure},
    {v1::EVENT_TYPE_ICE_PEER_REFLEXIVE_CANDIDATE, context::EventType::kIcePeerReflexiveCandidate},
    {v1::EVENT_TYPE_CONSENT_FAILURE, context::EventType::kConsentFailure},
    {v1::EVENT_TYPE_CONTEXT_RELEASED, context::EventType::kContextReleased},
};

// A context whose bearers have all closed should have been released.
inline constexpr std::pair<std::string_view, context::Diagnosis::State> kDiagnosisStates[] = {
    {"established", context::Diagnosis::State::kEstablished},
    {"waiting", context::Diagnosis::State::kWaiting},
    {"failed", context::Diagnosis::State::kClosed},
    {"failed", context::Diagnosis::State::kFailed},
};

template <typename Api, typename Own, size_t kSize>
std::optional<Own> FromApi(const std::pair<Api, Own> (&table)[kSize], Api value) {
  for (const auto& [api, own] : table) {
    if (api == value) return own;
  }
  return std::nullopt;
}

template <typename Api, typename Own, size_t kSize>
Api ToApi(const std::pair<Api, Own> (&table)[kSize], Own value) {
  for (const auto& [api, own] : table) {
    if (own == value) return api;
  }
  return {};
}

// The API's names without their prefixes.
inline std::string ShortName(context::Transport transport) {
  return v1::Transport_Name(ToApi(kTransports, transport)).substr(sizeof "TRANSPORT");
}
inline std::string ShortName(context::EventType type) {
  return v1::EventType_Name(ToApi(kEventTypes, type)).substr(sizeof "EVENT_TYPE");
}

}  // namespace sluice::gateway
