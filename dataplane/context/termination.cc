#include "dataplane/context/termination.h"

#include <algorithm>

#include "dataplane/context/association_stream.h"
#include "dataplane/context/channel_stream.h"
#include "dataplane/context/closing_streams.h"
#include "dataplane/context/msrp_stream.h"
#include "dataplane/context/rtp_ports.h"
#include "dataplane/context/rtp_stream.h"

namespace sluice::context {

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
  for (const StreamSpec& stream : spec.streams) Find(stream.id)->Apply(stream);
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
    case Transport::kTcpMsrp:
      return std::make_shared<MsrpStream>(place);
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
    return std::make_shared<DtlsTransport>(place, spec.ice.has_value(),
                                           spec.transport == Transport::kUdpDtlsSrtp);
  }
  for (const auto& [id, bundle] : bundled_) {
    if (bundle.id == spec.bundle_id) return (bundled_[spec.id] = bundle).transport;
  }
  const bool with_ice = std::ranges::any_of(command.streams, [&](const StreamSpec& member) {
    return member.bundle_id == spec.bundle_id && member.ice;
  });
  bundled_[spec.id] = {spec.bundle_id, std::make_shared<DtlsTransport>(place, with_ice, true)};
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

}  // namespace sluice::context
