#include "bench/pktgen/phone.h"

#include "bench/pktgen/ice_path.h"
#include "dataplane/tls/dtls_association.h"

namespace sluice::pktgen {
namespace {

constexpr const SrtpSuite& kGcmSuite = kSrtpSuites[0];
constexpr const SrtpSuite& kCounterSuite = kSrtpSuites[2];
static_assert(kGcmSuite.name == "AEAD_AES_128_GCM");
static_assert(kCounterSuite.name == "AES_CM_128_HMAC_SHA1_80");

}  // namespace

class Phone::WebRtcLeg final : private tls::DtlsAssociation::Observer {
 public:
  WebRtcLeg(Phone& phone, Site& site, net::Interface& interface)
      : path(phone.runtime_, interface, site.wire,
             [this](Packet datagram) { Sort(std::move(datagram)); }),
        phone_(phone),
        site_(site),
        dtls_(phone.runtime_, site.worker.offload(), site.identity, path, *this) {}

  void Connect(const End& target) {
    dtls_.SetRemoteFingerprints({target.webrtc->fingerprint});
    dtls_.Start(tls::Role::kServer, true);
    path.Connect(target.address, target.webrtc->ice);
  }

  IcePath path;

 private:
  void Sort(Packet datagram) {
    if (!rtp::LooksLikeRtpOrRtcp(datagram.view())) return dtls_.Receive(std::move(datagram));
    if (phone_.keyed()) phone_.Receive(std::move(datagram));
  }

  void OnDtlsEstablished() override {
    const std::optional<tls::SrtpKeys> keys = dtls_.TakeSrtpKeys();
    if (!keys) return site_.Fail("the target agreed on no SRTP profile");
    phone_.sender_.emplace(phone_.runtime_, keys->local);
    phone_.receiver_.emplace(phone_.runtime_, keys->remote);
    phone_.on_change_();
  }
  void OnDtlsData(Packet /*packet*/) override { site_.Fail("a voice call carries DTLS data"); }
  void OnDtlsClosed(std::string_view failure) override { site_.OnEnded("DTLS", failure); }

  Phone& phone_;
  Site& site_;
  tls::DtlsAssociation dtls_;
};

Phone::Phone(Scenario& scenario, net::Interface& interface, Media media, RtpFlow& out, RtpFlow& in,
             std::function<void()> on_change)
    : scenario_(scenario),
      runtime_(scenario.site.worker.runtime()),
      out_(out),
      in_(in),
      media_(media),
      at_core_(&interface == &scenario.site.core),
      on_change_(std::move(on_change)) {
  if (media == Media::kDtlsSrtp) {
    webrtc_ = std::make_unique<WebRtcLeg>(*this, scenario.site, interface);
  } else {
    socket_.emplace(interface, net::Protocol::kUdp, static_cast<PacketReceiver&>(*this));
  }
}

Phone::~Phone() = default;

End Phone::Offer(const MediaFormat& codec) {
  if (webrtc_) {
    const WebRtcEnd webrtc{webrtc_->path.credentials(), scenario_.site.identity->fingerprint()};
    return {.address = webrtc_->path.address(), .codec = codec, .webrtc = webrtc};
  }
  End end{.address = socket_->local(), .codec = codec};
  if (media_ != Media::kSrtp && media_ != Media::kSrtpGcm) return end;
  const SrtpSuite& suite = media_ == Media::kSrtp ? kCounterSuite : kGcmSuite;
  end.key = {&suite, Bytes(suite.key_and_salt_size())};
  runtime_.random.Fill(end.key->key_and_salt);
  sender_.emplace(runtime_, *end.key);
  return end;
}

void Phone::Connect(const End& target) {
  target_ = target.address;
  if (webrtc_) return webrtc_->Connect(target);
  net::Footprint footprint;
  footprint.AddUpTo(this, webrtc_).Add(&in_, net::Footprint::kLine);
  if (target.key) footprint.Add(receiver_.emplace(runtime_, *target.key).hot_bytes());
  socket_->set_footprint(footprint);
}

void Phone::Send() {
  Packet packet = runtime_.packets.Allocate();
  if (packet) {
    out_.Next(packet, runtime_.now());
    if (scenario_.DropsPacket()) return;
    if (!Transmit(std::move(packet))) {
      ++scenario_.tally.dropped;
      return;
    }
  } else {
    ++scenario_.tally.refused;
  }
  ++scenario_.tally.sent;
}

void Phone::Probe() {
  Packet packet = runtime_.packets.Allocate();
  if (!packet) return;
  out_.Next(packet, runtime_.now());
  out_.MarkProbes();
  Transmit(std::move(packet));
}

bool Phone::Transmit(Packet packet) {
  if (!sender_ || sender_->ProtectRtp(packet)) return SendDatagram(std::move(packet));
  scenario_.site.Fail("SRTP refused our packet");
  return false;
}

bool Phone::SendDatagram(Packet datagram) {
  if (webrtc_) return webrtc_->path.Transmit(std::move(datagram));
  return Cross(scenario_.site.wire, std::move(datagram),
               [this](Packet packet) { socket_->SendTo(std::move(packet), target_); });
}

void Phone::OnPacket(Packet packet, const SocketAddress& source) {
  if (source != target_ || !rtp::LooksLikeRtpOrRtcp(packet.view())) {
    return scenario_.site.Fail("a packet is not RTP from the call's port");
  }
  Receive(std::move(packet));
}

void Phone::Receive(Packet packet) {
  if (rtp::IsRtcp(packet.view())) return;
  if (receiver_ && !receiver_->UnprotectRtp(packet)) {
    return scenario_.site.Fail("a packet does not authenticate");
  }
  switch (in_.Verify(packet.view(), runtime_.now())) {
    case RtpFlow::Verdict::kVerified:
      ++scenario_.tally.verified;
      scenario_.tally.verified_at_core += at_core_;
      break;
    case RtpFlow::Verdict::kRepeat:
      ++scenario_.tally.repeated;
      break;
    case RtpFlow::Verdict::kProbe:
      if (!std::exchange(heard_, true)) on_change_();
      break;
    case RtpFlow::Verdict::kWrong:
      scenario_.site.Fail("a packet is not the one that was due");
      break;
    case RtpFlow::Verdict::kUnverified:
      break;
  }
}

}  // namespace sluice::pktgen
