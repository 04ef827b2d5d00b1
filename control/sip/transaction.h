#pragma once

#include <functional>
#include <string>

#include "control/sip/message.h"
#include "control/sip/transport.h"
#include "dataplane/base/scheduler.h"

// The state machines of RFC 3261 section 17, with the Accepted state of RFC 6026.
namespace sluice::sip {

inline constexpr Duration kT1 = 500ms;
inline constexpr Duration kT2 = 4s;
inline constexpr Duration kT4 = 5s;
inline constexpr Duration kTransactionTimeout = 64 * kT1;

class ServerTransaction {
 public:
  // A peer repeats a request 10 times at most. A forged repeat may be far smaller than the
  // response.
  static constexpr int kMaxAnsweredRepeats = 10;

  // `on_end` destroys the transaction.
  ServerTransaction(Scheduler& scheduler, Transport& transport, const Flow& flow, bool invite,
                    std::function<void()> on_end);

  void Respond(const Message& response);
  void OnRetransmission();
  // False if the ACK is for a 2xx, and so not ours.
  bool OnAck();
  void OnCancel();

  // Runs at most once, and only before a final response.
  void set_on_cancel(std::function<void()> on_cancel) { on_cancel_ = std::move(on_cancel); }

 private:
  enum class State { kProceeding, kAccepted, kCompleted, kConfirmed };

  void RepeatResponse();

  Transport& transport_;
  Flow flow_;
  bool invite_;
  State state_ = State::kProceeding;
  std::string last_response_;
  int answered_repeats_ = 0;
  Duration interval_ = kT1;
  std::function<void()> on_cancel_;
  Timer retransmit_;
  Timer end_;
};

enum class Failure { kTimeout, kTransport };

struct ClientHandlers {
  // Every provisional response, the final one, and to an INVITE every 2xx. Either may be null.
  std::function<void(Message)> on_response;
  std::function<void(Failure)> on_failure;
};

class ClientTransaction {
 public:
  struct Owner {
    // Destroys the transaction.
    std::function<void()> on_end;
    // Calls OnTransportFailure if the transaction still exists.
    std::function<void()> on_send_failure;
    std::function<void(Message, const Flow&)> send_cancel;
  };

  ClientTransaction(Scheduler& scheduler, Transport& transport, Message request, const Flow& flow,
                    ClientHandlers handlers, Owner owner);

  void OnResponse(Message response);
  void OnTransportFailure();
  // The CANCEL waits for a provisional response (RFC 3261 section 9.1).
  void Cancel();

 private:
  enum class State { kTrying, kProceeding, kAccepted, kCompleted };

  void Send();
  void Retransmit();
  void OnProvisional();
  void OnFinal(const Message& response);
  void SendCancel();
  void End(Failure failure);
  bool pending() const { return state_ == State::kTrying || state_ == State::kProceeding; }

  Transport& transport_;
  // After a failure response to an INVITE, its ACK.
  Message request_;
  Flow flow_;
  bool invite_;
  ClientHandlers handlers_;
  Owner owner_;
  State state_ = State::kTrying;
  bool cancelled_ = false;
  Duration interval_ = kT1;
  Timer retransmit_;
  Timer end_;
};

}  // namespace sluice::sip
