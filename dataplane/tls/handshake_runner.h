#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "dataplane/base/offload.h"
#include "dataplane/tls/flight.h"
#include "dataplane/tls/handshake.h"
#include "dataplane/tls/handshake_inbox.h"
#include "dataplane/tls/identity.h"
#include "dataplane/tls/record_protection.h"

namespace sluice::tls {

struct HandshakeStep {
  Handshake::Progress progress;
  // The library's output in plaintext. No record that the library sealed is ever sent, so one
  // counter numbers all of epoch 1 and no nonce can repeat.
  Flight flight;
  // With the flight that holds our Finished.
  std::unique_ptr<RecordProtection> protection;
};

// Lends the steps of one handshake to another thread, one at a time. The library's object is
// made there, and freed there by the last step. The runner may be destroyed while a step is out.
class HandshakeRunner {
 public:
  // `on_step` may destroy the runner, and must after the step that finishes or fails.
  HandshakeRunner(Offload& offload, std::shared_ptr<const Identity> identity, Role role,
                  bool with_srtp, std::function<void(HandshakeStep)> on_step);
  HandshakeRunner(const HandshakeRunner&) = delete;
  HandshakeRunner& operator=(const HandshakeRunner&) = delete;
  ~HandshakeRunner() { *self_ = nullptr; }

  HandshakeInbox::Verdict Receive(const RecordHeader& header, ByteView record);

 private:
  class StepJob;

  void LendIfReady();
  void Lend(std::vector<Bytes> records);
  void OnReturn(std::unique_ptr<Handshake> handshake, HandshakeStep step);

  Offload& offload_;
  std::shared_ptr<const Identity> identity_;
  Role role_;
  bool with_srtp_;
  std::function<void(HandshakeStep)> on_step_;
  HandshakeInbox inbox_;
  // Null before the first step and while one is out.
  std::unique_ptr<Handshake> handshake_;
  bool step_out_ = false;
  // How a job finds us, or finds us gone.
  std::shared_ptr<HandshakeRunner*> self_ = std::make_shared<HandshakeRunner*>(this);
};

}  // namespace sluice::tls
