#include "tests/support/call/plan.h"

#include "tests/support/rtp_packets.h"
#include "tests/support/simulation.h"

namespace sluice::testing {
namespace {

using context::StreamSpec;
using context::Transport;

StreamSpec RtpStream(context::StreamId id, Transport transport, rtp::Kind kind,
                     const MediaFormat& format) {
  return {.id = id,
          .transport = transport,
          .rtp = rtp::Media{kind, {format}, {format}},
          .rtcp = context::RtcpSpec{.multiplexed = true}};
}

StreamSpec ChannelFor(context::StreamId id, const char* subprotocol) {
  const auto sctp_stream = static_cast<uint16_t>(id * 9001);
  return {
      .id = id,
      .transport = Transport::kDataChannel,
      .data_channel = context::DataChannelSpec{CallPlan::kAssociation, sctp_stream, subprotocol}};
}

crypto::SrtpKey SdesKey(const CallPlan& plan, Side side) {
  const size_t size = plan.sdes_suite->key_and_salt_size();
  return {plan.sdes_suite, ToBytes(AsBytes(plan.Content(side, 0, 0, size)))};
}

context::IceSpec IceTowards(const CallPlan& plan, Side side, const context::LocalIce& peer) {
  context::IceSpec ice{.received_ufrag = peer.ufrag, .received_password = peer.password};
  if (side == kCallee && plan.callee_is_lite) return ice;
  const ice::HostCandidate& host = peer.candidates.front();
  ice.received_candidates = {{"1", host.priority, host.address}};
  ice.connectivity_check = side == kCaller ? ice::Role::kControlling : ice::Role::kControlled;
  ice.consent_freshness = plan.consent;
  return ice;
}

}  // namespace

std::string_view CallPlan::Content(Side from, context::StreamId stream, size_t index,
                                   size_t size) const {
  constexpr size_t kStarts = 262'139;  // A prime.
  static const Bytes kNoise = SeededRandom(1).Take(kStarts + kLargestMessage);
  const size_t key = (index * 64 + number) * 16 + stream * 2 + from;
  return AsText(kNoise).substr(key * 7919 % kStarts, size);
}

context::TerminationSpec CallPlan::ReserveAccess(Side side, const std::string& realm) const {
  const bool bundled = access == Access::kBundle;
  StreamSpec voice = RtpStream(kVoice, bundled ? Transport::kUdpDtlsSrtp : Transport::kSrtp,
                               rtp::Kind::kAudio, access_codec);
  voice.bundle_id = bundled ? 1 : 0;
  if (!has_channels()) {
    return {realm,
            {{.id = kChat, .transport = Transport::kTcpTlsMsrp},
             {.id = kFile, .transport = Transport::kTcpTlsMsrp},
             {.id = kFloor, .transport = Transport::kTcpTlsBfcp},
             voice}};
  }
  const StreamSpec association{.id = kAssociation,
                               .transport = Transport::kUdpDtlsSctp,
                               .ice = context::IceSpec{.full = side == kCaller || !callee_is_lite},
                               .bundle_id = voice.bundle_id};
  return {realm,
          {association, ChannelFor(kChat, "msrp"), ChannelFor(kFile, "msrp"),
           ChannelFor(kFloor, "bfcp"), ChannelFor(kText, "t140"), voice}};
}

context::TerminationSpec CallPlan::ConfigureAccess(Side side,
                                                   const context::ConnectionPoint& peer) const {
  context::TerminationSpec spec;
  for (const context::LocalStream& remote : peer.streams) {
    if (remote.id != kAssociation && RidesOnDtls(remote.id)) continue;
    StreamSpec& stream = spec.streams.emplace_back(StreamSpec{.id = remote.id});
    stream.remote = remote.address;
    if (remote.id == kVoice) {
      stream.sdes = {SdesKey(*this, side), SdesKey(*this, Opposite(side))};
      continue;
    }
    const bool client = side == tls_client;
    stream.tls = {client ? tls::Role::kClient : tls::Role::kServer, {*remote.fingerprint}};
    if (remote.id == kAssociation) {
      stream.ice = IceTowards(*this, side, *remote.ice);
      stream.sctp = {remote.sctp->port, max_message_size};
    } else {
      stream.tcp = {client ? context::TcpSetup::kActive : context::TcpSetup::kPassive};
    }
  }
  return spec;
}

context::TerminationSpec CallPlan::ReserveCore(
    Side side, const std::string& realm,
    const std::map<context::StreamId, SocketAddress>& party) const {
  context::TerminationSpec spec{realm};
  for (const auto& [id, address] : party) {
    StreamSpec& stream = spec.streams.emplace_back(StreamSpec{.id = id});
    if (id == kVoice) {
      stream = RtpStream(id, Transport::kRtp, rtp::Kind::kAudio, Pcmu());
    } else if (id == kText) {
      stream = RtpStream(id, Transport::kRtp, rtp::Kind::kText, {kTextType, "t140", 1000});
    } else {
      stream.transport = id == kFloor ? Transport::kTcpBfcp : Transport::kTcpMsrp;
      stream.tcp = {party_listens[side] ? context::TcpSetup::kActive : context::TcpSetup::kPassive};
    }
    stream.remote = address;
  }
  return spec;
}

}  // namespace sluice::testing
