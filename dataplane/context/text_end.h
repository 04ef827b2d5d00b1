#pragma once

#include <functional>

#include "absl/status/status.h"
#include "dataplane/apps/t140/bridge.h"
#include "dataplane/context/udp_transport.h"
#include "dataplane/rtp/own_source.h"

// What an RTP stream of real-time text has beyond one of audio.
namespace sluice::context {

// Refuses formats that are not those of RFC 4103. The field is named within "rtp".
absl::Status CheckTextFormats(const rtp::Media& media);

// Ends an RTP session, with its RTCP, at the gateway, and shows its text as messages.
class TextEnd final : private rtp::PayloadSink, private t140::RtpOutput {
 public:
  // The session and its transport outlive it.
  TextEnd(Runtime& runtime, rtp::Session& session, UdpTransport& under,
          std::function<void()> on_idle);
  ~TextEnd() override { session_.Separate(); }

  // After each change of the session's media or of these two.
  void Configure(rtp::Mode mode, uint32_t channel_cps);

  t140::Bridge& bridge() { return bridge_; }
  LayerStatus Layer() const;

 private:
  void OnPayload(const rtp::Header& header, ByteView payload) override;
  bool CanSend() const override;
  void Send(uint8_t payload_type, bool marker, uint32_t timestamp, ByteView payload) override {
    source_.Send(payload_type, marker, timestamp, payload);
  }

  rtp::Session& session_;
  UdpTransport& under_;
  rtp::OwnSource source_;
  t140::Bridge bridge_;
};

// Relays the redundant text of one session to another, under that one's payload types.
class TextRelay final : private rtp::PayloadRewriter {
 public:
  // The two are joined, and `from` outlives it.
  TextRelay(Runtime& runtime, rtp::Session& from, const rtp::Session& to);
  ~TextRelay() override { session_.set_rewriter(nullptr); }

  LayerStatus Layer() const;

 private:
  std::optional<uint8_t> Rewrite(Packet& packet, const rtp::Header& header) override;

  Runtime& runtime_;
  rtp::Session& session_;
  const t140::Format from_;
  const t140::Format to_;
};

}  // namespace sluice::context
