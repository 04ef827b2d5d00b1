#pragma once

#include "dataplane/apps/msrp/relay.h"
#include "dataplane/context/stream.h"
#include "dataplane/context/tcp_path.h"

namespace sluice::context {

// TCP/MSRP.
class MsrpStream final : public Stream, private msrp::Relay::Observer {
 public:
  explicit MsrpStream(const Place& place);

  static absl::Status CheckNew(const StreamSpec& spec, const net::Interface& interface);
  absl::Status CheckChange(const StreamSpec& spec) const override;
  void Apply(const StreamSpec& spec) override;
  MessagePort* message_port() override { return &*relay_; }
  void Face(Stream& other) override;
  LocalStream Local() const override;
  StreamStatus Status() const override;

 private:
  void StartRelay();
  void SetRelayMode();
  bool BeginClosing() override;
  void OnRelayOpen() override;
  void OnRelayEnded(std::string_view cause) override;
  void OnRelayClosed() override;

  TcpPath tcp_;
  std::optional<msrp::Relay> relay_;
  msrp::Paths paths_;
  // A copy, since data may still drain after the other stream has gone.
  msrp::Paths far_paths_;
  bool application_aware_ = false;
  bool opened_ = false;
  bool closed_ = false;
};

}  // namespace sluice::context
