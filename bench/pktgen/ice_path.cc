#include "bench/pktgen/ice_path.h"

#include "dataplane/rtp/header.h"

namespace sluice::pktgen {
namespace {

using ice::StunAttribute;
using ice::StunType;

constexpr Duration kRetry = 250ms;
constexpr Duration kShortestConsent = 4s;
constexpr Duration kConsentSpread = 2s;
// Peer-reflexive, for component 1 (RFC 8445 section 7.1.1).
constexpr uint32_t kPriority = 110 << 24 | 65535 << 8 | 255;

}  // namespace

IcePath::IcePath(Runtime& runtime, net::Interface& interface, FaultyWire* wire,
                 std::function<void(Packet)> upper)
    : runtime_(runtime),
      wire_(wire),
      socket_(interface, net::Protocol::kUdp, *this),
      upper_(std::move(upper)),
      local_(ice::Credentials::Generate(runtime.random)),
      local_key_(AsBytes(local_.password)),
      tie_breaker_(runtime.random.Next()),
      next_check_(runtime.scheduler, [this] { Check(); }) {}

void IcePath::Connect(const SocketAddress& remote, const ice::Credentials& credentials) {
  remote_ = remote;
  remote_key_.emplace(AsBytes(credentials.password));
  username_ = credentials.ufrag + ":" + local_.ufrag;
  Check();
}

void IcePath::Check() {
  next_check_.Start(kRetry);
  Packet packet = runtime_.packets.Allocate();
  if (!packet) return;
  runtime_.random.Fill(transaction_);
  Send(ice::StunWriter(std::move(packet), StunType::kRequest, transaction_)
           .Add(StunAttribute::kUsername, AsBytes(username_))
           .Add32(StunAttribute::kPriority, kPriority)
           .Add64(StunAttribute::kIceControlling, tie_breaker_)
           .Add(StunAttribute::kUseCandidate)
           .Sign(*remote_key_)
           .Finish());
}

void IcePath::OnPacket(Packet datagram, const SocketAddress& source) {
  if (source != remote_) return runtime_.Count(Counter::kDropUnknownSource);
  if (wire_ == nullptr || rtp::LooksLikeRtpOrRtcp(datagram.view()))
    return Receive(std::move(datagram));
  wire_->Carry(std::move(datagram), [this](Packet packet) { Receive(std::move(packet)); });
}

void IcePath::Receive(Packet datagram) {
  if (!ice::LooksLikeStun(datagram.view())) return upper_(std::move(datagram));
  const std::optional<ice::StunMessage> message = ice::StunMessage::Parse(datagram.view());
  if (!message) return runtime_.Count(Counter::kDropStunMalformed);

  if (message->type == StunType::kSuccess && message->transaction == transaction_ &&
      message->IsSignedWith(*remote_key_)) {
    next_check_.Start(kShortestConsent + Duration(runtime_.random.Next() % kConsentSpread.count()));
  } else if (message->type == StunType::kRequest && message->IsSignedWith(local_key_)) {
    Packet packet = runtime_.packets.Allocate();
    if (!packet) return;
    Send(ice::StunWriter(std::move(packet), StunType::kSuccess, message->transaction)
             .AddXorMappedAddress(remote_)
             .Sign(local_key_)
             .Finish());
  } else {
    runtime_.Count(Counter::kDropStunUnexpected);
  }
}

}  // namespace sluice::pktgen
