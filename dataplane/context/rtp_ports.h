#pragma once

#include <vector>

#include "dataplane/context/port_pair.h"
#include "dataplane/context/udp_transport.h"

namespace sluice::context {

// The transport of RTP without DTLS.
class RtpPorts final : public UdpTransport, private UdpPath::Observer {
 public:
  RtpPorts(const Place& place, const StreamSpec& spec);

  static bool NeedsRtcpPort(const StreamSpec& spec) {
    return PortPair::UsesRtcpPort(spec.rtcp.value_or(RtcpSpec()));
  }
  absl::Status CheckChange(const StreamSpec& spec, const net::Interface& interface) const override;
  void Apply(const StreamSpec& spec) override;
  void Join(User& user) override { user_ = &user; }
  void Leave(User&) override { user_ = nullptr; }
  RtpCarrier& carrier() override { return carrier_; }
  UdpPath& path() override { return ports_.path(); }
  void Describe(LocalStream& local) const override { ports_.Describe(local); }
  void Describe(StreamStatus& status) const override { ports_.Describe(status); }

 private:
  struct RtcpObserver final : UdpPath::Observer {
    RtcpObserver(Runtime& counted, RtpCarrier& to) : runtime(counted), carrier(to) {}
    bool OnPathDatagram(Packet datagram) override;

    Runtime& runtime;
    RtpCarrier& carrier;
  };

  bool OnPathDatagram(Packet datagram) override { return carrier_.Receive(std::move(datagram)); }
  void OnPathLost() override;
  void OnPathEvent(EventType event, std::string_view cause,
                   const std::optional<SocketAddress>& address) override;

  PortPair ports_;
  RtpCarrier carrier_;
  RtcpObserver rtcp_observer_;
  User* user_ = nullptr;
  // The one in use is the last.
  std::vector<crypto::SrtpKey> local_keys_;
};

}  // namespace sluice::context
