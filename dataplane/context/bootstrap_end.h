#pragma once

#include <memory>

#include "dataplane/context/stream.h"

namespace sluice::http {
class Connection;
class Relay;
}  // namespace sluice::http

namespace sluice::context {

// Ends a bootstrap channel: HTTP over TCP, from a port that is held only while it is connected.
class BootstrapEnd {
 public:
  // Joins the channel. `spec` has passed Check.
  BootstrapEnd(const Place& place, BootstrapSpec spec, MessagePort& channel);
  ~BootstrapEnd();

  // `own` is the termination's address.
  static absl::Status Check(const BootstrapSpec& spec, const net::Host& host,
                            const net::Interface& own);

  void set_precedence(Precedence precedence) { precedence_ = precedence; }
  // The channel takes nothing more.
  void Abandon();
  LayerStatus Status() const;

 private:
  std::unique_ptr<http::Connection> Connect();

  Services& services_;
  const net::Interface& own_;
  const BootstrapSpec spec_;
  Precedence precedence_;
  std::unique_ptr<http::Relay> relay_;
};

}  // namespace sluice::context
