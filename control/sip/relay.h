#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "control/sip/interceptor.h"
#include "control/sip/registrations.h"
#include "control/sip/router.h"
#include "control/sip/transaction_layer.h"

namespace sluice::sip {

inline constexpr Duration kTimerC = 181s;

// One request on its way through the proxy: the response context of RFC 3261 section 16. The
// transactions and the exchange that wait on it keep it alive.
class Relay : public std::enable_shared_from_this<Relay> {
 public:
  struct Path {
    // Empty for an ACK.
    std::string server_id;
    // The way back to the sender, for the requests of its dialog.
    Flow from;
    Flow to;
    // For the exchange's Passage.
    std::optional<Registrations::Binding> registration;
  };

  Relay(Scheduler& scheduler, TransactionLayer& transactions, const Router& router, Path path,
        std::shared_ptr<Exchange> exchange);

  void Start(Message request);

 private:
  // What became of one fork's 2xx. With neither member, the exchange still has it.
  struct Acceptance {
    std::optional<Message> forwarded;
    std::optional<Message> ack;
  };

  void Forward(Message request);
  void Send(Message request, const Flow& flow, ClientHandlers handlers);
  ClientHandlers Handlers();
  void OnCancel();
  void OnTimerC();
  void Abort(const Refusal& refusal);
  void OnFailure(Failure failure);
  void OnResponse(Message response);
  // False for a 2xx that was seen before.
  bool IsNewAcceptance(const Message& response);
  void RestoreRecordRoute(Message& response) const;
  void Review(Message response);
  void Deliver(const Message& original, Verdict verdict);
  void Respond(const Message& response);
  void HangUp(const Message& response);
  bool invite() const { return request_.method == "INVITE"; }
  bool initial() const { return request_.to_tag().empty(); }

  TransactionLayer& transactions_;
  const Router& router_;
  Path path_;
  std::shared_ptr<Exchange> exchange_;
  // Only what our own responses and requests need of it.
  Message request_;
  // The Record-Route that a client got.
  std::vector<std::string> recorded_;
  std::string client_id_;
  bool cancelled_ = false;
  // The status of the first final response that went upstream.
  int final_status_ = 0;
  size_t under_review_ = 0;
  std::map<std::string, Acceptance> acceptances_;
  Timer timer_c_;
};

}  // namespace sluice::sip
