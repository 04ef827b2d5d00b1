#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "control/sip/message.h"
#include "control/sip/transport.h"

namespace sluice::sip {

// Decides where requests go, and keeps no state for it. The user part of our Record-Route entries
// is a flow token (RFC 5626 section 5.2) that names the path to the far party, signed together with
// the Call-ID. Each party gets its own, so neither can steer a request anywhere else.
class Router {
 public:
  // `next_hop` leaves from one of `listeners`.
  Router(std::vector<Listener> listeners, const Flow& next_hop, std::string key);

  // Takes our own entries off the Route header.
  std::variant<Flow, Refusal> Route(Message& request, const Flow& from) const;
  // True if the request's target is this proxy itself.
  bool IsForUs(const Message& request) const;

  // Adds an entry for each side (RFC 5658).
  void RecordRoute(Message& request, const Flow& from, const Flow& to) const;
  // Gives the caller's copy of those entries the token of the callee (RFC 3261 section 16.7 step
  // 8).
  void RewriteRecordRoute(Message& response, const Flow& from, const Flow& to) const;

  // The route set from here to the sender of `response`, nearest first.
  std::vector<std::string> RoutesBeyondUs(const Message& response) const;
  // The path to the sender of `response`, for the requests of its dialog.
  Flow DialogFlow(const Message& response, const Flow& to) const;
  // The same peer over another protocol, if we listen for that on the same side.
  std::optional<Flow> Over(Protocol protocol, const Flow& flow) const;

 private:
  bool IsOurs(const std::optional<Uri>& uri) const;
  std::string Token(const Flow& flow, absl::string_view call_id) const;
  std::optional<Flow> ReadToken(absl::string_view token, absl::string_view call_id) const;
  std::string Sign(absl::string_view payload, absl::string_view call_id) const;

  std::vector<Listener> listeners_;
  Flow next_hop_;
  std::string key_;
};

}  // namespace sluice::sip
