#pragma once

#include <memory>

#include "dataplane/apps/msrp/leg.h"
#include "dataplane/base/stream_relay.h"
#include "dataplane/context/memory_budget.h"
#include "dataplane/context/stream.h"
#include "dataplane/context/tcp_path.h"
#include "dataplane/tls/tls_stream.h"

namespace sluice::context {

// TCP, perhaps TLS, and a relay for MSRP, for BFCP or for bytes that are not read.
class TcpStream final : public Stream,
                        private StreamRelay::Observer,
                        private tls::TlsStream::Observer {
 public:
  TcpStream(const Place& place, Transport transport);
  ~TcpStream() override { Unlink(); }

  static absl::Status CheckNew(const StreamSpec& spec, const net::Interface& interface);
  absl::Status CheckChange(const StreamSpec& spec) const override;
  void Apply(const StreamSpec& spec) override;
  MessagePort* message_port() override { return relay_.get(); }
  void Face(Stream& other) override;
  const msrp::Paths* delegated_paths() const override { return &paths_; }
  LocalStream Local() const override;
  StreamStatus Status() const override;
  void SetPrecedence(Precedence precedence) override {
    share_.set_favoured(precedence.emergency || precedence.priority > 0);
  }

 private:
  // Of the present connection.
  struct Progress {
    bool peer_came = false;
    bool connected = false;
    // With TLS, if there is any.
    bool opened = false;
    bool ended = false;
    bool closed = false;
    bool tls_released = false;
    bool wire_closed = false;
  };

  absl::Status CheckTlsChange(const TlsSpec& spec, bool renews) const;
  void StartLayers();
  void StartRelay();
  // Before the relay is replaced.
  void KeepTotals();
  void ApplyTls(const StreamSpec& spec);
  void SetRelayMode();
  void AddTo(net::Footprint& footprint) const;
  void RenewFootprints(Stream& other);
  void OnPeerCame();
  void ForwardRequest();
  void Unlink();
  LayerStatus RelayStatus() const;

  bool BeginClosing() override;
  void OnWireOpen() override;
  void OnWireClosed() override;
  void OnRelayOpen() override;
  void OnRelayEnded(std::string_view cause) override;
  void OnRelayClosed() override;

  TcpPath tcp_;
  // For each of its connections, since the peer knows only the first fingerprint.
  const std::shared_ptr<const tls::Identity> identity_ = place().services.identity;
  std::unique_ptr<tls::TlsStream> tls_;
  std::unique_ptr<StreamRelay> relay_;
  Progress progress_;
  // The connected stream, if that is on TCP too.
  TcpStream* other_ = nullptr;
  TlsSpec tls_settings_;
  msrp::Paths paths_;
  // A copy, since data may still drain after the other stream has gone.
  msrp::Paths far_paths_;
  bool application_aware_ = false;
  // Of two application-aware streams, one rewrites for both.
  bool other_rewrites_ = false;
  MessageTotals earlier_rx_;
  MessageTotals earlier_tx_;
  MemoryBudget::Share share_;
};

}  // namespace sluice::context
