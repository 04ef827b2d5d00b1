#pragma once

#include <string>

#include "control/alg/fork.h"

namespace sluice::alg {

class Call;

// Sends a confirmed call's re-INVITEs that neither party asked for, such as the one for a core peer
// without CEMA (RFC 6714 section 4.2). Media cannot flow without them, so a failure ends the call.
class OwnOffers {
 public:
  static constexpr int kMaxAttempts = 3;

  OwnOffers(Call& call, Scheduler& scheduler);

  // Sends one if it is needed and the dialog is quiet. Only a task of the call may do this.
  void Consider();

 private:
  void Send(Party to, const std::string& sdp);
  void OnResponse(Party to, const sip::Message& response);
  void OnTimer();
  void Fail(const std::string& reason);

  Call& call_;
  // Since the last one that was answered.
  int attempts_ = 0;
  // The CSeq of the one that has no final response.
  std::optional<uint32_t> pending_;
  Media::Round round_ = 0;
  // The wait for that response, or the pause after glare.
  Timer timer_;
};

}  // namespace sluice::alg
