#include "dataplane/context/termination.h"

#include <algorithm>

#include "dataplane/context/association_stream.h"
#include "dataplane/context/channel_stream.h"
#include "dataplane/context/closing_streams.h"
#include "dataplane/context/dtls_forward_stream.h"
#include "dataplane/context/forward_stream.h"
#include "dataplane/context/rtp_ports.h"
#include "dataplane/context/rtp_stream.h"
#include "dataplane/context/tcp_stream.h"

namespace sluice::context {

Termination::Termination(Services& services, net::Interface& interface, ContextId context_id,
                         TerminationId id)
    : services_(services),
      interface_(interface),
      context_id_(context_id),
      id_(id),
      heartbeat_period_(services.heartbeat),
      heartbeat_(services.runtime.scheduler, [this] {
        heartbeat_.Start(heartbeat_period_);
        services_.report({context_id_, id_, 0, EventType::kTerminationHeartbeat});
      }) {}

Stream* Termination::Find(StreamId id) const {
  const auto found = streams_.find(id);
  return found == streams_.end() ? nullptr : found->second.get();
}

uint32_t Termination::BundleOf(StreamId id) const {
  const auto found = bundled_.find(id);
  return found == bundled_.end() ? 0 : found->second.id;
}

const DtlsTransport& Termination::TransportOf(StreamId id) const {
  return *bundled_.at(id).transport;
}

void Termination::Apply(const TerminationSpec& spec) {
  heartbeat_period_ = spec.heartbeat.value_or(heartbeat_period_);
  heartbeat_.Start(heartbeat_period_);
  Remove(spec.remove_streams);
  // A channel needs its association, wherever that stands in the list.
  for (const bool components : {false, true}) {
    for (const StreamSpec& stream : spec.streams) {
      if (Find(stream.id) != nullptr) continue;
      if ((stream.transport == Transport::kDataChannel) == components) {
        streams_[stream.id] = Create(stream, spec);
      }
    }
  }
  for (const StreamSpec& stream : spec.streams) Find(stream.id)->Configure(stream);
}

std::shared_ptr<Stream> Termination::Create(const StreamSpec& spec,
                                            const TerminationSpec& command) {
  const Place place{services_, interface_, context_id_, id_, spec.id};
  switch (*spec.transport) {
    case Transport::kUdpDtlsSctp:
      return std::make_shared<AssociationStream>(place, DtlsFor(place, spec, command));
    case Transport::kDataChannel: {
      const auto& association = streams_.at(spec.data_channel->association_stream_id);
      return std::make_shared<ChannelStream>(
          place, *spec.data_channel, std::static_pointer_cast<AssociationStream>(association));
    }
    case Transport::kUdpDtls:
      return std::make_shared<DtlsForwardStream>(place, spec);
    case Transport::kUdp:
      return std::make_shared<ForwardStream>(place, spec);
    case Transport::kTcpMsrp:
    case Transport::kTcpTlsMsrp:
    case Transport::kTcpBfcp:
    case Transport::kTcpTlsBfcp:
    case Transport::kTcp:
      return std::make_shared<TcpStream>(place, *spec.transport);
    case Transport::kRtp:
    case Transport::kSrtp:
      return std::make_shared<RtpStream>(place, *spec.transport,
                                         std::make_shared<RtpPorts>(place, spec));
    case Transport::kUdpDtlsSrtp:
      return std::make_shared<RtpStream>(place, *spec.transport, DtlsFor(place, spec, command));
  }
  return nullptr;
}

std::shared_ptr<DtlsTransport> Termination::DtlsFor(const Place& place, const StreamSpec& spec,
                                                    const TerminationSpec& command) {
  if (spec.bundle_id == 0) {
    return std::make_shared<DtlsTransport>(place, spec.ice,
                                           spec.transport == Transport::kUdpDtlsSrtp);
  }
  for (const auto& [id, bundle] : bundled_) {
    if (bundle.id == spec.bundle_id) return (bundled_[spec.id] = bundle).transport;
  }
  bundled_[spec.id] = {spec.bundle_id, std::make_shared<DtlsTransport>(
                                           place, IceOfBundle(command, spec.bundle_id), true)};
  return bundled_[spec.id].transport;
}

void Termination::Remove(std::vector<StreamId> ids) {
  // Channels go before their association.
  std::ranges::partition(
      ids, [&](StreamId id) { return Find(id)->transport() == Transport::kDataChannel; });
  for (const StreamId id : ids) {
    bundled_.erase(id);
    services_.closing.Release(streams_.extract(id).mapped());
  }
}

void Termination::ReleaseAll() {
  std::vector<StreamId> ids;
  ids.reserve(streams_.size());
  for (const auto& [id, stream] : streams_) ids.push_back(id);
  Remove(std::move(ids));
}

ConnectionPoint Termination::Local() const {
  ConnectionPoint point{context_id_, id_};
  for (const auto& [id, stream] : streams_) point.streams.push_back(stream->Local());
  return point;
}

TerminationStatus Termination::Status() const {
  TerminationStatus status{id_, interface_.plan().realm};
  for (const auto& [id, stream] : streams_) status.streams.push_back(stream->Status());
  return status;
}

std::optional<IceSpec> IceOfBundle(const TerminationSpec& command, uint32_t bundle_id) {
  for (const StreamSpec& member : command.streams) {
    if (member.bundle_id == bundle_id && member.ice) return member.ice;
  }
  return std::nullopt;
}

}  // namespace sluice::context
