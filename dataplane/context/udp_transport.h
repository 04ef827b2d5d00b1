#pragma once

#include <string_view>

#include "dataplane/context/rtp_carrier.h"
#include "dataplane/context/stream.h"

namespace sluice::context {

class UdpPath;

// The ports under one stream, or under a bundle of them.
class UdpTransport {
 public:
  // A user may Leave from any of these, but may not destroy the transport there.
  class User {
   public:
    virtual ~User() = default;
    // DTLS is up, and the peer's certificate matches.
    virtual void OnSecured() = 0;
    virtual void OnTransportEnded(EventType event, std::string_view cause) = 0;
    // Ended by a command, which is no event.
    virtual void OnTransportReleased() {}
    // One that leaves the transport as it is.
    virtual void OnTransportEvent(EventType event, std::string_view cause,
                                  const std::optional<SocketAddress>& address) = 0;
  };

  virtual ~UdpTransport() = default;

  virtual absl::Status CheckChange(const StreamSpec& spec,
                                   const net::Interface& interface) const = 0;
  virtual void Apply(const StreamSpec& spec) = 0;
  virtual void Join(User& user) = 0;
  virtual void Leave(User& user) = 0;
  virtual RtpCarrier& carrier() = 0;
  virtual UdpPath& path() = 0;

  virtual void Describe(LocalStream& local) const = 0;
  virtual void Describe(StreamStatus& status) const = 0;
};

}  // namespace sluice::context
