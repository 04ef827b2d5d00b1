#pragma once

#include <openssl/ssl.h>

#include <deque>
#include <string>
#include <vector>

#include "dataplane/base/datagram_port.h"
#include "dataplane/crypto/handle.h"
#include "tests/support/simulation.h"

namespace sluice::testing {

// OpenSSL's DTLS in virtual time. Set it up through ssl() before Start.
class OpenSslPeer {
 public:
  OpenSslPeer(Simulation& simulation, DatagramPort& lower);
  ~OpenSslPeer();

  SSL* ssl() { return ssl_.get(); }
  void Start(bool client);
  void Receive(Packet packet);
  void Say(std::string_view text);
  // Lets the library take its next step.
  void Pump();

  bool established() const { return SSL_is_init_finished(ssl_.get()) != 0; }

  std::vector<std::string> heard;
  bool saw_close_notify = false;
  // OpenSSL's reason, once it has failed.
  std::string failure;

 private:
  static BIO_METHOD* Method();

  Simulation& simulation_;
  DatagramPort& lower_;
  crypto::Handle<SSL_CTX, SSL_CTX_free> context_;
  crypto::Handle<SSL, SSL_free> ssl_;
  std::deque<Bytes> input_;
  bool started_ = false;
  Timer poll_;
};

}  // namespace sluice::testing
