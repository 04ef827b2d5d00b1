#include <deque>
#include <utility>

#include "bench/handshakes/pair.h"
#include "dataplane/crypto/random.h"
#include "dataplane/tls/dtls_association.h"

namespace sluice::bench {
namespace {

class HeapPool final : public PacketPool {
 public:
  Packet Allocate() override {
    auto* buffer = new uint8_t[kHeadroom + kDataRoom];
    return {*this, buffer, {buffer, kHeadroom + kDataRoom}, kHeadroom, 0};
  }
  void Free(void* handle) override { delete[] static_cast<uint8_t*>(handle); }
};

struct End final : tls::DtlsAssociation::Observer, DatagramPort, Offload {
  End(Runtime& runtime, const std::shared_ptr<const tls::Identity>& identity)
      : dtls(runtime, *this, identity, *this, *this) {}

  void OnDtlsEstablished() override {}
  void OnDtlsData(Packet) override {}
  void OnDtlsClosed(std::string_view) override {}
  void Send(Packet packet) override { sent.push_back(std::move(packet)); }
  void Lend(std::unique_ptr<Job> job) override { lent = std::move(job); }

  // Returns whether there was anything to do.
  bool Advance(End& peer, const HandshakePair::Tap& tap) {
    const bool busy = lent || !sent.empty();
    while (const std::unique_ptr<Job> job = std::move(lent)) {
      job->Run();
      job->Complete();
    }
    for (; !sent.empty(); sent.pop_front()) {
      tap(sent.front().view());
      peer.dtls.Receive(std::move(sent.front()));
    }
    return busy;
  }

  std::deque<Packet> sent;
  std::unique_ptr<Job> lent;
  tls::DtlsAssociation dtls;
};

class SluicePair final : public HandshakePair {
 public:
  SluicePair(const Certificate& client, const Certificate& server, bool with_srtp)
      : client_(tls::Identity::Create(client).value()),
        server_(tls::Identity::Create(server).value()),
        with_srtp_(with_srtp) {}

  bool Connect(const Tap& tap) override {
    End client(runtime_, client_);
    End server(runtime_, server_);
    client.dtls.SetRemoteFingerprints({server_->fingerprint()});
    server.dtls.SetRemoteFingerprints({client_->fingerprint()});
    client.dtls.Start(tls::Role::kClient, with_srtp_);
    server.dtls.Start(tls::Role::kServer, with_srtp_);
    do {
      scheduler_.RunTasks();
    } while (client.Advance(server, tap) || server.Advance(client, tap));
    return client.dtls.established() && server.dtls.established() &&
           client.dtls.TakeSrtpKeys().has_value() == with_srtp_;
  }

 private:
  std::shared_ptr<const tls::Identity> client_;
  std::shared_ptr<const tls::Identity> server_;
  bool with_srtp_;
  Scheduler scheduler_;
  HeapPool packets_;
  Counters counters_;
  crypto::SecureRandom random_;
  Runtime runtime_{scheduler_, packets_, counters_, random_};
};

}  // namespace

std::unique_ptr<HandshakePair> NewSluicePair(const HandshakePair::Certificate& client,
                                             const HandshakePair::Certificate& server,
                                             bool with_srtp) {
  return std::make_unique<SluicePair>(client, server, with_srtp);
}

}  // namespace sluice::bench
