#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "bench/pktgen/rtp_flow.h"
#include "bench/pktgen/scenario.h"
#include "dataplane/net/interface.h"
#include "dataplane/srtp/session.h"

namespace sluice::pktgen {

// One far end of a voice call.
class Phone final : private PacketReceiver {
 public:
  // `media` says how its leg is encrypted. `on_change` is called when keyed() or heard() turns
  // true.
  Phone(Scenario& scenario, net::Interface& interface, Media media, RtpFlow& out, RtpFlow& in,
        std::function<void()> on_change);
  ~Phone() override;

  End Offer(const MediaFormat& codec);
  void Connect(const End& target);
  bool keyed() const { return !webrtc_ || sender_; }
  // Whether a probe has come.
  bool heard() const { return heard_; }

  void Send();
  void Probe();
  // As it is. False if the wire loses it.
  bool SendDatagram(Packet datagram);

 private:
  class WebRtcLeg;

  bool Transmit(Packet packet);
  void OnPacket(Packet packet, const SocketAddress& source) override;
  void Receive(Packet packet);

  Scenario& scenario_;
  Runtime& runtime_;
  RtpFlow& out_;
  RtpFlow& in_;
  SocketAddress target_;
  std::optional<srtp::Sender> sender_;
  std::optional<srtp::Receiver> receiver_;
  // One of the two.
  std::unique_ptr<WebRtcLeg> webrtc_;
  std::optional<net::Socket> socket_;
  Media media_;
  bool at_core_;
  bool heard_ = false;
  std::function<void()> on_change_;
};

}  // namespace sluice::pktgen
