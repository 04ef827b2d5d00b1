#pragma once

#include <memory>

#include "dataplane/context/stream.h"
#include "dataplane/context/udp_transport.h"
#include "dataplane/rtp/session.h"

namespace sluice::context {

class TextEnd;
class TextRelay;
class Transcoding;

// Audio, video or text, as RTP, SRTP or DTLS-SRTP.
class RtpStream final : public Stream, private UdpTransport::User {
 public:
  RtpStream(const Place& place, Transport transport, std::shared_ptr<UdpTransport> under);
  ~RtpStream() override;

  // Of the stream alone, without its transport.
  static absl::Status CheckNew(const StreamSpec& spec);
  absl::Status CheckChange(const StreamSpec& spec) const override;
  void Apply(const StreamSpec& spec) override;
  // Only text that is connected to a data channel has one.
  MessagePort* message_port() override;
  void Face(Stream& other) override;
  LocalStream Local() const override;
  StreamStatus Status() const override;

  // Relays if the two share a codec, and otherwise transcodes if that is possible.
  static void Connect(RtpStream& a, RtpStream& b);
  const rtp::Media& media() const { return session_.media(); }
  bool transcoding() const { return transcoding_ != nullptr; }

 private:
  bool BeginClosing() override;
  void OnSecured() override;
  void OnTransportEnded(EventType event, std::string_view cause) override { Report(event, cause); }
  void OnTransportEvent(EventType event, std::string_view cause,
                        const std::optional<SocketAddress>& address) override {
    Report(event, cause, address);
  }
  void Disconnect();
  void RenewFootprints();
  void UseGate() { session_.set_gate(gate().active() ? &gate() : nullptr); }
  LayerStatus RtpLayer() const;

  rtp::Session session_;
  std::shared_ptr<UdpTransport> under_;
  RtpStream* other_ = nullptr;
  std::shared_ptr<Transcoding> transcoding_;
  rtp::Mode mode_;
  uint32_t channel_cps_ = 0;
  std::unique_ptr<TextEnd> text_end_;
  std::unique_ptr<TextRelay> text_relay_;
};

}  // namespace sluice::context
