#include <deque>

#include "bench/pktgen/chunk_flow.h"
#include "bench/pktgen/ice_path.h"
#include "bench/pktgen/scenario.h"
#include "dataplane/sctp/channel.h"
#include "dataplane/tcp/endpoint.h"
#include "dataplane/tls/dtls_association.h"

namespace sluice::pktgen {
namespace {

// As browsers have them.
constexpr sctp::Association::Options kSctpOptions{.max_packet_size = 1188, .local_port = 5000};
constexpr uint16_t kSctpStream = 0;

struct Stacks {
  worker::Worker& worker;
  Tally& tally;
  std::shared_ptr<const tls::Identity> identity;
  std::unique_ptr<sctp::Stack> sctp;
  tcp::Shared tcp{worker.runtime()};
};

// Both far ends of one call: a WebRTC client and the core's MSRP peer.
class Chat final : private tls::DtlsAssociation::Observer,
                   private sctp::Association::Observer,
                   private sctp::Channel::Observer,
                   private MessagePort,
                   private ByteStream::Listener,
                   private PacketReceiver {
 public:
  Chat(Stacks& stacks, uint32_t index)
      : tally_(stacks.tally),
        to_core_(2 * index),
        to_client_(2 * index + 1),
        path_(stacks.worker.runtime(), *stacks.worker.host().FindRealm("access").front(),
              [this](Packet datagram) { dtls_.Receive(std::move(datagram)); }),
        dtls_(stacks.worker.runtime(), stacks.worker.offload(), stacks.identity, path_, *this),
        sctp_(*stacks.sctp, dtls_, *this, kSctpOptions),
        channel_(sctp_, kSctpStream, *this),
        core_socket_(*stacks.worker.host().FindRealm("core").front(), net::Protocol::kTcp, *this),
        tcp_(stacks.worker.runtime(), core_socket_, stacks.tcp, core_socket_.local(), {}) {
    Join(channel_, *this);
    tcp_.SetListener(this);
    tcp_.Listen(std::nullopt);
  }

  MsrpCall Offer(const crypto::Fingerprint& fingerprint) const {
    return {.client = {path_.address(), path_.credentials(), fingerprint, sctp_.local_port()},
            .sctp_stream_id = kSctpStream,
            .core_peer = core_socket_.local()};
  }

  void Connect(const AssociationEnd& target, const IpAddress& target_in_core) {
    remote_sctp_port_ = target.sctp_port;
    dtls_.SetRemoteFingerprints({target.fingerprint});
    dtls_.Start(tls::Role::kServer);
    path_.Connect(target.address, target.ice);
    tcp_.Listen(target_in_core);
  }

  void SendToCore() {
    if (!channel_.Accept({to_core_.Next()})) tally_.Fail("a data channel is full: overload");
  }
  void SendToClient() {
    if (tcp_.write_room() == 0) return tally_.Fail("a TCP connection is full: overload");
    tcp_.Write(to_client_.Next());
  }

 private:
  void OnLegUp() {
    if (++legs_up_ == 2) ++tally_.open_calls;
  }
  void Verify(ChunkFlow& flow, ByteView data) {
    const uint64_t before = flow.verified();
    if (!flow.Verify(data)) tally_.Fail("a chunk is not the one that was sent");
    tally_.verified += flow.verified() - before;
  }
  void Ended(std::string_view layer, std::string_view failure = {}) {
    tally_.Fail(std::string(layer) +
                " ended: " + std::string(failure.empty() ? "the target closed it" : failure));
  }

  void OnDtlsEstablished() override { sctp_.Start(remote_sctp_port_); }
  void OnDtlsData(Packet packet) override { sctp_.Receive(std::move(packet)); }
  void OnDtlsClosed(std::string_view failure) override { Ended("DTLS", failure); }
  void OnSctpEstablished() override { OnLegUp(); }
  void OnSctpClosed(std::string_view failure) override { Ended("SCTP", failure); }
  void OnChannelReset() override { Ended("a data channel"); }
  void OnChannelClosed() override { Ended("a data channel"); }

  bool Accept(const Message& message) override {
    // RFC 8873 section 5.4.
    if (message.data.size() != ChunkFlow::kChunkSize) tally_.Fail("a message is not one chunk");
    Verify(to_client_, message.data);
    return true;
  }
  size_t max_message_size() const override { return sctp::Association::kMaxMessageSize; }
  void Resume() override {}
  void Finish() override {}
  void Drain() override {}

  void OnPacket(Packet segment, const SocketAddress& remote) override {
    tcp_.OnPacket(std::move(segment), remote);
  }
  void OnOpen() override { OnLegUp(); }
  size_t OnData(ByteView data) override {
    Verify(to_core_, data);
    return data.size();
  }
  void OnWritable() override {}
  void OnEnd() override { Ended("TCP"); }
  void OnClosed(std::string_view failure) override { Ended("TCP", failure); }

  Tally& tally_;
  ChunkFlow to_core_;
  ChunkFlow to_client_;
  IcePath path_;
  tls::DtlsAssociation dtls_;
  sctp::Association sctp_;
  sctp::Channel channel_;
  net::Socket core_socket_;
  tcp::Endpoint tcp_;
  uint16_t remote_sctp_port_ = 0;
  int legs_up_ = 0;
};

class MsrpChat final : public Scenario {
 public:
  MsrpChat(worker::Worker& worker, Tally& tally, std::shared_ptr<const tls::Identity> identity,
           std::unique_ptr<sctp::Stack> sctp)
      : stacks_{worker, tally, std::move(identity), std::move(sctp)} {}

  absl::Status AddCall(Signalling& signalling) override {
    const MsrpCall offer = stacks_.worker.Call([&] {
      return chats_.emplace_back(stacks_, chats_.size()).Offer(stacks_.identity->fingerprint());
    });
    const absl::StatusOr<MsrpAnswer> answer = signalling.Place(offer);
    if (!answer.ok()) return answer.status();
    stacks_.worker.Call([&] { chats_.back().Connect(answer->access, answer->core); });
    return absl::OkStatus();
  }

  void SendNext() override {
    const Turn turn(stacks_.tally.sent++, chats_.size());
    if (turn.to_core) return chats_[turn.call].SendToCore();
    chats_[turn.call].SendToClient();
  }

 private:
  Stacks stacks_;
  std::deque<Chat> chats_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Scenario>> MakeMsrpChat(worker::Worker& worker, Tally& tally) {
  auto identity = tls::Identity::Create(crypto::Certificate::Generate());
  if (!identity.ok()) return identity.status();
  auto sctp = sctp::Stack::Create(worker.runtime());
  if (!sctp.ok()) return sctp.status();
  return std::make_unique<MsrpChat>(worker, tally, *std::move(identity), *std::move(sctp));
}

}  // namespace sluice::pktgen
