#include "dataplane/context/rtp_stream.h"

#include <algorithm>

#include "dataplane/context/channel_stream.h"
#include "dataplane/context/refusal.h"
#include "dataplane/context/spec_checks.h"
#include "dataplane/context/text_end.h"
#include "dataplane/context/transcoding.h"
#include "dataplane/context/udp_path.h"

namespace sluice::context {
namespace {

absl::Status CheckParts(const StreamSpec& spec, Transport transport) {
  if (spec.rtp && spec.rtp->kind == rtp::Kind::kText) {
    SLUICE_RETURN_IF_REFUSED(Within("rtp", CheckTextFormats(*spec.rtp)));
  }
  if (transport == Transport::kRtp) {
    return AllowOnly(spec, {"remote_connection_address", "ice", "rtp", "rtcp", "mode", "gate"});
  }
  if (transport == Transport::kSrtp) {
    return AllowOnly(spec,
                     {"remote_connection_address", "ice", "rtp", "rtcp", "mode", "gate", "sdes"});
  }
  if (spec.rtcp && spec.rtcp->policy.enabled && !spec.rtcp->multiplexed) {
    return NotBuilt("rtcp.multiplexed", "is required with DTLS");
  }
  return AllowOnly(spec,
                   {"remote_connection_address", "ice", "rtp", "rtcp", "mode", "tls", "bundle_id"});
}

// `rtcp` and `ecn` are what the stream has before the command.
absl::Status CheckEcn(const StreamSpec& spec, const rtp::RtcpPolicy& rtcp, rtp::EcnMode ecn) {
  if (!rtp::IsEndpoint(spec.ecn.value_or(ecn)) || (spec.rtcp ? spec.rtcp->policy : rtcp).enabled) {
    return absl::OkStatus();
  }
  return spec.ecn ? Invalid("ecn.initiation_method", "an ECN endpoint needs RTCP")
                  : Invalid("rtcp.disabled", "the stream is an ECN endpoint, which needs RTCP");
}

std::string_view ModeText(rtp::Mode mode) {
  if (mode.sends) return mode.receives ? "sendrecv" : "sendonly";
  return mode.receives ? "recvonly" : "inactive";
}

}  // namespace

RtpStream::RtpStream(const Place& place, Transport transport, std::shared_ptr<UdpTransport> under)
    : Stream(place, transport),
      session_(runtime(), under->carrier(), under->carrier().encrypted()),
      under_(std::move(under)) {
  gate().set_path(under_->path());
  under_->carrier().demux().Add(session_);
  under_->Join(*this);
}

RtpStream::~RtpStream() {
  Disconnect();
  under_->carrier().demux().Remove(session_);
  under_->Leave(*this);
}

absl::Status RtpStream::CheckNew(const StreamSpec& spec) {
  if (!spec.rtp) return Invalid("rtp", "is required for a new RTP stream");
  SLUICE_RETURN_IF_REFUSED(CheckEcn(spec, {}, rtp::EcnMode::kOff));
  return CheckParts(spec, *spec.transport);
}

absl::Status RtpStream::CheckChange(const StreamSpec& spec) const {
  SLUICE_RETURN_IF_REFUSED(CheckParts(spec, transport()));
  SLUICE_RETURN_IF_REFUSED(CheckEcn(spec, session_.rtcp(), session_.ecn()));
  if (spec.rtp && spec.rtp->kind != media().kind) {
    return TooLate("rtp.media", "cannot change; replace the stream");
  }
  return under_->CheckChange(spec, place().interface);
}

void RtpStream::Apply(const StreamSpec& spec) {
  if (spec.rtp) session_.SetMedia(*spec.rtp);
  if (spec.rtcp) session_.set_rtcp(spec.rtcp->policy);
  mode_ = spec.mode.value_or(mode_);
  session_.set_mode(mode_);
  if (text_end_) text_end_->Configure(mode_, channel_cps_);
  if (spec.ecn) {
    session_.SetEcn(*spec.ecn,
                    [this](std::string_view cause) { Report(EventType::kEcnFailure, cause); });
  }
  UseGate();
  under_->Apply(spec);
  RenewFootprints();
}

MessagePort* RtpStream::message_port() { return text_end_ ? &text_end_->bridge() : nullptr; }

// Of all streams that carry no RTP, only a data channel for text can be connected to this one.
void RtpStream::Face(Stream& other) {
  Disconnect();
  UseGate();
  if (!text_end_) {
    text_end_ = std::make_unique<TextEnd>(runtime(), session_, *under_, [this] {
      if (released() && !text_end_->bridge().busy()) Closed();
    });
  }
  t140::Bridge& bridge = text_end_->bridge();
  if (other.message_port() != bridge.partner()) bridge.Reopen();
  channel_cps_ = static_cast<ChannelStream&>(other).remote_cps();
  text_end_->Configure(mode_, channel_cps_);
}

// The last words of a call still go out, with their redundancy.
bool RtpStream::BeginClosing() { return text_end_ && text_end_->bridge().busy(); }

// With BUNDLE, the stream that changed last stands for all.
void RtpStream::RenewFootprints() {
  if (other_ == nullptr) return;
  for (const RtpStream* from : {this, other_}) {
    const RtpStream& to = *from->other_;
    net::Footprint footprint;
    from->under_->path().AddTo(footprint);
    from->under_->carrier().AddReceiving(footprint);
    footprint.Add(&from->session_, from->session_.hot_size(false));
    footprint.Add(&to.session_, to.session_.hot_size(true));
    to.under_->carrier().AddSending(footprint);
    to.under_->path().AddTo(footprint);
    from->under_->path().Expect(footprint);
  }
}

void RtpStream::OnSecured() {
  RenewFootprints();
  if (under_->carrier().keyed()) return Report(EventType::kTlsEstablished);
  Report(EventType::kTlsEstablishmentFailure, "the peer's handshake gave no keys for SRTP");
}

void RtpStream::Connect(RtpStream& a, RtpStream& b) {
  for (RtpStream* stream : {&a, &b}) {
    stream->text_end_.reset();
    stream->session_.set_mode(stream->mode_);
    stream->UseGate();
  }
  const bool transcode = rtp::NeedTranscoding(a.media(), b.media());
  if (transcode && a.transcoding_ && a.transcoding_->Resume()) return;
  a.Disconnect();
  b.Disconnect();
  a.other_ = &b;
  b.other_ = &a;
  a.RenewFootprints();
  if (transcode) {
    a.transcoding_ = b.transcoding_ =
        std::make_shared<Transcoding>(a.runtime(), a.place().services.farm, a.session_, b.session_);
  } else if (!a.media().remote.empty() && !b.media().remote.empty()) {
    rtp::Session::Join(a.session_, b.session_);
    if (a.media().kind != rtp::Kind::kText) return;
    a.text_relay_ = std::make_unique<TextRelay>(a.runtime(), a.session_, b.session_);
    b.text_relay_ = std::make_unique<TextRelay>(a.runtime(), b.session_, a.session_);
  }
}

void RtpStream::Disconnect() {
  if (other_ == nullptr) return;
  other_->transcoding_.reset();
  transcoding_.reset();
  other_->text_relay_.reset();
  text_relay_.reset();
  session_.Separate();
  std::exchange(other_, nullptr)->other_ = nullptr;
}

LocalStream RtpStream::Local() const {
  LocalStream local = Stream::Local();
  under_->Describe(local);
  local.local_codecs = media().local;
  local.remote_codecs = media().remote;
  return local;
}

LayerStatus RtpStream::RtpLayer() const {
  if (media().remote.empty()) {
    return {"rtp", "waiting", "no remote codec was given", Lack::kCommand};
  }
  if (text_end_) return {"rtp", "terminating", "t140/1000, " + std::string(ModeText(mode_))};
  if (other_ == nullptr || other_->media().remote.empty()) {
    return LayerStatus::WithoutOtherLeg("rtp");
  }
  if (!transcoding() && !rtp::ShareACodec(media(), other_->media())) {
    return {"rtp", "failed", "the legs share no codec, and the gateway cannot transcode theirs"};
  }
  const auto codec = std::ranges::find_if(media().remote, [&](const MediaFormat& format) {
    if (transcoding()) return format.transcodable();
    return !format.auxiliary() &&
           std::ranges::any_of(other_->media().local,
                               std::bind_front(&MediaFormat::Matches, &format));
  });
  return {"rtp", transcoding() ? "transcoding" : "relaying",
          codec->name + "/" + std::to_string(codec->clock_rate) + ", " +
              std::string(ModeText(session_.mode()))};
}

StreamStatus RtpStream::Status() const {
  StreamStatus status{
      .id = id(), .transport = transport(), .rx = session_.rx(), .tx = session_.tx()};
  under_->Describe(status);
  under_->carrier().Describe(status);
  status.layers.push_back(RtpLayer());
  if (text_end_) status.layers.push_back(text_end_->Layer());
  if (text_relay_) status.layers.push_back(text_relay_->Layer());
  status.quality = session_.quality();
  return status;
}

}  // namespace sluice::context
