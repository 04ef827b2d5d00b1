#pragma once

#include <optional>
#include <string>
#include <vector>

#include "dataplane/base/clock.h"
#include "dataplane/base/media_format.h"

namespace sluice::rtp {

struct Extension {
  uint8_t id = 0;
  std::string uri;
};

enum class Kind : uint8_t { kAudio, kVideo, kText };

// The largest picture that a peer receives (RFC 6236).
struct ImageLimit {
  // Without it, of every format.
  std::optional<uint8_t> payload_type;
  uint16_t width = 0;
  uint16_t height = 0;
};

// What one leg has negotiated.
struct Media {
  Kind kind = Kind::kAudio;
  // What we receive, and what the peer receives.
  std::vector<MediaFormat> local;
  std::vector<MediaFormat> remote;
  std::vector<Extension> extensions;
  std::string mid;
  std::vector<uint32_t> remote_ssrcs;
  Duration remote_ptime = 20ms;
  std::vector<ImageLimit> remote_image_limits;
};

// With the last two, the gateway is the ECN endpoint (RFC 6679 section 7.2).
enum class EcnMode : uint8_t { kOff, kTransparent, kLeapOfFaith, kProbing };

inline bool IsEndpoint(EcnMode mode) {
  return mode == EcnMode::kLeapOfFaith || mode == EcnMode::kProbing;
}

struct AppType {
  uint32_t name = 0;
  std::optional<uint8_t> subtype;
};

struct Mode {
  bool sends = true;
  bool receives = true;
};

struct RtcpPolicy {
  bool enabled = true;
  std::vector<AppType> allowed_apps;
};

struct Quality {
  uint64_t expected = 0;
  uint64_t lost = 0;
  Duration jitter{};
  std::optional<Duration> round_trip;
};

// Whether `rtx` is the retransmission format of a payload type (RFC 4588 section 8.1).
bool Repairs(const MediaFormat& rtx, uint8_t payload_type);
// The payload type under which `to`'s peer takes a payload of `format`, one of `from.local`.
std::optional<uint8_t> MapPayloadType(const MediaFormat& format, const Media& from,
                                      const Media& to);
// Whether each leg's peer can take some codec that the other's may send.
bool ShareACodec(const Media& a, const Media& b);
// Whether the legs share none, and the gateway can transcode between them.
bool NeedTranscoding(const Media& a, const Media& b);

}  // namespace sluice::rtp
