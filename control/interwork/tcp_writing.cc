#include "absl/strings/match.h"
#include "control/interwork/forwarding.h"
#include "control/interwork/msrp_end.h"
#include "control/interwork/tcp_end.h"
#include "control/interwork/tcp_media.h"

namespace sluice::interwork {
namespace {

using sdp::Setup;

// MSRP has no use for the attribute (RFC 6135 section 4.4), so only a party that has it gets it.
bool SaysConnection(const TcpMedium& medium, Party to) {
  const std::optional<TcpSection>& near = medium.legs[to].end;
  return medium.payload != TcpPayload::kMsrp ||
         !(near ? near : medium.legs[Other(to)].end)->tcp.connection.empty();
}

// An active offerer connects only when it has our answer, so its SYN can start the other leg's
// connection. That of an active answerer may have come before its answer did.
// Nor is the SYN of just any host forwarded.
bool ForwardsSyn(const Policy& policy, const TcpMedium& medium) {
  return !policy.tcp_passive && medium.legs[medium.offerer].role == Setup::kPassive &&
         medium.legs[Other(medium.offerer)].role == Setup::kActive;
}

// Behind a NAT the signalled address is a private one. A mask says who may connect in its place.
void WantAnyCaller(const v1::LocalStream* local, v1::Stream& stream) {
  stream.clear_remote_connection_address();
  if (local == nullptr) return;
  const bool v6 = absl::StrContains(local->local_connection_address().ip(), ':');
  stream.mutable_source_filter()->set_address(true);
  stream.mutable_source_filter()->set_address_mask(v6 ? "::/0" : "0.0.0.0/0");
}

void WantSetup(const Writing& writing, const TcpMedium& medium, v1::Stream& stream) {
  const Setup role = *medium.legs[writing.to].role;
  v1::Tcp& tcp = *stream.mutable_tcp();
  tcp.set_discard_incoming(role != Setup::kPassive);
  tcp.set_forward_incoming(writing.to == medium.offerer && ForwardsSyn(writing.policy, medium));
  if (role == Setup::kActive) {
    tcp.set_setup(v1::TCP_SETUP_ON_REQUEST);
    // The request belongs in a Configure.
    tcp.set_send_connection_request(
        !ForwardsSyn(writing.policy, medium) && writing.LocalOf(medium) != nullptr &&
        (writing.to == medium.offerer || medium.legs[medium.offerer].renewals == 0));
  } else if (writing.policy.tcp_passive) {
    WantAnyCaller(writing.LocalOf(medium), stream);
  }
}

// If one leg's paths are rewritten, the other's must be put back.
void WantPaths(const Writing& writing, const TcpMedium& medium, v1::Stream& stream) {
  const auto needs_it = [&](Party party) {
    return medium.legs[party].own_path || !medium.legs[party].end->cema;
  };
  const TcpLeg& leg = medium.legs[writing.to];
  // Our path has the port in it, so such a stream is reserved first.
  if (std::ranges::none_of(kParties, needs_it) || (leg.own_path && !writing.LocalOf(medium)))
    return;
  v1::Msrp& msrp = *stream.mutable_msrp();
  msrp.set_application_aware(true);
  msrp.set_path(leg.end->path);
  // A peer that connects does so as it answers our new offer, before we have read that answer.
  const bool promised = LacksUsablePath(medium, writing.to) && leg.end->setup != Setup::kPassive &&
                        writing.LocalOf(medium);
  msrp.set_local_path(leg.own_path || promised ? OwnPath(writing, medium, leg.tls)
                                               : medium.legs[Other(writing.to)].end->path);
}

}  // namespace

sdp::Media TcpOutline(const TcpMedium& medium, Party to) {
  return medium.opaque() ? medium.outline
                         : TcpProfile{medium.payload, medium.legs[to].tls}.Outline();
}

void DescribeTcp(const Writing& writing, SdpType type, const TcpMedium& medium, sdp::Media& media) {
  const TcpLeg& leg = medium.legs[writing.to];
  const TcpSection& far = *medium.legs[Other(writing.to)].end;
  if (medium.payload == TcpPayload::kMsrp) {
    DescribeMsrpLines(far, leg.own_path ? OwnPath(writing, medium, leg.tls) : "", media);
    if (SaysCema(type, leg.end, leg.own_path)) media.AddAttribute("msrp-cema");
  } else {
    DescribeFarLines(far.lines, far.direction, media);
  }
  DescribeTcpEnd(*writing.LocalOf(medium), leg.tls,
                 type == SdpType::kOffer ? leg.offered : *leg.role, media);
  if (SaysConnection(medium, writing.to)) {
    const bool fresh = leg.fresh || leg.role == Setup::kHoldconn;
    media.AddAttribute("connection", fresh ? "new" : "existing");
  }
}

void WantTcp(const Writing& writing, const TcpMedium& medium, WantedStreams& wanted) {
  const TcpLeg& leg = medium.legs[writing.to];
  const TcpProfile profile{medium.payload, leg.tls};
  WantedStream& added = Want(wanted, medium.stream_id, profile.Transport());
  v1::Stream& stream = added.stream;
  if (!leg.role) {
    if (!Allows(leg.offered, Setup::kPassive)) stream.mutable_tcp()->set_discard_incoming(true);
    return;
  }
  added.tcp_peer = leg.renewals;
  TcpEnd end = leg.end->tcp;
  if (medium.payload == TcpPayload::kMsrp) {
    end.address = MsrpAddress(*leg.end, leg.own_path);
    WantPaths(writing, medium, stream);
  }
  WantTcpEnd(profile, end,
             {.connects = leg.role == Setup::kActive, .offered = leg.began_with_our_offer}, stream);
  WantSetup(writing, medium, stream);
}

}  // namespace sluice::interwork
