#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dataplane/base/clock.h"
#include "dataplane/base/message_port.h"
#include "dataplane/context/spec.h"

// What the contexts tell a controller or an operator. These are copies, safe on any thread.
namespace sluice::context {

struct LocalIce {
  std::string ufrag;
  std::string password;
  std::vector<ice::HostCandidate> candidates;
  bool lite = true;
};

struct LocalSctp {
  uint16_t port = 0;
  uint64_t max_message_size = 0;
};

struct LocalStream {
  StreamId id = 0;
  Transport transport{};
  std::optional<SocketAddress> address;
  std::optional<LocalIce> ice;
  std::optional<crypto::Fingerprint> fingerprint;
  std::optional<LocalSctp> sctp;
  std::optional<SocketAddress> rtcp_address;
  std::optional<SocketAddress> remote;
  std::vector<MediaFormat> local_codecs;
  std::vector<MediaFormat> remote_codecs;
};

struct ConnectionPoint {
  ContextId context_id = 0;
  TerminationId termination_id = 0;
  std::vector<LocalStream> streams;
};

// What a layer still needs from others than its peer.
enum class Lack : uint8_t { kNothing, kCommand, kOtherLeg };

struct LayerStatus {
  static LayerStatus WithoutOtherLeg(std::string_view name) {
    return {name, "waiting", "the other leg is not set up", Lack::kOtherLeg};
  }

  // Both are literals.
  std::string_view name;
  std::string_view state;
  std::string detail;
  Lack lack = Lack::kNothing;
};

struct StreamStatus {
  StreamId id = 0;
  Transport transport{};
  std::optional<SocketAddress> local;
  std::optional<SocketAddress> remote;
  std::vector<LayerStatus> layers;
  MessageTotals rx;
  MessageTotals tx;
  std::optional<rtp::Quality> quality;
};

struct TerminationStatus {
  TerminationId id = 0;
  std::string realm;
  std::vector<StreamStatus> streams;
};

struct ContextStatus {
  ContextId id = 0;
  std::string call_id;
  Duration age{};
  std::vector<TerminationStatus> terminations;
  bool emergency = false;
  uint8_t priority = 0;
  std::string controller;
};

struct Event {
  ContextId context_id = 0;
  TerminationId termination_id = 0;
  StreamId stream_id = 0;
  EventType type{};
  std::string cause;
  std::optional<SocketAddress> address;
};

struct ContextAudit {
  ContextId id = 0;
  ContextSpec attributes;
  Duration age{};
  std::vector<ConnectionPoint> terminations;
  std::vector<Event> standing_events;
};

struct Capacity {
  size_t used = 0;
  size_t total = 0;
  size_t reserve = 0;
};

// Of one worker.
struct CapacityAudit {
  Capacity contexts;
  Capacity transcoders;
  // By interface.
  std::vector<Capacity> ports;
};

}  // namespace sluice::context
