#include "dataplane/context/msrp_stream.h"

#include "dataplane/context/msrp_paths.h"
#include "dataplane/context/refusal.h"

namespace sluice::context {
namespace {

absl::Status CheckParts(const StreamSpec& spec) {
  if (spec.tls) return NotBuilt("tls", "MSRP over TLS is not supported");
  SLUICE_RETURN_IF_REFUSED(AllowOnly(spec, {"remote_connection_address", "tcp", "msrp"}));
  return CheckMsrpPaths(spec);
}

}  // namespace

MsrpStream::MsrpStream(const Place& place) : Stream(place, Transport::kTcpMsrp), tcp_(place) {
  StartRelay();
}

void MsrpStream::StartRelay() {
  relay_.emplace(runtime(), tcp_.stream(), static_cast<msrp::Relay::Observer&>(*this));
  opened_ = closed_ = false;
}

// The context joins a new relay to the partner after the command.
void MsrpStream::Apply(const StreamSpec& spec) {
  if (spec.tcp && spec.tcp->new_connection && (opened_ || closed_)) {
    relay_.reset();
    tcp_.Renew();
    StartRelay();
  }
  tcp_.Apply(spec);
  if (spec.msrp) application_aware_ = spec.msrp->application_aware.value_or(application_aware_);
  ApplyMsrpPaths(spec, paths_);
  SetRelayMode();
}

void MsrpStream::Face(Stream& other) {
  const msrp::Paths* paths = other.delegated_paths();
  far_paths_ = paths != nullptr ? *paths : msrp::Paths();
  SetRelayMode();
}

void MsrpStream::SetRelayMode() {
  if (!application_aware_) return relay_->KeepPaths();
  relay_->RewritePaths(paths_, far_paths_);
}

absl::Status MsrpStream::CheckNew(const StreamSpec& spec, const net::Interface& interface) {
  SLUICE_RETURN_IF_REFUSED(CheckParts(spec));
  return CheckReachable(spec, interface);
}

absl::Status MsrpStream::CheckChange(const StreamSpec& spec) const {
  SLUICE_RETURN_IF_REFUSED(CheckParts(spec));
  return tcp_.CheckChange(spec, place().interface, opened_);
}

// An end that never opened leaves without a word, so that another may take its place.
bool MsrpStream::BeginClosing() {
  if (!opened_ || closed_) return false;
  DrainBothEnds(*relay_);
  return true;
}

void MsrpStream::OnRelayOpen() {
  opened_ = true;
  Report(EventType::kTcpEstablished);
}

void MsrpStream::OnRelayEnded(std::string_view cause) {
  Report(opened_ ? EventType::kReleasedBearer : EventType::kTcpEstablishmentFailure,
         cause.empty() ? "the peer closed the connection" : cause);
}

void MsrpStream::OnRelayClosed() {
  closed_ = true;
  Closed();
}

LocalStream MsrpStream::Local() const {
  LocalStream local = Stream::Local();
  tcp_.Describe(local);
  return local;
}

StreamStatus MsrpStream::Status() const {
  StreamStatus status{.id = id(), .transport = transport(), .rx = relay_->rx(), .tx = relay_->tx()};
  tcp_.Describe(status);
  std::string detail = application_aware_ ? "application-aware" : "transport-level";
  if (!relay_->detail().empty()) detail.append(", ").append(relay_->detail());
  status.layers.push_back({"msrp", relay_->state(), std::move(detail)});
  return status;
}

}  // namespace sluice::context
