#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>

#include "control/sip/message.h"
#include "control/sip/transport.h"

namespace sluice::sip {

// The message to pass on, or why it must not pass.
using Verdict = std::variant<Message, Refusal>;

struct Passage;
class Registrations;
class Router;
class TransactionLayer;

// The parts of a proxy that a dialog needs to be saved and restored.
struct Stack {
  TransactionLayer* transactions = nullptr;
  const Router* router = nullptr;
  const Registrations* registrations = nullptr;
};

// An application's part in one proxied request. It calls each `done` once, at once or later, in the
// order in which it got them.
class Exchange {
 public:
  using Done = std::function<void(Verdict)>;
  virtual ~Exchange() = default;

  // Comes first.
  virtual void OnPassage(const Passage&) {}
  virtual void OnRequest(Message request, Done done) = 0;
  // Unless it was refused or is an ACK, a request gets a final response here, if need be the
  // proxy's own. An INVITE can get a 2xx from each fork, but no repeats. A refused response fails
  // the request; the proxy ends the dialog of a refused 2xx, and cancels after a refused 1xx.
  virtual void OnResponse(Message response, Done done) = 0;
  virtual void OnCancel() = 0;
};

class Interceptor {
 public:
  virtual ~Interceptor() = default;

  using Recalled = std::function<void(Message request, std::optional<Flow> to)>;

  // Comes first.
  virtual void OnStart(const Stack&) {}
  // For a request within a dialog whose flow token this run has not made. `done` gets the request
  // back, at once or later, with the way to its receiver if the dialog has that token.
  virtual void Recall(Message request, Side, const std::string& /*token*/, const Recalled& done) {
    done(std::move(request), std::nullopt);
  }
  // Null lets the request and its responses pass as they are.
  virtual std::shared_ptr<Exchange> Intercept(const Message& request, Side from) = 0;
  // True for an initial request that may draw on the reserves beyond the proxy's limits.
  virtual bool HasPrecedence(const Message&, Side) const { return false; }
  // For the log. `reason` may hold a peer's text.
  virtual void OnDiscard(const Flow& from, const std::string& reason) = 0;
};

}  // namespace sluice::sip
