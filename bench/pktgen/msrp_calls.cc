#include <deque>

#include "bench/pktgen/chunk_flow.h"
#include "bench/pktgen/ice_path.h"
#include "bench/pktgen/scenario.h"
#include "dataplane/sctp/channel.h"
#include "dataplane/tcp/endpoint.h"
#include "dataplane/tls/dtls_association.h"

namespace sluice::pktgen {

struct MsrpStacks {
  MsrpStacks(Runtime& runtime, std::unique_ptr<sctp::Stack> stack)
      : sctp(std::move(stack)), tcp(runtime) {}

  std::unique_ptr<sctp::Stack> sctp;
  tcp::Shared tcp;
};

namespace {

// As browsers have them.
constexpr sctp::Association::Options kSctpOptions{.max_packet_size = 1188, .local_port = 5000};

// Both far ends of one call: a WebRTC client and the core's MSRP peer.
class Chat final : private tls::DtlsAssociation::Observer,
                   private sctp::Association::Observer,
                   private sctp::Channel::Observer,
                   private MessagePort,
                   private ByteStream::Listener,
                   private DatagramPort,
                   private PacketSender,
                   private PacketReceiver {
 public:
  Chat(Scenario& scenario, Site& site, ChunkFormat& format)
      : scenario_(scenario),
        runtime_(site.worker.runtime()),
        to_core_(format, site.flows++),
        to_client_(format, site.flows++),
        path_(runtime_, site.access, site.wire,
              [this](Packet datagram) {
                if (!Drops()) dtls_.Receive(std::move(datagram));
              }),
        dtls_(runtime_, site.worker.offload(), site.identity, *this, *this),
        sctp_(*site.msrp->sctp, dtls_, *this, kSctpOptions),
        channel_(sctp_, scenario.group.stream_id, *this),
        core_socket_(site.core, net::Protocol::kTcp, *this),
        tcp_(runtime_, *this, site.msrp->tcp, core_socket_.local(), {}) {
    Join(channel_, *this);
    tcp_.SetListener(this);
    tcp_.Listen(std::nullopt);
  }

  CallEnds Offer() const {
    const WebRtcEnd webrtc{path_.credentials(), scenario_.site.identity->fingerprint()};
    return {
        .access = {.address = path_.address(), .webrtc = webrtc, .sctp_port = sctp_.local_port()},
        .core = {.address = core_socket_.local()},
        .msrp_stream_id = channel_.stream_id()};
  }

  void Connect(const CallEnds& target) {
    remote_sctp_port_ = target.access.sctp_port;
    dtls_.SetRemoteFingerprints({target.access.webrtc->fingerprint});
    dtls_.Start(tls::Role::kServer);
    path_.Connect(target.access.address, target.access.webrtc->ice);
    tcp_.Listen(target.core.address.ip);
  }

  // Both return false if there is no room.
  bool SendToCore() {
    if (!channel_.Accept({to_core_.Next()})) return false;
    to_core_.OnSent(runtime_.now());
    return true;
  }
  bool SendToClient() {
    if (tcp_.write_room() == 0) return false;
    tcp_.Write(to_client_.Next());
    to_client_.OnSent(runtime_.now());
    return true;
  }

  void SendAsClient(Packet datagram) { path_.Send(std::move(datagram)); }
  void SetReading(bool reading) {
    reading_ = reading;
    channel_.Resume();
    tcp_.ResumeReading();
  }
  void Abort() {
    tcp_.Abort();
    sctp_.Abort();
    dtls_.Close();
  }

 private:
  static constexpr int kLegs = 2;

  void OnLegUp() {
    if (++legs_up_ == kLegs) ++scenario_.site.open_calls;
  }
  bool Drops() { return legs_up_ == kLegs && scenario_.DropsPacket(); }
  void Verify(ChunkFlow& flow, ByteView data) {
    const uint64_t before = flow.verified();
    if (!flow.Verify(data, runtime_.now(), scenario_.latency)) {
      scenario_.site.Fail("a chunk is not the one that was sent");
    }
    scenario_.tally.verified += flow.verified() - before;
    if (&flow == &to_core_) scenario_.tally.verified_at_core += flow.verified() - before;
  }
  void Ended(std::string_view layer, std::string_view failure = {}) {
    scenario_.site.OnEnded(layer, failure);
  }

  void Send(Packet datagram) override {
    if (!Drops()) path_.Send(std::move(datagram));
  }
  void SendTo(Packet segment, const SocketAddress& remote) override {
    if (Drops()) return;
    Cross(scenario_.site.wire, std::move(segment),
          [this, remote](Packet packet) { core_socket_.SendTo(std::move(packet), remote); });
  }

  void OnDtlsEstablished() override { sctp_.Start(remote_sctp_port_); }
  void OnDtlsData(Packet packet) override { sctp_.Receive(std::move(packet)); }
  void OnDtlsClosed(std::string_view failure) override { Ended("DTLS", failure); }
  void OnSctpEstablished() override { OnLegUp(); }
  void OnSctpClosed(std::string_view failure) override { Ended("SCTP", failure); }
  void OnChannelReset() override { Ended("a data channel"); }
  void OnChannelClosed() override { Ended("a data channel"); }

  bool Accept(const Message& message) override {
    if (!reading_) return false;
    // RFC 8873 section 5.4.
    if (message.data.size() != scenario_.group.size)
      scenario_.site.Fail("a message is not one chunk");
    Verify(to_client_, message.data);
    return true;
  }
  size_t max_message_size() const override { return sctp::Association::kMaxMessageSize; }
  void Resume() override {}
  void Finish() override {}
  void Drain() override {}

  void OnPacket(Packet segment, const SocketAddress& remote) override {
    if (Drops()) return;
    Cross(scenario_.site.wire, std::move(segment),
          [this, remote](Packet packet) { tcp_.OnPacket(std::move(packet), remote); });
  }
  void OnOpen() override { OnLegUp(); }
  size_t OnData(ByteView data) override {
    if (!reading_) return 0;
    Verify(to_core_, data);
    return data.size();
  }
  void OnWritable() override {}
  void OnEnd() override {
    Ended("TCP");
    tcp_.Shutdown();
  }
  void OnClosed(std::string_view failure) override { Ended("TCP", failure); }

  Scenario& scenario_;
  Runtime& runtime_;
  // Ahead of the stacks, which still send and deliver as they are destroyed.
  uint16_t remote_sctp_port_ = 0;
  int legs_up_ = 0;
  bool reading_ = true;
  ChunkFlow to_core_;
  ChunkFlow to_client_;
  IcePath path_;
  tls::DtlsAssociation dtls_;
  sctp::Association sctp_;
  sctp::Channel channel_;
  net::Socket core_socket_;
  tcp::Endpoint tcp_;
};

class MsrpCalls final : public Scenario {
 public:
  using Scenario::Scenario;

  CallEnds Offer() override { return chats_.emplace_back(*this, site, format_).Offer(); }
  void Connect(size_t call, const CallEnds& target) override { chats_[call].Connect(target); }

  void Send(uint64_t units) override {
    for (; units > 0; --units) {
      const Turn turn(tally.sent++, group.calls);
      Chat& chat = chats_[turn.call];
      if (!(turn.to_core ? chat.SendToCore() : chat.SendToClient())) ++tally.refused;
    }
  }

  void SendAsClient(Packet datagram) override { chats_.front().SendAsClient(std::move(datagram)); }
  void SetReading(bool reading) override { chats_.front().SetReading(reading); }
  void Abort() override { chats_.front().Abort(); }

 private:
  ChunkFormat format_{group.size};
  std::deque<Chat> chats_;
};

}  // namespace

absl::StatusOr<std::shared_ptr<MsrpStacks>> MakeMsrpStacks(Runtime& runtime) {
  auto sctp = sctp::Stack::Create(runtime);
  if (!sctp.ok()) return sctp.status();
  return std::make_shared<MsrpStacks>(runtime, *std::move(sctp));
}

std::unique_ptr<Scenario> MakeMsrpCalls(Site& site, const CallGroup& group) {
  return std::make_unique<MsrpCalls>(site, group);
}

}  // namespace sluice::pktgen
