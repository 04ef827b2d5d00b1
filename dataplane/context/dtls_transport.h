#pragma once

#include <optional>
#include <string>
#include <vector>

#include "dataplane/context/stream.h"
#include "dataplane/context/udp_path.h"
#include "dataplane/tls/dtls_association.h"

namespace sluice::context {

// UDP, ICE and DTLS. The handshake starts once both the role and the peer's address are known.
class DtlsTransport final : private UdpPath::Observer {
 public:
  DtlsTransport(const Place& place, bool with_ice, tls::DtlsAssociation::Observer& observer);

  absl::Status CheckChange(const StreamSpec& spec, const net::Interface& interface) const;
  void Apply(const StreamSpec& spec);

  tls::DtlsAssociation& dtls() { return dtls_; }
  const tls::DtlsAssociation& dtls() const { return dtls_; }
  // The most that one record may hold, for the whole IP packet to fit 1280 bytes.
  static size_t MaxPayload(const net::Interface& interface);

  void Describe(LocalStream& local) const;
  void Describe(StreamStatus& status, std::string_view failure) const;

 private:
  void OnPathUsable() override { StartIfReady(); }
  void OnPathDatagram(Packet datagram) override;
  void OnPathLost() override;
  void StartIfReady();

  UdpPath path_;
  tls::DtlsAssociation dtls_;
  tls::DtlsAssociation::Observer& observer_;
  Runtime& runtime_;
  std::shared_ptr<const tls::Identity> identity_;
  std::optional<tls::Role> role_;
  std::vector<crypto::Fingerprint> remote_fingerprints_;
  bool started_ = false;
};

}  // namespace sluice::context
