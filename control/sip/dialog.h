#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "control/sip/interceptor.h"
#include "control/sip/registrations.h"
#include "control/sip/router.h"
#include "control/sip/transaction_layer.h"

namespace sluice::sip {

// The way that one request takes through the proxy.
struct Passage {
  TransactionLayer* transactions = nullptr;
  const Router* router = nullptr;
  Flow from;
  Flow to;
  // Fails the request, and cancels it if it is an INVITE.
  std::function<void(Refusal)> abort;
  // For an initial INVITE: the registration of the client that sends or gets it.
  std::optional<Registrations::Binding> registration;
};

// A dialog that crosses the proxy, with what it takes to send one party a request in the other's
// name. Such a request uses up a CSeq number, so those of the true sender are shifted after it.
class Dialog {
 public:
  // What a later run needs of one party.
  struct Saved {
    absl::string_view tag() const;

    Flow flow;
    std::string address;
    std::string target;
    std::vector<std::string> routes;
    // The highest CSeq that it has received.
    uint32_t sequence = 0;
    // Of the flow token in its requests.
    std::string token_digest;
    // Of its registration, if it has one.
    std::string identity;
  };

  // `invite` is as the caller sent it, and `response` as the callee did.
  Dialog(const Passage& passage, const Message& invite, const Message& response);
  // A confirmed dialog of an earlier run, which began `age_seconds` ago.
  Dialog(const Stack& stack, std::string call_id, const Saved& access, const Saved& core,
         uint64_t age_seconds);

  Saved Save(Side party) const;
  // Where a request from `sender` goes, if `token` is the one that it was given.
  std::optional<Flow> Recall(Side sender, absl::string_view token) const;

  // A 2xx sets the callee's route anew (RFC 3261 section 13.2.2.4).
  void Confirm(const Passage& passage, const Message& response);
  // Takes the Contact of a target refresh that has succeeded.
  void Retarget(Side party, absl::string_view contact);
  // Every request of the dialog comes through here. Its responses need their first CSeq back.
  void Forward(Message& request, const Flow& to);

  // A request of our own, with the next CSeq.
  Message MakeRequest(Side to, absl::string_view method);
  Message MakeAck(Side to, const Message& response) const;
  // Returns the transaction's id.
  std::string Send(Side to, Message request, ClientHandlers handlers) const;

 private:
  // One party, as the receiver of requests.
  struct End {
    Flow flow;
    std::string address;
    std::string target;
    // The feature tag that its Contact keeps in a request of ours.
    std::string app_subtype;
    std::vector<std::string> routes;
    // The highest CSeq as the other party wrote it, and as this one got it.
    std::optional<uint32_t> written;
    uint32_t received = 0;
    uint32_t shift = 0;
    // An ACK or a PRACK names an INVITE, which may be older than the shift.
    uint32_t invite = 0;
    uint32_t invite_shift = 0;
    std::string token_digest;
    std::string identity;
  };

  End& EndAt(Side side) { return side == Side::kAccess ? access_ : core_; }
  const End& EndAt(Side side) const { return side == Side::kAccess ? access_ : core_; }
  // Takes the way to the callee from its response.
  void Follow(const Passage& passage, const Message& response);
  Message Compose(Side to, absl::string_view method, uint32_t number) const;

  TransactionLayer& transactions_;
  std::string call_id_;
  End access_;
  End core_;
};

}  // namespace sluice::sip
