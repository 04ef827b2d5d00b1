#pragma once

#include <initializer_list>
#include <string_view>

#include "absl/status/status.h"
#include "dataplane/base/message_port.h"
#include "dataplane/context/report.h"
#include "dataplane/context/services.h"
#include "dataplane/context/spec.h"
#include "dataplane/net/interface.h"

namespace sluice::msrp {
struct Paths;
}  // namespace sluice::msrp

namespace sluice::context {

// Where a stream stands.
struct Place {
  Services& services;
  net::Interface& interface;
  ContextId context_id;
  TerminationId termination_id;
  StreamId stream_id;
};

// One end of an H.248 stream: a stack of protocols that shows one port to the other termination.
// A new one is built empty and then gets its spec by Apply.
class Stream {
 public:
  Stream(const Place& place, Transport transport) : place_(place), transport_(transport) {}
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  virtual ~Stream() = default;

  StreamId id() const { return place_.stream_id; }
  Transport transport() const { return transport_; }

  // Whether the spec may be applied to this stream as it is now.
  virtual absl::Status CheckChange(const StreamSpec& spec) const = 0;
  virtual void Apply(const StreamSpec& spec) = 0;
  // Null if the stream carries no messages, or none any more.
  virtual MessagePort* message_port() { return nullptr; }
  // After each command, with the stream of the same id in the other termination.
  virtual void Face(const Stream& /*other*/) {}
  // The paths of an end that carries MSRP without reading it, for the other end to write.
  virtual const msrp::Paths* delegated_paths() const { return nullptr; }

  virtual LocalStream Local() const { return {.id = id(), .transport = transport_}; }
  virtual StreamStatus Status() const = 0;

  // Closes the bearer in order and silences its events. False if there is nothing to wait for;
  // otherwise the stream calls Closed later.
  bool Release() {
    released_ = true;
    return BeginClosing();
  }

 protected:
  virtual bool BeginClosing() = 0;
  void Closed();
  void Report(EventType type, std::string_view cause = {}) const;
  // Lets both ends deliver what they have accepted, and then close.
  static void DrainBothEnds(MessagePort& port);

  const Place& place() const { return place_; }
  Runtime& runtime() const { return place_.services.runtime; }
  bool released() const { return released_; }

 private:
  const Place place_;
  const Transport transport_;
  bool released_ = false;
};

// Refuses each part of the spec but those named, which are field names of the API.
absl::Status AllowOnly(const StreamSpec& spec, std::initializer_list<std::string_view> parts);
// Refuses a Remote Connection Address that packets could not be sent to.
absl::Status CheckReachable(std::string_view field, const IpAddress& ip,
                            const net::Interface& interface);
absl::Status CheckReachable(const StreamSpec& spec, const net::Interface& interface);

}  // namespace sluice::context
