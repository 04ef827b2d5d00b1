#include "dataplane/context/diagnosis.h"

#include <algorithm>
#include <optional>
#include <tuple>

namespace sluice::context {
namespace {

using Health = Diagnosis::State;

constexpr std::string_view kClosedHere = "the gateway closed it, after the other leg or on command";

Health HealthOf(const LayerStatus& layer) {
  constexpr std::string_view kWorking[] = {"established", "open",        "relaying",
                                           "transcoding", "terminating", "interworking",
                                           "restarting",  "idle",        "serving"};
  if (layer.state == "failed") return Health::kFailed;
  if (layer.state == "closed" || layer.state == "closing") return Health::kClosed;
  return std::ranges::count(kWorking, layer.state) > 0 ? Health::kEstablished : Health::kWaiting;
}

// Each of these can hold up those that follow it, on its own leg or on the other.
ptrdiff_t HeightOf(std::string_view layer) {
  constexpr std::string_view kLowestFirst[] = {"ice",  "dtls", "tcp",    "tls",
                                               "sctp", "srtp", "channel"};
  return std::ranges::find(kLowestFirst, layer) - std::begin(kLowestFirst);
}

std::string AwaitedBy(const LayerStatus& layer, const StreamStatus& stream) {
  const auto is = [&](std::string_view name, std::string_view state) {
    return layer.name == name && layer.state == state;
  };
  const std::string peer = stream.remote ? stream.remote->ToString() : "the peer";
  const std::string own = stream.local ? stream.local->ToString() : "the gateway";
  const std::string& detail = layer.detail;
  if (layer.lack == Lack::kCommand) {
    return "the controller has not configured it yet (" + detail + ")";
  }
  if (is("ice", "waiting")) return detail + "; check that it got the SDP and can reach " + own;
  if (layer.name == "ice") return detail + "; check that packets pass both ways at " + own;
  if (is("dtls", "waiting") && !stream.remote) return "the controller has given no remote address";
  if (layer.name == "dtls" || layer.name == "tls") {
    return "the handshake with " + peer + " has not finished (" + detail +
           "); check that the peer has the other role, and that large packets pass";
  }
  if (layer.name == "sctp") {
    return "the peer has not finished the SCTP handshake; check the SCTP ports in the SDP";
  }
  if (is("tcp", "listening")) return "the peer has not connected to " + own + " (" + detail + ")";
  if (is("tcp", "connecting")) {
    return "the TCP handshake with " + peer + " has not finished; check the route and any firewall";
  }
  if (is("tcp", "waiting")) return "nothing has asked for the connection yet (" + detail + ")";
  if (layer.name == "srtp") return "the controller has not given both keys";
  if (layer.name == "channel") return "its SCTP association is not up";
  return detail.empty() ? std::string(layer.state) : detail;
}

bool HasLayer(const StreamStatus& stream, std::string_view name) {
  return std::ranges::count(stream.layers, name, &LayerStatus::name) > 0;
}

// The stream that this one is connected to. A bootstrap channel, which has none, stands for its
// own.
std::optional<std::pair<TerminationId, const StreamStatus*>> PartnerOf(const ContextStatus& context,
                                                                       TerminationId own,
                                                                       const StreamStatus& stream) {
  if (HasLayer(stream, "http")) return std::pair(own, &stream);
  for (const TerminationStatus& other : context.terminations) {
    if (other.id == own) continue;
    const auto found = std::ranges::find(other.streams, stream.id, &StreamStatus::id);
    if (found != other.streams.end()) return std::pair(other.id, &*found);
  }
  return std::nullopt;
}

// The lesser explains more: a failure, then what is no mere consequence, then the lower layer.
auto PrecedenceOf(const Diagnosis& finding) {
  // A peer's FIN may only answer ours.
  const bool may_follow = finding.state == Health::kClosed && finding.layer == "tcp";
  return std::tuple(finding.state != Health::kFailed, finding.reason == kClosedHere, may_follow,
                    HeightOf(finding.layer), finding.state);
}

}  // namespace

Diagnosis Diagnose(TerminationId termination, const StreamStatus& stream,
                   std::span<const Event> standing) {
  const auto cause_of = [&](EventType type) -> const std::string* {
    const auto found = std::ranges::find_if(standing, [&](const Event& event) {
      return event.type == type && event.termination_id == termination &&
             event.stream_id == stream.id;
    });
    return found == standing.end() ? nullptr : &found->cause;
  };
  const auto at = [&](Health state, const LayerStatus& layer, std::string_view reason) {
    return Diagnosis{state, termination, stream.id, layer.name, std::string(reason), layer.lack};
  };
  const std::string* ending = cause_of(EventType::kReleasedBearer);
  if (ending == nullptr) ending = cause_of(EventType::kSctpStreamReset);
  const std::string* unsecured = cause_of(EventType::kTlsEstablishmentFailure);

  // A layer that fails closes those below it.
  const auto failed = std::ranges::find(stream.layers, Health::kFailed, HealthOf);
  if (failed != stream.layers.end()) return at(Health::kFailed, *failed, failed->detail);
  for (const LayerStatus& layer : stream.layers) {
    const Health health = HealthOf(layer);
    // Media flows over a valid pair before its nomination (RFC 8445 section 12.1).
    const bool has_pair = layer.name == "ice" && layer.state == "checking" && stream.remote;
    if (health == Health::kEstablished || has_pair) continue;
    if (unsecured != nullptr) return at(Health::kFailed, layer, *unsecured);
    if (health == Health::kWaiting) return at(health, layer, AwaitedBy(layer, stream));
    return at(health, layer, ending != nullptr ? *ending : kClosedHere);
  }
  if (stream.layers.empty()) return {};
  const LayerStatus& top = stream.layers.back();
  if (stream.local && !stream.remote) {
    return at(Health::kWaiting, top, "no remote address was given, and none was learnt");
  }
  const std::string* silence = cause_of(EventType::kMediaInactivity);
  return silence != nullptr ? at(Health::kWaiting, top, *silence) : Diagnosis();
}

Diagnosis Diagnose(const ContextStatus& context, std::span<const Event> standing) {
  const bool alone = context.terminations.size() == 1;
  constexpr std::string_view kAlone = "the controller has not added the other termination";
  std::vector<Diagnosis> findings;
  bool carries = false;
  for (const TerminationStatus& termination : context.terminations) {
    for (const StreamStatus& stream : termination.streams) {
      Diagnosis finding = Diagnose(termination.id, stream, standing);
      if (finding.state != Health::kEstablished) {
        findings.push_back(std::move(finding));
      } else if (stream.transport == Transport::kUdpDtlsSctp) {
        continue;
      } else if (const auto partner = PartnerOf(context, termination.id, stream)) {
        carries |= Diagnose(partner->first, *partner->second, standing).state == finding.state;
      } else {
        findings.push_back(
            {Health::kWaiting, termination.id, stream.id, "context",
             std::string(alone ? kAlone : "the other termination has no stream with this id")});
      }
    }
  }
  // A finished file transfer, say, does not hold the rest up.
  if (carries) std::erase_if(findings, [](auto& each) { return each.state == Health::kClosed; });
  // Among equals the first is named, which should not be one that only waits for its partner.
  std::ranges::stable_partition(findings, [](auto& each) { return each.lack != Lack::kOtherLeg; });
  if (!findings.empty()) return *std::ranges::min_element(findings, {}, PrecedenceOf);
  if (carries) return {};
  return {Health::kWaiting, 0, 0, "context",
          std::string(alone ? kAlone : "the controller has added no stream that carries media")};
}

}  // namespace sluice::context
