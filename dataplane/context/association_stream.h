#pragma once

#include <optional>
#include <string>

#include "dataplane/context/dtls_transport.h"
#include "dataplane/context/memory_budget.h"
#include "dataplane/context/stream.h"
#include "dataplane/sctp/association.h"

namespace sluice::context {

// UDP/DTLS/SCTP: the deaggregation stream that carries data channels (TS 23.334 5.20.2).
class AssociationStream final : public Stream,
                                private UdpTransport::User,
                                private DatagramPort,
                                private sctp::Association::Observer {
 public:
  AssociationStream(const Place& place, std::shared_ptr<DtlsTransport> under);
  ~AssociationStream() override {
    sctp_.Abort();
    LeaveTransport();
  }

  // Of the stream alone, without its transport.
  static absl::Status CheckNew(const StreamSpec& spec);
  absl::Status CheckChange(const StreamSpec& spec) const override;
  void Apply(const StreamSpec& spec) override;
  LocalStream Local() const override;
  StreamStatus Status() const override;
  void SetPrecedence(Precedence precedence) override {
    share_.set_favoured(precedence.emergency || precedence.priority > 0);
  }

  sctp::Association& association() { return sctp_; }
  void AddTo(net::Footprint& footprint) const {
    under_->AddTo(footprint);
    footprint.Add(sctp_.hot_bytes(this)).Add(sctp_.slot_bytes());
  }
  void Expect(const net::Footprint& footprint) { under_->Expect(footprint); }
  bool was_established() const { return sctp_was_established_; }
  bool ended() const { return ended_; }
  size_t channels() const { return channels_; }
  // A released association waits for its channels (TS 23.334 5.20.2.3).
  void AddChannel() { ++channels_; }
  void RemoveChannel();

 private:
  // From SCTP to DTLS.
  struct Outlet final : DatagramPort {
    Outlet(Gate& marker, DatagramPort& port) : gate(marker), dtls(port) {}
    void Send(Packet packet) override {
      gate.Mark(packet);
      dtls.Send(std::move(packet));
    }

    Gate& gate;
    DatagramPort& dtls;
  };

  bool BeginClosing() override;
  void OnSecured() override;
  void OnTransportEnded(EventType event, std::string_view cause) override;
  void OnTransportReleased() override;
  void OnTransportEvent(EventType event, std::string_view cause,
                        const std::optional<SocketAddress>& address) override {
    Report(event, cause, address);
  }
  // From DTLS.
  void Send(Packet packet) override {
    if (gate().Admit(packet)) sctp_.Receive(std::move(packet));
  }
  void OnSctpEstablished() override;
  void OnSctpClosed(std::string_view failure) override;
  void StartSctpIfReady();
  void End(EventType event, std::string_view cause);
  void LeaveTransport();

  std::shared_ptr<DtlsTransport> under_;
  Outlet outlet_;
  sctp::Association sctp_;
  std::optional<uint16_t> remote_sctp_port_;
  size_t channels_ = 0;
  bool sctp_started_ = false;
  bool sctp_was_established_ = false;
  bool ended_ = false;
  std::string sctp_failure_;
  MemoryBudget::Share share_;
};

}  // namespace sluice::context
