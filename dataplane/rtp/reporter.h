#pragma once

#include <string>

#include "dataplane/base/runtime.h"
#include "dataplane/rtp/reception.h"
#include "dataplane/rtp/rtcp.h"

namespace sluice::rtp {

// In whose name the gateway writes RTCP, and the parts that each compound packet has.
struct Reporter {
  static constexpr Duration kInterval = 5s;

  static Reporter Random(RandomSource& random);
  // RFC 3550 section 6.3.1.
  static Duration NextInterval(RandomSource& random) {
    return kInterval / 2 + Duration(random.Next() % kInterval.count());
  }

  // Takes the name of a source description's first chunk, if that starts with a CNAME.
  void Adopt(const RtcpPart& description);
  // Starts an empty packet with a report and the CNAME. `sender_info` may be empty, and without
  // `reception` there is no report block.
  void Begin(Packet& packet, ByteView sender_info, Reception* reception, Time now) const;

  uint32_t ssrc = 0;
  std::string cname;
};

}  // namespace sluice::rtp
