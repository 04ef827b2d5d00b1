#include "dataplane/context/transcoding.h"

namespace sluice::context {

Transcoding::Transcoding(Runtime& runtime, codec::Farm& farm, rtp::Session& a, rtp::Session& b)
    : ends_{{{runtime, *this, 0, a}, {runtime, *this, 1, b}}},
      legs_(Legs()),
      transcoder_(farm, legs_, [this](size_t leg, const codec::Frame& frame) {
        ends_[leg].source.Send(frame.payload_type, frame.marker, frame.timestamp, frame.payload);
      }) {
  Resume();
}

Transcoding::~Transcoding() {
  for (End& end : ends_) end.session.Separate();
}

std::array<codec::Leg, 2> Transcoding::Legs() const {
  const auto leg = [](const rtp::Media& media) {
    return codec::Leg{media.local, media.remote, media.remote_ptime};
  };
  return {leg(ends_[0].session.media()), leg(ends_[1].session.media())};
}

bool Transcoding::Resume() {
  if (Legs() != legs_) return false;
  for (End& end : ends_) {
    end.session.EndAt(end);
    end.source.OnMediaChanged();
  }
  return true;
}

void Transcoding::End::OnPayload(const rtp::Header& header, ByteView payload) {
  owner.transcoder_.Receive(leg, {.payload_type = header.payload_type,
                                  .sequence = header.sequence,
                                  .timestamp = header.timestamp,
                                  .ssrc = header.ssrc,
                                  .payload = payload});
}

}  // namespace sluice::context
