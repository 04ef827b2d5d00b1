#pragma once

#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "dataplane/base/message_port.h"
#include "dataplane/base/runtime.h"
#include "dataplane/rtp/extensions.h"
#include "dataplane/rtp/media.h"
#include "dataplane/rtp/numbering.h"
#include "dataplane/rtp/reception.h"
#include "dataplane/rtp/round_trip.h"
#include "dataplane/rtp/session_gate.h"

namespace sluice::rtp {

class EcnEndpoint;
class PictureFilter;

// The way to a peer, for packets in the clear.
class Output {
 public:
  virtual ~Output() = default;
  virtual void SendRtp(Packet packet) = 0;
  virtual void SendRtcp(Packet packet) = 0;
  // The bytes that SRTP takes off a packet from the peer.
  virtual size_t ReceivedTrailer(bool /*rtcp*/) const { return 0; }
};

// Takes a session's media in place of a partner. The views are valid only during the call.
class PayloadSink {
 public:
  virtual ~PayloadSink() = default;
  virtual void OnPayload(const Header& header, ByteView payload) = 0;
};

// Relays the payloads that embed payload types, which have no route of their own.
class PayloadRewriter {
 public:
  virtual ~PayloadRewriter() = default;
  // The payload type for the partner. Empty if the packet is dropped, which it has counted.
  virtual std::optional<uint8_t> Rewrite(Packet& packet, const Header& header) = 0;
};

// One leg's RTP session. Two that are joined form a translator (RFC 3550 section 7): SSRCs,
// timestamps and RTCP go from end to end, under each leg's own payload types and extension ids.
class alignas(64) Session {
 public:
  // `encrypted`: `output` is SRTP.
  Session(Runtime& runtime, Output& output, bool encrypted);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session();

  // Separates the session, since its maps no longer hold.
  void SetMedia(Media media);
  void set_mode(Mode mode) { mode_ = mode; }
  void set_rtcp(RtcpPolicy policy) { rtcp_ = std::move(policy); }
  // Null while the stream has no use for one.
  void set_gate(SessionGate* gate) { gate_ = gate; }
  // An endpoint needs a gate. The mode in force keeps its state, and so also its failure.
  void SetEcn(EcnMode mode, std::function<void(std::string_view cause)> on_failure);
  void set_rewriter(PayloadRewriter* rewriter) { rewriter_ = rewriter; }
  static void Join(Session& a, Session& b);
  // RTCP then ends here too.
  void EndAt(PayloadSink& sink);
  void Separate();

  // From the peer. False if the gate kept the packet out.
  bool ReceiveRtp(Packet packet, const Header& header);
  bool ReceiveRtcp(Packet packet);
  // To the peer.
  void SendRtp(Packet packet, const Header& header);
  void SendRtcp(Packet packet);

  const Media& media() const { return media_; }
  Mode mode() const { return mode_; }
  // Off unless the session is an endpoint.
  EcnMode ecn() const;
  const RtcpPolicy& rtcp() const { return rtcp_; }
  uint8_t mid_extension_id() const { return mid_extension_id_; }
  bool ReceivesPayloadType(uint8_t payload_type) const { return routes_[payload_type] != kUnknown; }
  bool ReceivesSource(uint32_t ssrc) const;
  // Known for encrypted sessions only.
  bool SendsSource(uint32_t ssrc) const { return numbering_.Has(ssrc); }

  // The first bytes of this object, which a relayed packet touches.
  size_t hot_size(bool sending) const;

  Reception& reception() { return reception_; }
  Quality quality() const;
  const MessageTotals& rx() const { return rx_; }
  const MessageTotals& tx() const { return tx_; }

 private:
  // Beside the payload types of the other leg.
  static constexpr uint8_t kUnknown = 0xff;
  static constexpr uint8_t kUnroutable = 0xfe;

  void RouteTo(Session* partner);
  void NotePayloadType(uint8_t payload_type);
  bool AdmitRtp(Packet& packet, const Header& header);
  void Deliver(Packet& packet, const Header& header);
  void DeliverRtcp(Packet packet);
  void TransmitRtcp(Packet packet, bool own);
  bool Allows(const RtcpPart& part) const;

  // With thousands of calls, each cache line is a miss. Sending touches the first, receiving also
  // the second.
  Runtime& runtime_;
  Output& output_;
  Session* partner_ = nullptr;
  SessionGate* gate_ = nullptr;
  Mode mode_;
  const bool encrypted_;
  bool adds_extension_ = false;
  bool limits_pictures_ = false;
  uint8_t mid_extension_id_ = 0;
  // The payload type last received, with its route and its clock rate.
  uint8_t payload_type_ = kUnknown;
  uint8_t route_ = kUnknown;
  uint32_t clock_rate_ = 0;
  MessageTotals tx_;
  MessageTotals rx_;
  Reception reception_;

  PayloadSink* sink_ = nullptr;
  std::unique_ptr<PictureFilter> pictures_;
  // A third line for SRTP.
  alignas(64) Numbering numbering_;
  std::array<uint8_t, 128> routes_{};
  ExtensionMap extensions_;
  PayloadRewriter* rewriter_ = nullptr;
  Media media_;
  RtcpPolicy rtcp_;
  RoundTrip round_trip_;
  // Null unless the gateway is the ECN endpoint.
  std::unique_ptr<EcnEndpoint> ecn_;
};

}  // namespace sluice::rtp
