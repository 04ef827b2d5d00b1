#include "dataplane/context/tcp_path.h"

#include "dataplane/context/refusal.h"

namespace sluice::context {
namespace {

std::string_view StateWord(std::string_view tcp_state) {
  if (tcp_state == "LISTEN") return "listening";
  if (tcp_state.starts_with("SYN")) return "connecting";
  if (tcp_state == "ESTABLISHED") return "established";
  return tcp_state == "CLOSED" || tcp_state == "TIME-WAIT" ? "closed" : "closing";
}

}  // namespace

TcpPath::TcpPath(const Place& place)
    : socket_(place.interface, net::Protocol::kTcp, *this), services_(place.services) {
  Renew();
}

void TcpPath::Renew() {
  endpoint_.emplace(services_.runtime, socket_, services_.tcp, socket_.local(),
                    tcp::Options{.mss = socket_.tcp_mss()});
}

absl::Status TcpPath::CheckChange(const StreamSpec& spec, const net::Interface& interface,
                                  bool opened) const {
  SLUICE_RETURN_IF_REFUSED(CheckReachable(spec, interface));
  if (!opened || (spec.tcp && spec.tcp->new_connection)) return absl::OkStatus();
  if (spec.tcp && spec.tcp->setup && spec.tcp->setup != setup_) {
    return TooLate("tcp.setup", "the connection was made; set tcp.new_connection");
  }
  // An active peer's signalled port means nothing (RFC 4145 section 4.1).
  if (spec.remote &&
      (setup_ == TcpSetup::kActive ? spec.remote != remote_ : spec.remote->ip != remote_->ip)) {
    return TooLate("remote_connection_address", "the connection was made; set tcp.new_connection");
  }
  return absl::OkStatus();
}

void TcpPath::Apply(const StreamSpec& spec) {
  if (spec.remote) remote_ = spec.remote;
  if (spec.tcp && spec.tcp->setup) setup_ = spec.tcp->setup;
  if (!remote_ || !setup_) return endpoint_->Listen(std::nullopt);
  if (*setup_ == TcpSetup::kActive) return endpoint_->Connect(*remote_);
  endpoint_->Listen(remote_->ip);
}

void TcpPath::Describe(StreamStatus& status) const {
  status.local = socket_.local();
  status.remote = endpoint_->remote() ? endpoint_->remote() : remote_;
  std::string detail = !setup_                        ? "no direction was given"
                       : *setup_ == TcpSetup::kActive ? "active"
                                                      : "passive";
  if (!remote_) detail += ", no remote address was given";
  const std::string_view state = StateWord(endpoint_->state_name());
  if (state == "closing") detail += ", " + std::string(endpoint_->state_name());
  status.layers.push_back({"tcp", state, std::move(detail)});
}

}  // namespace sluice::context
