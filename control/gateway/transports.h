#pragma once

#include <optional>
#include <utility>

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
};

inline std::optional<context::Transport> FromApi(v1::Transport transport) {
  for (const auto& [api, own] : kTransports) {
    if (api == transport) return own;
  }
  return std::nullopt;
}

inline v1::Transport ToApi(context::Transport transport) {
  for (const auto& [api, own] : kTransports) {
    if (own == transport) return api;
  }
  return v1::TRANSPORT_UNSPECIFIED;
}

}  // namespace sluice::gateway
