#pragma once

#include <memory>

#include "control/gateway/credentials.h"

namespace grpc {
class ServerBuilder;
class ServerCredentials;
}  // namespace grpc

namespace sluice::gateway {

// Stands before every method of a gRPC server, so that no handler has to ask who calls it. It must
// outlive the server.
class Doorman {
 public:
  // For all read-only clients together. The other threads and watchers are the controllers'.
  static constexpr int kMaxReaderCommands = 16;
  static constexpr int kMaxReaderStreams = 8;
  // These hold no thread.
  static constexpr int kMaxReaderHealthWatches = 64;

  static std::unique_ptr<Doorman> Post(const Credentials& credentials,
                                       grpc::ServerBuilder& builder);
  virtual ~Doorman() = default;

  // For connections over TCP.
  virtual std::shared_ptr<grpc::ServerCredentials> tls() const = 0;
  // After the credentials have changed: ends the streams of clients that have lost their right.
  virtual void Review() = 0;
  // The call on this thread has been refused and answered, so its handler must do nothing.
  static bool TurnedAway();
};

}  // namespace sluice::gateway
