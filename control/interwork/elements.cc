#include "control/interwork/elements.h"

#include "control/interwork/applications.h"
#include "control/interwork/ecn.h"
#include "control/interwork/traffic.h"

namespace sluice::interwork {
namespace {

enum class MediaKind { kAudio, kVideo, kText, kData };

// The gateway's limits.
constexpr uint64_t kLeastRate = 100;
constexpr uint64_t kLeastBurst = 1500;

bool IsAmong(v1::Transport transport, std::initializer_list<v1::Transport> transports) {
  return std::ranges::count(transports, transport) != 0;
}

bool RidesOnTcp(v1::Transport transport) {
  return IsAmong(transport, {v1::TRANSPORT_TCP, v1::TRANSPORT_TCP_MSRP, v1::TRANSPORT_TCP_BFCP,
                             v1::TRANSPORT_TCP_TLS_MSRP, v1::TRANSPORT_TCP_TLS_BFCP});
}

MediaKind KindOfSlot(const Slot* slot) {
  const std::string type = slot != nullptr ? slot->outline.type : "";
  if (type == "audio") return MediaKind::kAudio;
  if (type == "video") return MediaKind::kVideo;
  return type == "text" ? MediaKind::kText : MediaKind::kData;
}

void AddLatching(Latching latching, v1::Stream& stream) {
  stream.clear_gate();
  if (latching == Latching::kOff || stream.has_ice() ||
      !IsAmong(stream.transport(), {v1::TRANSPORT_RTP, v1::TRANSPORT_SRTP, v1::TRANSPORT_UDP})) {
    return;
  }
  stream.mutable_gate()->set_latching(true);
  stream.mutable_gate()->set_relatching(latching == Latching::kAgain);
}

// With ICE no address is signalled, and a TCP connection comes from any port.
void AddSourceFilter(const FilterPolicy& policy, IpVersion version, v1::Stream& stream) {
  const auto mask = std::ranges::find_if(
      policy.masks, [&](const IpPrefix& one) { return VersionOf(one.ip) == version; });
  v1::SourceFilter filter;
  if (policy.address && mask != policy.masks.end()) {
    filter.set_address_mask(mask->ToString());
  } else if (policy.address && stream.has_ice() && !policy.masks.empty()) {
    filter.set_address_mask(policy.masks.front().ToString());
  }
  filter.set_address(policy.address && (!stream.has_ice() || !filter.address_mask().empty()));
  filter.set_port(policy.port && !RidesOnTcp(stream.transport()) &&
                  (!stream.has_ice() || policy.ports));
  if (filter.port() && policy.ports && policy.ports->first == policy.ports->second) {
    filter.set_remote_port(policy.ports->first);
  } else if (filter.port() && policy.ports) {
    filter.mutable_remote_port_range()->set_first(policy.ports->first);
    filter.mutable_remote_port_range()->set_last(policy.ports->second);
  }
  if (filter.address() || filter.port()) *stream.mutable_source_filter() = std::move(filter);
}

void AddPolicing(const PolicingPolicy& policy, uint64_t allowed, v1::Stream& stream) {
  const auto within = [](uint64_t number, uint64_t least) {
    return static_cast<uint32_t>(std::clamp<uint64_t>(number, least, UINT32_MAX));
  };
  const uint64_t rate = within(allowed, kLeastRate);
  v1::Policing& policing = *stream.mutable_policing();
  policing.set_required(true);
  policing.set_sustainable_data_rate(rate);
  policing.set_maximum_burst_size(within(rate * policy.burst_ms / 1000, kLeastBurst));
  if (policy.peak_percent == 0) return;
  policing.set_peak_data_rate(within(rate * policy.peak_percent / 100, rate));
  policing.set_delay_variation_tolerance_us(policy.tolerance_ms * 1000);
}

std::optional<uint8_t> CodePointOf(const DscpPolicy& policy, Precedence precedence,
                                   MediaKind kind) {
  if (precedence.emergency && policy.emergency) return policy.emergency;
  if (precedence.level() > 0 && policy.priority) return policy.priority;
  if (kind == MediaKind::kAudio) return policy.audio;
  if (kind == MediaKind::kVideo) return policy.video;
  return kind == MediaKind::kText ? policy.text : policy.data;
}

void AddDiffServ(const DscpPolicy& policy, Precedence precedence, MediaKind kind,
                 v1::Stream& stream) {
  if (const std::optional<uint8_t> code_point = CodePointOf(policy, precedence, kind)) {
    stream.mutable_diffserv()->set_tagging(v1::DIFF_SERV_TAGGING_SET);
    stream.mutable_diffserv()->set_code_point(*code_point);
  } else if (policy.copy && stream.transport() != v1::TRANSPORT_UDP_DTLS_SCTP) {
    // An association is connected to no stream to copy from.
    stream.mutable_diffserv()->set_tagging(v1::DIFF_SERV_TAGGING_COPY);
  }
}

void AddEcn(const Writing& writing, v1::Stream& stream) {
  if (!stream.has_rtp() &&
      !IsAmong(stream.transport(), {v1::TRANSPORT_UDP, v1::TRANSPORT_UDP_DTLS}))
    return;
  const v1::EcnMethod method = EcnMethodOf(writing, stream.stream_id());
  if (method == v1::ECN_METHOD_UNSPECIFIED) return;
  stream.mutable_ecn()->set_enabled(true);
  stream.mutable_ecn()->set_initiation_method(method);
}

void AddInactivity(const InactivityPolicy& policy, const Slot* slot, v1::Stream& stream) {
  // An association's channels are watched each for itself.
  if (stream.transport() == v1::TRANSPORT_UDP_DTLS_SCTP) return;
  const MediaKind kind = KindOfSlot(slot);
  // The stream of an optimised call has no mode, as its data channels go on.
  const bool held = (slot != nullptr && slot->outline.Attribute("inactive")) ||
                    (stream.mode() != v1::STREAM_MODE_UNSPECIFIED &&
                     stream.mode() != v1::STREAM_MODE_SEND_RECEIVE);
  uint32_t seconds =
      kind == MediaKind::kAudio || kind == MediaKind::kVideo ? policy.seconds : policy.data_seconds;
  if (held && seconds != 0) seconds = policy.hold_seconds;
  if (seconds == 0) return;
  using Direction = InactivityPolicy::Direction;
  v1::Inactivity& inactivity = *stream.mutable_inactivity();
  inactivity.set_required(true);
  inactivity.set_time_seconds(seconds);
  // On hold only one party may have a reason to send.
  inactivity.set_direction(held || policy.direction == Direction::kBoth
                               ? v1::INACTIVITY_DIRECTION_BOTH
                           : policy.direction == Direction::kIn ? v1::INACTIVITY_DIRECTION_IN
                                                                : v1::INACTIVITY_DIRECTION_OUT);
}

void AddNotify(v1::Stream& stream) {
  const v1::Transport transport = stream.transport();
  const v1::EcnMethod ecn = stream.ecn().initiation_method();
  const std::pair<v1::EventType, bool> events[] = {
      {v1::EVENT_TYPE_RELEASED_BEARER, true},
      {v1::EVENT_TYPE_TLS_ESTABLISHMENT_FAILURE,
       IsAmong(transport,
               {v1::TRANSPORT_UDP_DTLS_SCTP, v1::TRANSPORT_UDP_DTLS_SRTP, v1::TRANSPORT_UDP_DTLS,
                v1::TRANSPORT_TCP_TLS_MSRP, v1::TRANSPORT_TCP_TLS_BFCP})},
      {v1::EVENT_TYPE_TLS_ESTABLISHED,
       IsAmong(transport, {v1::TRANSPORT_TCP_TLS_MSRP, v1::TRANSPORT_TCP_TLS_BFCP})},
      {v1::EVENT_TYPE_TCP_ESTABLISHMENT_FAILURE, RidesOnTcp(transport)},
      {v1::EVENT_TYPE_SCTP_STREAM_RESET, transport == v1::TRANSPORT_DATA_CHANNEL},
      {v1::EVENT_TYPE_ECN_FAILURE,
       ecn == v1::ECN_METHOD_LEAP_OF_FAITH || ecn == v1::ECN_METHOD_RTP_PROBING},
      {v1::EVENT_TYPE_ICE_CHECK_SUCCESS, stream.ice().full()},
      {v1::EVENT_TYPE_ICE_CHECK_FAILURE, stream.ice().full()},
      {v1::EVENT_TYPE_CONSENT_FAILURE, stream.ice().full()}};
  for (const auto& [type, possible] : events) {
    if (possible) stream.mutable_notify()->add_events(type);
  }
}

// A browser may send a codec that its answer left out, so all of its leg's stay.
void AddReserveValue(v1::Stream& stream) {
  if (stream.rtp().remote_codecs().empty() || stream.transport() == v1::TRANSPORT_UDP_DTLS_SRTP) {
    return;
  }
  stream.mutable_rtp()->set_reserve_value(std::ranges::any_of(
      stream.rtp().local_codecs(),
      [](const v1::Codec& codec) { return MediaFormat{.name = codec.name()}.auxiliary(); }));
}

void AddImageLimits(const SectionTerms& terms, v1::Rtp& rtp) {
  for (const sdp::ImageBound& bound : terms.images) {
    const auto applies = [&](const v1::Codec& codec) {
      return !bound.payload_type || codec.payload_type() == *bound.payload_type;
    };
    if (std::ranges::none_of(rtp.remote_codecs(), applies)) continue;
    v1::ImageLimit& limit = *rtp.add_remote_image_limits();
    if (bound.payload_type) limit.set_payload_type(*bound.payload_type);
    limit.set_width(std::min<uint32_t>(bound.width, UINT16_MAX));
    limit.set_height(std::min<uint32_t>(bound.height, UINT16_MAX));
  }
}

// The repository trusts the gateway's address, so no party's connection may lead there.
void KeepFromRepository(const ApplicationPolicy& policy, v1::Stream& stream) {
  const v1::Address& remote = stream.remote_connection_address();
  if (policy.repository && stream.has_tcp() && remote.port() == policy.repository->port &&
      IpAddress::Parse(remote.ip()) == policy.repository->ip) {
    stream.clear_remote_connection_address();
  }
}

}  // namespace

std::optional<IpVersion> ChooseIpVersion(const Writing& writing, const Circumstances& call) {
  const std::vector<IpVersion>& present = call.realm_versions[writing.to];
  if (present.empty()) return std::nullopt;
  std::vector<std::optional<IpVersion>> choices;
  for (const Slot& slot : writing.negotiation.legs[writing.to].slots) {
    if (slot.stream_id != 0) choices.push_back(slot.terms.ip_version);
  }
  choices.push_back(writing.policy.sides[writing.to].ip_version);
  choices.push_back(call.signalling[writing.to]);
  for (const std::optional<IpVersion> choice : choices) {
    if (choice && std::ranges::count(present, *choice) != 0) return choice;
  }
  return present.front();
}

void AddElements(const Writing& writing, const Circumstances& call, const WantedStreams& client,
                 std::optional<IpVersion> version, WantedStreams& wanted) {
  const SidePolicy& policy = writing.policy.sides[writing.to];
  for (auto& [id, entry] : wanted) {
    v1::Stream& stream = entry.stream;
    KeepFromRepository(writing.policy.applications, stream);
    const Slot* slot = Find(writing.negotiation.legs[writing.to].slots, id);
    const MediaKind kind = KindOfSlot(slot);
    // A channel has no packets of its own.
    if (stream.transport() != v1::TRANSPORT_DATA_CHANNEL) {
      AddLatching(policy.latching, stream);
      if (version) AddSourceFilter(policy.filter, *version, stream);
      std::optional<uint64_t> rate = ReceiveRate(writing, id);
      if (!rate && policy.policing.enabled && version) {
        rate = AllowedRate(writing, stream, client, *version);
      }
      if (rate) AddPolicing(policy.policing, *rate, stream);
      AddDiffServ(policy.dscp, call.precedence, kind, stream);
      AddEcn(writing, stream);
    }
    if (call.answered) AddInactivity(policy.inactivity, slot, stream);
    if (policy.notify_needed) AddNotify(stream);
    if (policy.reserve_first) AddReserveValue(stream);
    if (policy.image_limits && slot != nullptr && stream.rtp().media() == v1::MEDIA_TYPE_VIDEO) {
      AddImageLimits(slot->terms, *stream.mutable_rtp());
    }
  }
}

}  // namespace sluice::interwork
