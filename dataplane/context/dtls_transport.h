#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/context/udp_path.h"
#include "dataplane/context/udp_transport.h"
#include "dataplane/tls/dtls_association.h"

namespace sluice::sctp {
class Association;
}  // namespace sluice::sctp

namespace sluice::context {

// UDP, ICE and DTLS. The handshake starts once both the role and the peer's address are known, and
// the association is closed when its last user leaves.
class DtlsTransport final : public UdpTransport,
                            private UdpPath::Observer,
                            private tls::DtlsAssociation::Observer {
 public:
  // `with_srtp`: the handshake also keys SRTP, which cannot be made up for later.
  DtlsTransport(const Place& place, const std::optional<IceSpec>& ice, bool with_srtp);

  static absl::Status CheckNew(const StreamSpec& spec, const net::Interface& interface);
  absl::Status CheckChange(const StreamSpec& spec, const net::Interface& interface) const override;
  void Apply(const StreamSpec& spec) override;
  void Join(User& user) override { users_.push_back(&user); }
  void Leave(User& user) override;
  RtpCarrier& carrier() override { return *carrier_; }
  UdpPath& path() override { return path_; }
  void Describe(LocalStream& local) const override;
  void Describe(StreamStatus& status) const override;

  tls::DtlsAssociation& dtls() { return dtls_; }
  bool ended() const { return ended_; }
  // Whether the handshake is over without keys for SRTP.
  bool lacks_srtp() const { return lacks_srtp_; }
  // Who gets the application data. A later one takes an earlier one's place.
  // `sctp` is the association behind the port, if there is one.
  void SetDataPort(DatagramPort& port, const sctp::Association* sctp = nullptr) {
    data_port_ = &port;
    sctp_ = sctp;
  }
  void ClearDataPort(const DatagramPort& port);
  // What a record touches here, either way.
  void AddTo(net::Footprint& footprint) const;
  // What each record that arrives will touch. Media that shares the port goes first.
  void Expect(const net::Footprint& footprint) {
    if (!carrier_) path_.Expect(footprint);
  }
  // Who gets RTP and RTCP in the clear, in place of the sessions.
  void SetMediaPort(DatagramPort& port) { media_port_ = &port; }
  // The most that one record may hold, for the whole IP packet to fit 1280 bytes on any candidate.
  size_t MaxPayload() const;
  // What IP, UDP and DTLS add to each.
  size_t Overhead() const;

 private:
  void OnPathUsable() override { StartIfReady(); }
  bool OnPathDatagram(Packet datagram) override;
  void OnPathLost() override;
  void OnPathEvent(EventType event, std::string_view cause,
                   const std::optional<SocketAddress>& address) override;
  void OnDtlsEstablished() override;
  void OnDtlsData(Packet packet) override;
  void OnDtlsClosed(std::string_view failure) override;
  void StartIfReady();
  void Release();

  DatagramPort* data_port_ = nullptr;
  const sctp::Association* sctp_ = nullptr;
  DatagramPort* media_port_ = nullptr;
  std::unique_ptr<RtpCarrier> carrier_;
  UdpPath path_;
  tls::DtlsAssociation dtls_;
  Runtime& runtime_;
  std::vector<User*> users_;
  std::shared_ptr<const tls::Identity> identity_;
  std::optional<tls::Role> role_;
  std::vector<crypto::Fingerprint> remote_fingerprints_;
  bool started_ = false;
  bool was_established_ = false;
  bool lacks_srtp_ = false;
  bool ended_ = false;
  std::string failure_;
};

}  // namespace sluice::context
