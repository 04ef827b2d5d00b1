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

// What one leg has negotiated.
struct Media {
  bool audio = true;
  // What we receive, and what the peer receives.
  std::vector<MediaFormat> local;
  std::vector<MediaFormat> remote;
  std::vector<Extension> extensions;
  std::string mid;
  std::vector<uint32_t> remote_ssrcs;
  Duration remote_ptime = 20ms;
};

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

// The payload type under which `to`'s peer takes a payload of `format`, one of `from.local`.
std::optional<uint8_t> MapPayloadType(const MediaFormat& format, const Media& from,
                                      const Media& to);
// Whether each leg's peer can take some codec that the other's may send.
bool ShareACodec(const Media& a, const Media& b);
// Whether the legs share none, and the gateway can transcode between them.
bool NeedTranscoding(const Media& a, const Media& b);

}  // namespace sluice::rtp
