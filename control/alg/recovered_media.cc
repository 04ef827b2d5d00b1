#include "control/alg/recovered_media.h"

#include <algorithm>

namespace sluice::alg {

RecoveredStreams::RecoveredStreams(const v1::ContextAudit& context) {
  for (const v1::ConnectionPoint& point : context.terminations()) {
    for (const v1::LocalStream& stream : point.streams()) {
      streams_.push_back({stream.stream_id(), point.termination_id(), stream.transport(),
                          stream.local_connection_address().port()});
    }
  }
}

bool RecoveredStreams::EndsMedia(const v1::Event& event) {
  const v1::EventType type = event.type();
  const bool cuts =
      type == v1::EVENT_TYPE_ICE_CHECK_FAILURE || type == v1::EVENT_TYPE_CONSENT_FAILURE;
  const bool ends = interwork::EndsBearer(type) || type == v1::EVENT_TYPE_MEDIA_INACTIVITY;
  for (Stream& stream : streams_) {
    if (stream.id != event.stream_id()) continue;
    stream.ended |= ends;
    if (stream.termination_id != event.termination_id()) continue;
    if (!cuts && type != v1::EVENT_TYPE_ICE_CHECK_SUCCESS) continue;
    for (Stream& other : streams_) {
      if (other.termination_id == stream.termination_id && other.port == stream.port) {
        other.cut_off = cuts;
      }
    }
  }
  return (cuts || ends) && !HasLiveMedia();
}

// An audit does not tell which association carries a channel, so any of its termination may.
bool RecoveredStreams::HasLiveMedia() const {
  const auto works = [this](const Stream& stream) {
    const auto carries = [&](const Stream& other) {
      return other.transport == v1::TRANSPORT_UDP_DTLS_SCTP && !other.ended && !other.cut_off &&
             other.termination_id == stream.termination_id;
    };
    return !stream.ended && !stream.cut_off &&
           (stream.transport != v1::TRANSPORT_DATA_CHANNEL ||
            std::ranges::any_of(streams_, carries));
  };
  const bool has_channels =
      std::ranges::count(streams_, v1::TRANSPORT_DATA_CHANNEL, &Stream::transport) != 0;
  return std::ranges::any_of(streams_, [&](const Stream& stream) {
    if (has_channels && stream.transport == v1::TRANSPORT_UDP_DTLS_SCTP) return false;
    return std::ranges::all_of(
        streams_, [&](const Stream& end) { return end.id != stream.id || works(end); });
  });
}

}  // namespace sluice::alg
