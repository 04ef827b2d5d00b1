#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>

#include "absl/status/statusor.h"
#include "control/interwork/circumstances.h"
#include "control/interwork/commands.h"
#include "control/interwork/party.h"
#include "control/interwork/policy.h"

namespace sluice::interwork {

// Either a command, whose reply goes to Session::Resume, or at last the SDP to pass on, which is
// empty where there is none. The errors are INVALID_ARGUMENT for malformed SDP, UNIMPLEMENTED for
// SDP that we cannot serve, ABORTED for a call out of turn such as an offer that crosses another,
// and INTERNAL for an unusable reply.
using Step = absl::StatusOr<std::variant<Command, std::string>>;

// The values that make one session differ from another. The caller draws the random ones.
struct SessionIds {
  std::string call_id;
  uint64_t origin = 0;
  std::string tls_id;
  // Draws so many secret bytes, for an SDES key.
  std::function<std::string(size_t)> random_bytes;
};

// Whether such an event says that its stream will carry nothing more.
bool EndsBearer(v1::EventType type);

// The offers and answers (RFC 3264) of one call. It does no I/O, and does not know which SIP
// messages carry them. Its user releases the context when the call ends.
//
// An exchange is Offer, any number of Answers, and then Commit or Rollback. Run the steps of each
// to their end before the next. If a step or a command fails, call Rollback, except that ABORTED
// has changed nothing and the exchange that was open still is.
class Session {
 public:
  Session(Policy policy, SessionIds ids, Circumstances call = {});
  ~Session();

  // Ends with the offer for the other party. It commits an earlier exchange that has an answer.
  Step Offer(Party from, absl::string_view sdp);
  // From the party that got the open offer. Ends with the answer for the offerer. A further answer
  // (another fork, or a 2xx that differs from the 18x) switches the media to it, and a repeated
  // one gives no command and the same SDP.
  Step Answer(absl::string_view sdp);
  // Like Answer, but to the first offer of the call, whatever exchanges have followed it in an
  // early dialog. They are forgotten.
  Step AnswerFirstOffer(absl::string_view sdp);
  // No other answer will come: frees what the exchange declined or closed. Ends with no SDP, and
  // does nothing unless an exchange with an answer is open.
  Step Commit();
  // Returns both legs and the gateway to the last committed state, even after an answer. Ends with
  // no SDP, and does nothing unless an exchange is open.
  Step Rollback();
  Step Resume(const v1::ConnectionPoint& reply);

  // Between the steps of others. Ends with no SDP, and a failure needs no Rollback.
  Step SetPriority(uint8_t priority);
  // The call has its 2xx. Inactivity is watched from the next step on.
  void NoteAnswered();

  // After a Commit or a Rollback: the party that must get an offer of our own before media can
  // flow, as a core peer without CEMA may (RFC 6714 section 4.2). It asks at most 4
  // times for each offer that a party makes.
  std::optional<Party> OfferNeeded() const;
  // Opens an exchange with `to` alone, and ends with the offer for it. Its Answer ends with no SDP.
  Step OwnOffer(Party to);

  // Takes any event of the call's context, at any time. True if it ends or stalls a bearer and
  // leaves the call with no live media.
  bool EndsMedia(const v1::Event& event);
  // False once every medium is closed, declined or ended. A Commit or a Rollback may cause that.
  bool HasLiveMedia() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace sluice::interwork
