#include "tests/sim/dtls/openssl_peer.h"

#include <openssl/err.h>
#include <sys/time.h>

#include <algorithm>

namespace {
const sluice::Scheduler* peer_clock = nullptr;
}

// OpenSSL 3.0 times its retransmissions by this call, and offers no other way to set its clock.
extern "C" int gettimeofday(timeval* time, void*) noexcept {
  const int64_t now = peer_clock == nullptr ? 0 : peer_clock->now().time_since_epoch().count();
  *time = {1 + now / 1000000, now % 1000000};
  return 0;
}

namespace sluice::testing {

OpenSslPeer::OpenSslPeer(Simulation& simulation, DatagramPort& lower)
    : simulation_(simulation),
      lower_(lower),
      context_(SSL_CTX_new(DTLS_method())),
      ssl_(SSL_new(context_.get())),
      poll_(simulation.scheduler, [this] { Pump(); }) {
  peer_clock = &simulation.scheduler;
  BIO* wire = BIO_new(Method());
  BIO_set_data(wire, this);
  SSL_set_bio(ssl(), wire, wire);
  SSL_set_options(ssl(), SSL_OP_NO_QUERY_MTU);
  SSL_set_mtu(ssl(), 1200);
  SSL_set_verify(ssl(), SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
                 [](int, X509_STORE_CTX*) { return 1; });
}

OpenSslPeer::~OpenSslPeer() { peer_clock = nullptr; }

void OpenSslPeer::Start(bool client) {
  (client ? SSL_set_connect_state : SSL_set_accept_state)(ssl());
  started_ = true;
  Pump();
}

void OpenSslPeer::Receive(Packet packet) {
  input_.push_back(ToBytes(packet.view()));
  Pump();
}

void OpenSslPeer::Say(std::string_view text) {
  SSL_write(ssl(), text.data(), static_cast<int>(text.size()));
}

void OpenSslPeer::Pump() {
  if (!started_ || saw_close_notify || !failure.empty()) return;
  poll_.Start(50ms);
  ERR_clear_error();
  char text[2048];
  int size = 0;
  while ((size = SSL_read(ssl(), text, sizeof text)) > 0) heard.emplace_back(text, size);
  const int error = SSL_get_error(ssl(), size);
  if (error == SSL_ERROR_ZERO_RETURN) {
    saw_close_notify = true;
  } else if (error != SSL_ERROR_WANT_READ) {
    failure = ERR_error_string(ERR_get_error(), nullptr);
  }
}

BIO_METHOD* OpenSslPeer::Method() {
  static BIO_METHOD* const kMethod = [] {
    BIO_METHOD* method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "simulated link");
    BIO_meth_set_create(method, [](BIO* wire) { return BIO_set_init(wire, 1), 1; });
    BIO_meth_set_ctrl(
        method, [](BIO*, int command, long, void*) -> long { return command == BIO_CTRL_FLUSH; });
    BIO_meth_set_write(method, [](BIO* wire, const char* data, int size) {
      auto& peer = *static_cast<OpenSslPeer*>(BIO_get_data(wire));
      // OpenSSL does not count what it has buffered, and so bundles more than its MTU.
      for (ByteView rest = AsBytes({data, static_cast<size_t>(size)}); !rest.empty();) {
        const size_t cut = rest.size() <= 1500 ? rest.size() : 13 + Load16(&rest[11]);
        peer.lower_.Send(peer.simulation_.packets.Copy(rest.first(cut)));
        rest = rest.subspan(cut);
      }
      return size;
    });
    BIO_meth_set_read(method, [](BIO* wire, char* data, int room) {
      auto& input = static_cast<OpenSslPeer*>(BIO_get_data(wire))->input_;
      BIO_clear_retry_flags(wire);
      if (input.empty()) return BIO_set_retry_read(wire), -1;
      const int size = std::min(room, static_cast<int>(input.front().size()));
      std::copy_n(input.front().begin(), size, data);
      input.pop_front();
      return size;
    });
    return method;
  }();
  return kMethod;
}

}  // namespace sluice::testing
