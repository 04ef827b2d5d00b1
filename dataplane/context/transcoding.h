#pragma once

#include <array>

#include "dataplane/codec/transcoder.h"
#include "dataplane/rtp/own_source.h"
#include "dataplane/rtp/session.h"

namespace sluice::context {

// Ends two RTP sessions, and passes their audio through a transcoder. They outlive it.
class Transcoding {
 public:
  Transcoding(Runtime& runtime, codec::Farm& farm, rtp::Session& a, rtp::Session& b);
  ~Transcoding();

  // Goes on after a command, unless that changed the codecs.
  bool Resume();

 private:
  struct End final : rtp::PayloadSink {
    End(Runtime& runtime, Transcoding& transcoding, size_t index, rtp::Session& ended)
        : owner(transcoding), leg(index), session(ended), source(runtime, ended) {}
    void OnPayload(const rtp::Header& header, ByteView payload) override;

    Transcoding& owner;
    size_t leg;
    rtp::Session& session;
    rtp::OwnSource source;
  };

  std::array<codec::Leg, 2> Legs() const;

  std::array<End, 2> ends_;
  const std::array<codec::Leg, 2> legs_;
  codec::Transcoder transcoder_;
};

}  // namespace sluice::context
