#pragma once

#include <functional>
#include <string_view>

#include "dataplane/rtp/ecn_marker.h"
#include "dataplane/rtp/ecn_tally.h"
#include "dataplane/rtp/media.h"
#include "dataplane/rtp/reporter.h"

namespace sluice::rtp {

// The gateway as the end of ECN towards one peer (RFC 6679). Its summaries ride in the reports
// that go to the peer anyway, and it writes in their author's name, so the peer sees one receiver.
class EcnEndpoint {
 public:
  static constexpr Duration kFeedbackSpacing = 500ms;

  struct Hooks {
    std::function<void(Packet)> send_rtcp;
    // Called at most once.
    std::function<void(std::string_view cause)> on_failure;
  };

  // `midway`: the session has sent packets before. `reception` outlives it.
  EcnEndpoint(Runtime& runtime, Reception& reception, EcnMode mode, bool midway, Hooks hooks);

  EcnMode mode() const { return mode_; }
  // Takes the mark off the packet.
  void OnRtpReceived(Packet& packet, const Header& header);
  void OnRtcpReceived(const RtcpParts& parts);
  // These two take packets as the peer will see them.
  void OnSendingRtp(Packet& packet);
  void OnSendingRtcp(Packet& packet);

 private:
  void SendFeedback();
  void SendSummary();
  void NoteFailure();

  Runtime& runtime_;
  Reception& reception_;
  const EcnMode mode_;
  const Hooks hooks_;
  EcnMarker marker_;
  EcnTally tally_;
  Reporter reporter_;
  bool failed_ = false;
  Time next_feedback_;
  Timer feedback_;
  Timer summary_;
};

}  // namespace sluice::rtp
