#pragma once

#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "dataplane/context/ice_tcp.h"
#include "dataplane/context/report.h"
#include "dataplane/ice/full_agent.h"
#include "dataplane/net/interface.h"

namespace sluice::context {

struct Place;
class UdpPath;

// The ICE of a UdpPath: its agent, and the candidates beside the path's own port.
class IcePath final : private ice::FullAgent::Observer, private IceTcpPort::Owner {
 public:
  // ICE asks for a keep-alive every 15 s (RFC 8445 section 11).
  static constexpr Duration kMaxSilence = 40s;

  IcePath(const Place& place, const IceSpec& spec, UdpPath& path);

  static absl::Status CheckNew(const IceSpec& spec);
  absl::Status CheckChange(const IceSpec& spec) const;
  void Apply(const IceSpec& spec);

  // Returns whether the message shows that the peer is alive.
  bool OnStun(ByteView message, const ice::Remote& source);
  bool IsValidated(const ice::Remote& source) const { return agent_->IsValidated(source); }
  std::optional<ice::Remote> selected() const { return agent_->selected(); }
  // On the selected pair, whichever candidate it has.
  void Send(Packet datagram);
  bool has_ipv6() const;

  LocalIce Local() const;
  LayerStatus Layer() const;

 private:
  // Our candidates of one IP version.
  struct Base {
    net::Interface* interface = nullptr;
    net::Socket* udp = nullptr;
    std::unique_ptr<IceTcpPort> tcp;
  };

  // Sends from the candidate of the destination's IP version.
  struct Outlet final : PacketSender {
    Outlet(IcePath& of, bool over_tcp) : owner(of), tcp(over_tcp) {}
    void SendTo(Packet packet, const SocketAddress& remote) override;

    IcePath& owner;
    bool tcp;
  };

  std::optional<uint32_t> LocalPriorityFor(const ice::Remote& remote) const override;
  void OnSelectionChanged() override;
  void OnChecksSucceeded(const ice::Remote& selected) override;
  void OnChecksFailed(std::string_view cause) override;
  void OnPeerReflexive(const ice::Remote& remote) override;
  void OnConsentFailure(const ice::Remote& remote, std::string_view cause) override;
  bool Excludes(const SocketAddress& source) override;
  bool OnFrame(Packet frame, const SocketAddress& source) override;
  void OnConnectionEnded(const SocketAddress& remote) override;
  bool IsInUse(const SocketAddress& remote) const override;

  const Base& BaseFor(const IpAddress& remote) const;
  uint32_t PriorityOf(const Base& base, bool tcp) const;
  bool consent_lost() const { return full_ != nullptr && full_->consent_lost(); }
  void CheckSilence();
  LayerStatus UnfinishedLayer() const;

  UdpPath& path_;
  Runtime& runtime_;
  std::unique_ptr<net::Socket> other_socket_;
  Base own_;
  Base other_;
  Outlet udp_{*this, false};
  Outlet tcp_{*this, true};
  std::unique_ptr<ice::Agent> agent_;
  // Null if the agent is lite.
  ice::FullAgent* full_ = nullptr;
  bool fell_silent_ = false;
  Timer silence_;
};

}  // namespace sluice::context
