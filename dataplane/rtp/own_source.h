#pragma once

#include <array>

#include "dataplane/rtp/reporter.h"
#include "dataplane/rtp/session.h"

namespace sluice::rtp {

// The gateway as a source in a session, for media that it makes itself: it numbers the packets
// and sends the reports (RFC 3550 section 6.4).
class OwnSource {
 public:
  // The session outlives it.
  OwnSource(Runtime& runtime, Session& session);

  void OnMediaChanged() { mid_ = ExtensionMap(Media(), session_.media()); }
  void Send(uint8_t payload_type, bool marker, uint32_t timestamp, ByteView payload);

 private:
  void Report();
  std::array<uint8_t, 20> SenderInfo() const;

  Runtime& runtime_;
  Session& session_;
  ExtensionMap mid_;
  Header last_;
  Time last_sent_;
  uint32_t clock_rate_ = 0;
  uint32_t packets_ = 0;
  uint32_t octets_ = 0;
  uint32_t packets_at_report_ = 0;
  const Reporter reporter_;
  Timer report_;
};

}  // namespace sluice::rtp
