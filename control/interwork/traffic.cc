#include "control/interwork/traffic.h"

#include "absl/strings/match.h"

namespace sluice::interwork {
namespace {

constexpr uint64_t kBytesPerKilobit = 125;
// In bytes a packet.
constexpr uint64_t kIpv4UdpRtp = 40;
constexpr uint64_t kIpv6Excess = 20;
// The longest SRTP tag, and room for the header extensions of a bundle.
constexpr uint64_t kSrtpExcess = 16 + 16;
// What DTLS and SCTP cost beyond TCP.
constexpr uint64_t kAssociationExcess = 56;
constexpr uint64_t kTypicalFullPacket = 1000;

// The section of `party` that a stream is in. A channel's is that of its association.
const SectionTerms* SectionOf(const Writing& writing, Party party, uint32_t stream_id,
                              const WantedStreams& client) {
  const auto own = client.find(stream_id);
  if (party == Party::kClient && own != client.end() && own->second.stream.has_data_channel()) {
    stream_id = own->second.stream.data_channel().association_stream_id();
  }
  const Slot* slot = Find(writing.negotiation.legs[party].slots, stream_id);
  return slot != nullptr ? &slot->terms : nullptr;
}

// "b=AS" is what its author receives (RFC 3264 section 5.1), so the far party's bounds this one.
uint64_t FarKbps(const Writing& writing, uint32_t stream_id, const WantedStreams& client) {
  const SectionTerms* far = SectionOf(writing, Other(writing.to), stream_id, client);
  if (far != nullptr && far->kbps.value_or(0) != 0) return *far->kbps;
  return writing.policy.sides[writing.to].policing.default_kbps;
}

uint64_t ChannelsKbps(const Writing& writing, uint32_t association_id,
                      const WantedStreams& client) {
  uint64_t sum = 0;
  for (const auto& [id, wanted] : client) {
    if (wanted.stream.data_channel().association_stream_id() != association_id) continue;
    const uint64_t kbps = FarKbps(writing, id, client);
    if (kbps == 0) return 0;
    sum += kbps;
  }
  return sum;
}

// The highest bit rate of the codecs that the gateway decodes, with their payload headers.
uint64_t CodecKbps(const v1::Rtp& rtp) {
  uint64_t kbps = 0;
  for (const v1::Codec& codec : rtp.local_codecs()) {
    const bool amr = absl::StartsWithIgnoreCase(codec.name(), "AMR");
    const bool opus = absl::EqualsIgnoreCase(codec.name(), "opus");
    const bool events = absl::EqualsIgnoreCase(codec.name(), "telephone-event");
    if (!events) kbps = std::max<uint64_t>(kbps, opus ? 510 : amr ? 26 : 64);
  }
  return kbps;
}

// RFC 3556 section 3.
uint64_t RtcpRate(const SectionTerms* terms, uint64_t session_rate) {
  const uint64_t usual = session_rate / 20;
  if (terms == nullptr) return usual;
  const uint64_t said =
      (uint64_t{terms->rtcp_senders.value_or(0)} + terms->rtcp_receivers.value_or(0)) / 8;
  return terms->rtcp_senders && terms->rtcp_receivers ? said : std::max(said, usual);
}

uint64_t PacketsPerSecond(const Writing& writing, const RtpMedium* medium, uint64_t rate) {
  // Any frame may end in a short packet.
  if (medium == nullptr || !medium->audio) return rate / kTypicalFullPacket + 50;
  const std::optional<RtpEnd>& far = medium->legs[Other(writing.to)].end;
  return 1000 / std::clamp<uint32_t>(far && far->ptime_ms != 0 ? far->ptime_ms : 20, 10, 20);
}

// What a packet on this leg has beyond those that the far party reckoned with.
uint64_t ExcessPerPacket(v1::Transport transport, IpVersion near, std::optional<IpVersion> far) {
  const uint64_t ip = near == IpVersion::kV6 && far != IpVersion::kV6 ? kIpv6Excess : 0;
  if (transport == v1::TRANSPORT_UDP_DTLS_SCTP) return ip + kAssociationExcess;
  const bool srtp = transport == v1::TRANSPORT_SRTP || transport == v1::TRANSPORT_UDP_DTLS_SRTP;
  return ip + (srtp ? kSrtpExcess : 0);
}

}  // namespace

std::optional<uint64_t> AllowedRate(const Writing& writing, const v1::Stream& stream,
                                    const WantedStreams& client, IpVersion version) {
  const uint32_t id = stream.stream_id();
  const RtpMedium* medium = Find(writing.negotiation.rtp, id);
  // The far party's figures are then about another codec, and this one is not told them.
  const bool transcoded = medium != nullptr && medium->transcoded;
  const bool association = stream.transport() == v1::TRANSPORT_UDP_DTLS_SCTP;
  uint64_t rate = kBytesPerKilobit * (transcoded    ? CodecKbps(stream.rtp())
                                      : association ? ChannelsKbps(writing, id, client)
                                                    : FarKbps(writing, id, client));
  if (rate == 0) return std::nullopt;
  const SectionTerms* near = SectionOf(writing, writing.to, id, client);
  const SectionTerms* far =
      transcoded ? nullptr : SectionOf(writing, Other(writing.to), id, client);
  const uint64_t packets = PacketsPerSecond(writing, medium, rate);
  if (transcoded) rate += packets * kIpv4UdpRtp;
  const uint64_t excess =
      packets * ExcessPerPacket(stream.transport(), version, far ? far->ip_version : std::nullopt);
  if (stream.has_rtp() || stream.transport() == v1::TRANSPORT_UDP) {
    const uint64_t rtcp = transcoded ? std::min(RtcpRate(near, rate), rate) : RtcpRate(far, rate);
    return rate + excess + (stream.rtcp().disabled() ? 0 : rtcp);
  }
  // Reliable data the other way is acknowledged this way. The sender names that rate itself.
  const uint64_t received = near != nullptr && near->kbps ? *near->kbps * kBytesPerKilobit : rate;
  return rate + excess + std::min(received / 10, rate);
}

}  // namespace sluice::interwork
