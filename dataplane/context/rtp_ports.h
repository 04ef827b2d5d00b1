#pragma once

#include <memory>
#include <vector>

#include "dataplane/context/udp_path.h"
#include "dataplane/context/udp_transport.h"

namespace sluice::context {

// The transport of RTP without DTLS: one port, and perhaps the next for RTCP.
class RtpPorts final : public UdpTransport, private UdpPath::Observer {
 public:
  RtpPorts(const Place& place, const StreamSpec& spec);
  ~RtpPorts() override;

  static bool NeedsRtcpPort(const StreamSpec& spec);
  static absl::Status CheckNew(const StreamSpec& spec, const net::Interface& interface);
  absl::Status CheckChange(const StreamSpec& spec, const net::Interface& interface) const override;
  void Apply(const StreamSpec& spec) override;
  void Join(User& user) override { user_ = &user; }
  void Leave(User&) override { user_ = nullptr; }
  RtpCarrier& carrier() override { return carrier_; }
  void Describe(LocalStream& local) const override;
  void Describe(StreamStatus& status) const override { path_.Describe(status); }

 private:
  struct RtcpPort;

  bool OnPathDatagram(Packet datagram) override { return carrier_.Receive(std::move(datagram)); }
  void OnPathLost() override;
  void SignalRtcp();

  UdpPath path_;
  RtpCarrier carrier_;
  std::unique_ptr<RtcpPort> rtcp_;
  User* user_ = nullptr;
  // The one in use is the last.
  std::vector<crypto::SrtpKey> local_keys_;
};

}  // namespace sluice::context
