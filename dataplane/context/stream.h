#pragma once

#include <string_view>

#include "absl/status/status.h"
#include "dataplane/base/message_port.h"
#include "dataplane/context/gate.h"
#include "dataplane/context/payload.h"
#include "dataplane/context/report.h"
#include "dataplane/context/services.h"
#include "dataplane/context/spec.h"
#include "dataplane/net/interface.h"

namespace sluice::msrp {
struct Paths;
}  // namespace sluice::msrp

namespace sluice::context {

class InactivityWatch;

// Where a stream stands.
struct Place {
  Services& services;
  net::Interface& interface;
  ContextId context_id;
  TerminationId termination_id;
  StreamId stream_id;
};

// One end of an H.248 stream: a stack of protocols that shows one port to the other termination.
// A new one is built empty and then gets its spec by Configure.
class Stream {
 public:
  Stream(const Place& place, Transport transport);
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  virtual ~Stream();

  StreamId id() const { return place_.stream_id; }
  Transport transport() const { return transport_; }
  Payload payload() const { return *payload_; }

  // Whether the spec may be applied to this stream as it is now.
  virtual absl::Status CheckChange(const StreamSpec& spec) const = 0;
  void Configure(const StreamSpec& spec);
  // That of the packets that the stream rides in.
  virtual Gate& gate() { return gate_; }
  // Null if the stream carries no messages, or none any more.
  virtual MessagePort* message_port() { return nullptr; }
  // After each command, with the stream of the same id in the other termination.
  virtual void Face(Stream& /*other*/) {}
  // After each command too.
  virtual void SetPrecedence(Precedence /*precedence*/) {}
  // The paths of an end that carries MSRP without reading it, for the other end to write.
  virtual const msrp::Paths* delegated_paths() const { return nullptr; }

  virtual LocalStream Local() const { return {.id = id(), .transport = transport_}; }
  virtual StreamStatus Status() const = 0;
  // The failures, releases and silences that still hold.
  const std::vector<Event>& standing_events() const { return standing_; }

  // Closes the bearer in order and silences its events. False if there is nothing to wait for;
  // otherwise the stream calls Closed later.
  bool Release() {
    released_ = true;
    gate_.Close();
    return BeginClosing();
  }

 protected:
  virtual void Apply(const StreamSpec& spec) = 0;
  virtual bool BeginClosing() = 0;
  void Closed();
  void Report(EventType type, std::string_view cause = {},
              const std::optional<SocketAddress>& address = std::nullopt);
  // Lets both ends deliver what they have accepted, and then close.
  static void DrainBothEnds(MessagePort& port);

  const Place& place() const { return place_; }
  Runtime& runtime() const { return place_.services.runtime; }
  bool released() const { return released_; }

 private:
  static uint32_t Bit(EventType type) { return 1U << static_cast<int>(type); }
  void Watch(const InactivitySpec& spec);
  void Withdraw(EventType type);

  Gate gate_;
  const Place place_;
  const Transport transport_;
  std::optional<Payload> payload_;
  bool released_ = false;
  uint32_t muted_ = 0;
  std::unique_ptr<InactivityWatch> watch_;
  std::vector<Event> standing_;
};

}  // namespace sluice::context
