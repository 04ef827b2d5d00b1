#pragma once

#include <functional>
#include <optional>
#include <string>
#include <variant>

#include "absl/status/statusor.h"
#include "control/interwork/commands.h"
#include "control/interwork/describe.h"
#include "control/interwork/negotiation.h"

namespace sluice::interwork {

enum class Party { kClient, kCore };

// Either a command, whose reply goes to Session::Resume, or at last the SDP for the other party.
// The errors are INVALID_ARGUMENT for malformed SDP, UNIMPLEMENTED for SDP that we cannot serve,
// ABORTED for an offer that crosses another, and INTERNAL for an unusable reply.
using Step = absl::StatusOr<std::variant<Command, std::string>>;

// The values that make one session differ from another. The caller draws the random ones.
struct SessionIds {
  std::string call_id;
  uint64_t origin = 0;
  std::string tls_id;
};

// The offers and answers (RFC 3264) of one call. It does no I/O, and does not know which SIP
// messages carry them. Its user releases the context when the call ends.
class Session {
 public:
  Session(Policy policy, SessionIds ids);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  // An offer is tentative until it is answered.
  Step Offer(Party from, absl::string_view sdp);
  // From the party that did not make the open offer.
  Step Answer(absl::string_view sdp);
  Step Resume(const v1::ConnectionPoint& reply);
  // Withdraws the open offer.
  void Rollback();

 private:
  using Continuation = std::function<Step(const v1::ConnectionPoint&)>;

  Step FirstOffer(absl::string_view sdp);
  Step FirstAnswer(absl::string_view sdp);
  Step Refresh(Party from, absl::string_view sdp, SdpType type);
  Step Send(Command command, Continuation then);
  Step Describe(const Negotiation& negotiation, Party to, SdpType type);

  Policy policy_;
  SessionIds ids_;
  Origin client_origin_;
  Origin core_origin_;
  std::optional<Party> offerer_;
  std::optional<Negotiation> tentative_;
  std::optional<Negotiation> agreed_;
  Continuation then_;
};

}  // namespace sluice::interwork
