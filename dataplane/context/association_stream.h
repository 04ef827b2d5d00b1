#pragma once

#include <optional>
#include <string>

#include "dataplane/context/dtls_transport.h"
#include "dataplane/context/stream.h"
#include "dataplane/sctp/association.h"

namespace sluice::context {

// UDP/DTLS/SCTP: the deaggregation stream that carries data channels (TS 23.334 5.20.2).
class AssociationStream final : public Stream,
                                private tls::DtlsAssociation::Observer,
                                private sctp::Association::Observer {
 public:
  AssociationStream(const Place& place, const StreamSpec& spec);

  static absl::Status CheckNew(const StreamSpec& spec, const net::Interface& interface);
  absl::Status CheckChange(const StreamSpec& spec) const override;
  void Apply(const StreamSpec& spec) override;
  LocalStream Local() const override;
  StreamStatus Status() const override;

  sctp::Association& association() { return sctp_; }
  bool was_established() const { return sctp_was_established_; }
  bool ended() const { return ended_; }
  size_t channels() const { return channels_; }
  // A released association waits for its channels (TS 23.334 5.20.2.3).
  void AddChannel() { ++channels_; }
  void RemoveChannel();

 private:
  bool BeginClosing() override;
  void OnDtlsEstablished() override;
  void OnDtlsData(Packet packet) override { sctp_.Receive(std::move(packet)); }
  void OnDtlsClosed(std::string_view failure) override;
  void OnSctpEstablished() override;
  void OnSctpClosed(std::string_view failure) override;
  void StartSctpIfReady();
  void End(EventType event, std::string_view cause);

  DtlsTransport transport_;
  sctp::Association sctp_;
  std::optional<uint16_t> remote_sctp_port_;
  size_t channels_ = 0;
  bool dtls_was_established_ = false;
  bool sctp_started_ = false;
  bool sctp_was_established_ = false;
  bool ended_ = false;
  std::string dtls_failure_;
  std::string sctp_failure_;
};

}  // namespace sluice::context
