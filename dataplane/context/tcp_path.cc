#include "dataplane/context/tcp_path.h"

#include "dataplane/context/refusal.h"
#include "dataplane/context/spec_checks.h"

namespace sluice::context {
namespace {

constexpr std::string_view kConnectionWasMade = "the connection was made; set tcp.new_connection";

std::string_view StateWord(std::string_view tcp_state) {
  if (tcp_state == "LISTEN") return "listening";
  if (tcp_state.starts_with("SYN")) return "connecting";
  if (tcp_state == "ESTABLISHED") return "established";
  return tcp_state == "CLOSED" ? "closed" : "closing";
}

std::string_view SetupWords(std::optional<TcpSetup> setup) {
  if (!setup) return "no direction was given";
  if (setup == TcpSetup::kOnRequest) return "active on request";
  return setup == TcpSetup::kActive ? "active" : "passive";
}

bool RequestsConnection(const StreamSpec& spec) {
  return spec.tcp && spec.tcp->send_connection_request;
}

}  // namespace

TcpSettings TcpSettings::With(const StreamSpec& spec) const {
  TcpSettings next = *this;
  if (spec.remote) next.remote = spec.remote;
  next.filter = spec.source_filter.value_or(filter);
  if (!spec.tcp) return next;
  if (spec.tcp->setup) next.setup = spec.tcp->setup;
  if (!next.setup && spec.tcp->send_connection_request) next.setup = TcpSetup::kOnRequest;
  next.discard_incoming = spec.tcp->discard_incoming.value_or(discard_incoming);
  next.forward_incoming = spec.tcp->forward_incoming.value_or(forward_incoming);
  return next;
}

absl::Status TcpSettings::Check(const StreamSpec& spec, const net::Interface& interface) const {
  const TcpSettings next = With(spec);
  if (RequestsConnection(spec) && !next.connects()) {
    return Invalid("tcp.send_connection_request", "does not apply to a passive stream");
  }
  if (RequestsConnection(spec) && !next.remote) {
    return Invalid("tcp.send_connection_request", "needs a remote_connection_address");
  }
  if (next.forward_incoming && next.discard_incoming) {
    return Invalid("tcp.forward_incoming", "conflicts with tcp.discard_incoming");
  }
  if (next.forward_incoming && next.connects()) {
    return Invalid("tcp.forward_incoming", "does not apply to an active stream");
  }
  return CheckReachable(spec, interface);
}

TcpPath::TcpPath(const Place& place, Gate& gate, std::function<void()> on_peer_syn)
    : gate_(gate),
      socket_(place.interface, net::Protocol::kTcp, *this),
      services_(place.services),
      on_peer_syn_(std::move(on_peer_syn)) {
  Renew();
}

void TcpPath::Renew() {
  endpoint_.emplace(services_.runtime, static_cast<PacketSender&>(*this), services_.tcp,
                    socket_.local(), tcp::Options{.mss = socket_.tcp_mss()});
  requested_ = false;
  caller_.reset();
}

absl::Status TcpPath::CheckChange(const StreamSpec& spec, const net::Interface& interface,
                                  bool opened) const {
  SLUICE_RETURN_IF_REFUSED(settings_.Check(spec, interface));
  if (!opened || (spec.tcp && spec.tcp->new_connection)) return absl::OkStatus();
  if (settings_.With(spec).setup != settings_.setup)
    return TooLate("tcp.setup", kConnectionWasMade);
  if (RequestsConnection(spec)) return TooLate("tcp.send_connection_request", kConnectionWasMade);
  // An active peer's signalled port means nothing (RFC 4145 section 4.1).
  const auto& remote = settings_.remote;
  if (spec.remote && remote &&
      (settings_.connects() ? spec.remote != remote : spec.remote->ip != remote->ip)) {
    return TooLate("remote_connection_address", kConnectionWasMade);
  }
  return absl::OkStatus();
}

bool TcpPath::Outdates(const StreamSpec& spec) const {
  const TcpSettings next = settings_.With(spec);
  if (next.setup == TcpSetup::kOnRequest && settings_.setup != next.setup) return true;
  const std::optional<SocketAddress> held = endpoint_->remote();
  return held && !settings_.connects() && next.filter.Judge(*held, next.remote);
}

void TcpPath::Apply(const StreamSpec& spec) {
  settings_ = settings_.With(spec);
  screens_ = settings_.filter.filters() || settings_.discard_incoming || settings_.forward_incoming;
  requested_ |= RequestsConnection(spec);
  if (settings_.by_mask() && endpoint_->remote()) caller_ = endpoint_->remote()->ip;
  if (caller_ && !(settings_.by_mask() && settings_.filter.mask->Contains(*caller_))) {
    caller_.reset();
  }
  Open();
}

void TcpPath::Request() {
  if (!waits_for_request()) return;
  requested_ = true;
  Open();
}

void TcpPath::Open() {
  const auto& remote = settings_.remote;
  if (caller_) return endpoint_->Listen(caller_);
  if (settings_.setup == TcpSetup::kOnRequest && !(requested_ && remote)) return;
  if (remote && settings_.connects()) return endpoint_->Connect(*remote);
  // Naming the peer starts its time to connect.
  if (!remote || !settings_.setup || settings_.by_mask() || settings_.discard_incoming) {
    return endpoint_->Listen(std::nullopt);
  }
  endpoint_->Listen(remote->ip);
}

void TcpPath::OnPacket(Packet segment, const SocketAddress& source) {
  if (screens_ && !Screen(segment, source)) return;
  if (gate_.active() && endpoint_->Expects(segment.view(), source) && !gate_.Admit(segment)) return;
  endpoint_->OnPacket(std::move(segment), source);
  if (screens_ && settings_.by_mask() && !caller_ && endpoint_->remote()) {
    caller_ = endpoint_->remote()->ip;
    Open();
  }
}

void TcpPath::SendTo(Packet segment, const SocketAddress& remote) {
  gate_.Mark(segment);
  socket_.SendTo(std::move(segment), remote);
}

bool TcpPath::Screen(const Packet& packet, const SocketAddress& source) {
  if (const std::optional<Counter> drop = settings_.filter.Judge(source, settings_.remote)) {
    services_.runtime.Count(*drop);
    return false;
  }
  const std::optional<tcp::Segment> segment = tcp::Segment::Parse(packet.view());
  if (!segment || !segment->is(tcp::kSyn)) return true;
  if (settings_.discard_incoming) {
    services_.runtime.Count(Counter::kDropTcpDiscarded);
    return false;
  }
  if (endpoint_->remote()) return true;
  const bool from_peer =
      settings_.by_mask() || (settings_.remote && settings_.remote->ip == source.ip);
  if (from_peer && settings_.forward_incoming) on_peer_syn_();
  return true;
}

void TcpPath::Describe(LocalStream& local) const {
  local.address = socket_.local();
  local.remote = endpoint_->remote();
}

void TcpPath::Describe(StreamStatus& status) const {
  status.local = socket_.local();
  status.remote = endpoint_->remote() ? endpoint_->remote() : settings_.remote;
  std::string detail(SetupWords(settings_.setup));
  if (!settings_.remote) detail += ", no remote address was given";
  if (settings_.discard_incoming) detail += ", discards SYNs";
  if (settings_.forward_incoming) detail += ", forwards the peer's SYN";
  const std::string_view state =
      waits_for_request() ? "waiting" : StateWord(endpoint_->state_name());
  if (state == "closing") detail += ", " + std::string(endpoint_->state_name());
  const Lack lack = settings_.setup && settings_.remote ? Lack::kNothing : Lack::kCommand;
  status.layers.push_back({"tcp", state, std::move(detail), lack});
}

}  // namespace sluice::context
