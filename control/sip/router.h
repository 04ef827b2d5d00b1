#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "control/sip/message.h"
#include "control/sip/signer.h"
#include "control/sip/transport.h"

namespace sluice::sip {

// Decides where requests go, and keeps no state for it. The user part of our Record-Route and Path
// entries is a flow token (RFC 5626 section 5.2) that names the path to the far party. A dialog's
// tokens are signed together with its Call-ID, and each party gets its own, so neither can steer a
// request anywhere else.
class Router {
 public:
  // `next_hop` leaves from one of `listeners`.
  Router(std::vector<Listener> listeners, const Flow& next_hop, absl::string_view key);

  // Takes our own entries off the Route header, and all others too from a client that has no token.
  // If it refuses a dialog's token, which may be from an earlier run, it puts it in
  // `unknown_token`.
  std::variant<Flow, Refusal> Route(Message& request, const Flow& from,
                                    std::string& unknown_token) const;
  // True if the request's target is this proxy itself.
  bool IsForUs(const Message& request) const;
  // True if its Route has a token that this run made for its Call-ID.
  bool HasDialogToken(const Message& request) const;
  bool IsOurs(const std::optional<Uri>& uri) const;

  // By which the core reaches `client` (RFC 3327).
  std::string PathEntry(const Flow& client, bool outbound) const;
  // Adds an entry for each side (RFC 5658). `from` is what SenderFlow gave.
  void RecordRoute(Message& request, const Flow& from, const Flow& to) const;
  // Gives the caller's copy of those entries the token of the callee (RFC 3261 section 16.7 step
  // 8).
  void RewriteRecordRoute(Message& response, const Flow& from, const Flow& to) const;

  // The path back to the sender of `request`, for the requests of its dialog.
  Flow SenderFlow(const Message& request, const Flow& from) const;
  // The route set from here to the sender of `response`, nearest first.
  std::vector<std::string> RoutesBeyondUs(const Message& response, const Flow& to) const;
  // The path to the sender of `response`, for the requests of its dialog.
  Flow DialogFlow(const Message& response, const Flow& to) const;
  // The same peer over another protocol, if we listen for that on the same side.
  std::optional<Flow> Over(Protocol protocol, const Flow& flow) const;
  bool ListensOn(const Listener& listener) const;
  // `scope` is the Call-ID of a dialog.
  std::string Token(const Flow& flow, absl::string_view scope) const;

 private:
  bool Listens(Side side, const std::optional<Uri>& uri) const;
  // Returns the token of the entries that it took off.
  std::string PopOwnRoute(Message& request) const;
  // To the core's node at `name_address`, if we can reach it no less safely than `known`.
  std::optional<Flow> CoreFlow(absl::string_view name_address, const Flow& known) const;
  std::optional<Flow> ReadToken(absl::string_view token, absl::string_view scope) const;

  std::vector<Listener> listeners_;
  Flow next_hop_;
  Signer signer_;
};

}  // namespace sluice::sip
