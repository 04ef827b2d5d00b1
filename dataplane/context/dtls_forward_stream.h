#pragma once

#include "dataplane/context/dtls_transport.h"
#include "dataplane/context/stream.h"

namespace sluice::context {

// DTLS and SRTP end here, and what they protect goes to the other leg unread. SCTP and RTP then run
// from end to end (TS 24.371 7.4.5, with DTLS terminated).
class DtlsForwardStream final : public Stream, private UdpTransport::User {
 public:
  DtlsForwardStream(const Place& place, const StreamSpec& spec);
  ~DtlsForwardStream() override;

  static absl::Status CheckNew(const StreamSpec& spec, const net::Interface& interface);
  absl::Status CheckChange(const StreamSpec& spec) const override;
  void Face(Stream& other) override { other_ = &static_cast<DtlsForwardStream&>(other); }
  LocalStream Local() const override;
  StreamStatus Status() const override;

 private:
  struct Inlet final : DatagramPort {
    Inlet(DtlsForwardStream& stream, bool is_media) : owner(stream), media(is_media) {}
    void Send(Packet packet) override { owner.Receive(std::move(packet), media); }

    DtlsForwardStream& owner;
    const bool media;
  };

  void Apply(const StreamSpec& spec) override { under_.Apply(spec); }
  bool BeginClosing() override { return false; }
  void OnSecured() override { Report(EventType::kTlsEstablished); }
  void OnTransportEnded(EventType event, std::string_view cause) override { Report(event, cause); }
  void OnTransportEvent(EventType event, std::string_view cause,
                        const std::optional<SocketAddress>& address) override {
    Report(event, cause, address);
  }
  void Receive(Packet packet, bool media);
  void Send(Packet packet, bool media);

  DtlsForwardStream* other_ = nullptr;
  MessageTotals rx_;
  MessageTotals tx_;
  Inlet data_{*this, false};
  Inlet media_{*this, true};
  DtlsTransport under_;
};

}  // namespace sluice::context
