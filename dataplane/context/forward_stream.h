#pragma once

#include "dataplane/context/port_pair.h"
#include "dataplane/context/stream.h"

namespace sluice::context {

// UDP whose payload is not read (TS 23.334 5.11.3), such as end-to-end SRTP or DTLS, and T.38.
class ForwardStream final : public Stream {
 public:
  ForwardStream(const Place& place, const StreamSpec& spec);
  ~ForwardStream() override { Separate(); }

  static bool NeedsSecondPort(const StreamSpec& spec) {
    return spec.rtcp && PortPair::UsesRtcpPort(*spec.rtcp);
  }
  static absl::Status CheckNew(const StreamSpec& spec, const net::Interface& interface);
  absl::Status CheckChange(const StreamSpec& spec) const override;
  void Face(Stream& other) override { other_ = &static_cast<ForwardStream&>(other); }
  LocalStream Local() const override;
  StreamStatus Status() const override;

 private:
  struct Inlet final : UdpPath::Observer {
    Inlet(ForwardStream& stream, bool second) : owner(stream), rtcp(second) {}
    bool Claims(ByteView datagram) const override;
    bool OnPathDatagram(Packet datagram) override;
    void OnPathLost() override { owner.Report(EventType::kReleasedBearer, "the peer fell silent"); }
    void OnPathEvent(EventType event, std::string_view cause,
                     const std::optional<SocketAddress>& address) override {
      owner.Report(event, cause, address);
    }

    ForwardStream& owner;
    const bool rtcp;
  };

  void Apply(const StreamSpec& spec) override;
  bool BeginClosing() override;
  void Separate();
  // False if the datagram may not latch.
  bool Receive(Packet datagram, bool rtcp);
  void Forward(Packet datagram, bool rtcp);
  void Send(Packet datagram, bool rtcp);

  ForwardStream* other_ = nullptr;
  rtp::Mode mode_;
  bool multiplexed_ = false;
  MessageTotals rx_;
  MessageTotals tx_;
  Inlet inlet_{*this, false};
  Inlet rtcp_inlet_{*this, true};
  PortPair ports_;
};

}  // namespace sluice::context
