#pragma once

#include <stdexcept>
#include <string>
#include <variant>

#include "absl/strings/str_replace.h"
#include "control/interwork/commands.h"

// A client's offer, the core's answer, and a stand-in for the gateway's replies.
namespace sluice::testing {

inline std::string Crlf(absl::string_view text) {
  return absl::StrReplaceAll(text, {{"\n", "\r\n"}});
}

inline std::string Edit(const std::string& text, const std::string& from, const std::string& to) {
  if (text.find(Crlf(from)) == std::string::npos) throw std::logic_error("no " + from);
  return absl::StrReplaceAll(text, {{Crlf(from), Crlf(to)}});
}

inline const std::string kClientOffer = Crlf(R"(v=0
o=- 4611731400430051336 2 IN IP4 127.0.0.1
s=-
t=0 0
a=group:BUNDLE 0
a=extmap-allow-mixed
a=msid-semantic: WMS
m=application 9 UDP/DTLS/SCTP webrtc-datachannel
c=IN IP4 0.0.0.0
a=candidate:1 1 udp 2113937151 5e1c4d2a.local 50000 typ host
a=ice-ufrag:Fx3d
a=ice-pwd:0123456789abcdefghijklmn
a=ice-options:trickle
a=fingerprint:sha-1 4A:AD:B9:B1:3F:82:18:3B:54:02:12:DF:3E:5D:49:6B:19:E5:7C:AB
a=setup:actpass
a=mid:0
a=sctp-port:5000
a=max-message-size:262144
a=dcmap:4 label="chat";subprotocol="msrp"
a=dcsa:4 msrp-cema
a=dcsa:4 setup:active
a=dcsa:4 accept-types:text/plain
a=dcsa:4 path:msrps://a.invalid:9/alice;dc
)");

inline const std::string kCoreAnswer = Crlf(R"(v=0
o=bob 7 7 IN IP4 198.51.100.2
s=-
c=IN IP4 198.51.100.2
t=0 0
m=message 2855 TCP/MSRP *
a=accept-types:text/*
a=path:msrp://198.51.100.2:2855/bob;tcp
a=setup:passive
a=msrp-cema
)");

// The core termination is 1 and the access one 2. A stream's port is 20000 plus its id. Unlike the
// gateway's, the reply lists only the streams that are new or have restarted ICE.
inline v1::ConnectionPoint Allocate(const v1::Termination& termination, bool core,
                                    uint64_t context_id) {
  v1::ConnectionPoint point;
  point.set_context_id(context_id);
  point.set_termination_id(core ? 1 : 2);
  for (const v1::Stream& stream : termination.streams()) {
    if (stream.transport() == v1::TRANSPORT_UNSPECIFIED && !stream.ice().restart()) continue;
    v1::LocalStream& local = *point.add_streams();
    local.set_stream_id(stream.stream_id());
    if (stream.transport() == v1::TRANSPORT_DATA_CHANNEL) continue;
    const uint32_t port = 20000 + stream.stream_id();
    local.mutable_local_connection_address()->set_ip(core ? "198.51.100.1" : "192.0.2.1");
    local.mutable_local_connection_address()->set_port(port);
    if (stream.transport() == v1::TRANSPORT_RTP || stream.transport() == v1::TRANSPORT_SRTP ||
        (stream.transport() == v1::TRANSPORT_UDP && !stream.has_ice())) {
      local.mutable_local_rtcp_address()->set_port(port + 10000);
      continue;
    }
    local.mutable_tls()->mutable_fingerprint()->set_hash_function("sha-256");
    local.mutable_tls()->mutable_fingerprint()->set_value("AB:CD");
    if (core && stream.transport() != v1::TRANSPORT_UDP_DTLS_SCTP) continue;
    local.mutable_sctp()->set_port(5000 + stream.stream_id());
    local.mutable_sctp()->set_max_message_size(100000);
    if (!stream.has_ice()) continue;
    const std::string restart = stream.ice().restart() ? stream.ice().received_ufrag() : "";
    local.mutable_ice()->set_ufrag("gwuf" + restart);
    local.mutable_ice()->set_password("gwpassword" + restart);
    local.mutable_ice()->add_host_candidates("1 1 UDP 2130706431 192.0.2.1 " +
                                             std::to_string(port) + " typ host");
    local.mutable_ice()->set_lite(!stream.ice().full());
  }
  return point;
}

inline v1::ConnectionPoint ReplyTo(const interwork::Command& command, uint64_t new_context_id) {
  const auto add = [&](const auto& request) {
    return Allocate(request.termination(), request.termination().realm() == "core",
                    request.context_id() == 0 ? new_context_id : request.context_id());
  };
  if (const auto* reserve = std::get_if<v1::ReserveConnectionPointRequest>(&command)) {
    return add(*reserve);
  }
  if (const auto* both = std::get_if<v1::ReserveAndConfigureConnectionPointRequest>(&command)) {
    return add(*both);
  }
  if (const auto* change = std::get_if<v1::ConfigureConnectionPointRequest>(&command)) {
    return Allocate(change->termination(), change->termination_id() == 1, change->context_id());
  }
  return {};
}

}  // namespace sluice::testing
