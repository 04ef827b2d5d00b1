#include "dataplane/context/channel_stream.h"

#include "dataplane/context/msrp_paths.h"
#include "dataplane/context/refusal.h"
#include "dataplane/context/spec_checks.h"

namespace sluice::context {
namespace {

absl::Status CheckChannelParts(const StreamSpec& spec, const std::string& subprotocol) {
  if (spec.msrp && subprotocol != "msrp") {
    return Invalid("msrp", "does not apply to a channel whose subprotocol is " + subprotocol);
  }
  SLUICE_RETURN_IF_REFUSED(AllowOnly(spec, {"data_channel", "msrp"}));
  return CheckMsrpPaths(spec);
}

// What differs from the default, in the words of "a=dcmap".
std::string DescribeDelivery(const DataChannelSpec& spec) {
  const sctp::Delivery& delivery = spec.delivery;
  std::string text = delivery.ordered ? "" : ", unordered";
  if (delivery.max_retransmissions)
    text += ", max-retr " + std::to_string(*delivery.max_retransmissions);
  if (delivery.lifetime) text += ", max-time " + std::to_string(*delivery.lifetime / 1ms) + " ms";
  if (spec.priority != sctp::kDefaultPriority)
    text += ", priority " + std::to_string(spec.priority);
  return text;
}

}  // namespace

ChannelStream::ChannelStream(const Place& place, DataChannelSpec spec,
                             std::shared_ptr<AssociationStream> association)
    : Stream(place, Transport::kDataChannel),
      association_(std::move(association)),
      spec_(std::move(spec)),
      leave_(runtime().scheduler, [this] {
        LeaveAssociation();
        Closed();
      }) {
  channel_.emplace(association_->association(), spec_.sctp_stream_id,
                   static_cast<sctp::Channel::Observer&>(*this), spec_.delivery);
  if (PayloadOf(spec_) == Payload::kHttp) channel_->CarryBytes();
  if (spec_.bootstrap)
    bootstrap_ = std::make_unique<BootstrapEnd>(place, *spec_.bootstrap, *channel_);
  association_->AddChannel();
}

absl::Status ChannelStream::CheckNew(const StreamSpec& spec) {
  if (!spec.data_channel) return Invalid("data_channel", "is required for a data channel");
  return CheckChannelParts(spec, spec.data_channel->subprotocol);
}

absl::Status ChannelStream::CheckChange(const StreamSpec& spec) const {
  const auto& channel = spec.data_channel;
  if (channel && (channel->association_stream_id != spec_.association_stream_id ||
                  channel->sctp_stream_id != spec_.sctp_stream_id ||
                  channel->subprotocol != spec_.subprotocol)) {
    return TooLate("data_channel", "its association, SCTP stream and subprotocol cannot change");
  }
  if (channel && channel->delivery != spec_.delivery) {
    return TooLate("data_channel", "its ordered, max_retr and max_time_ms cannot change");
  }
  if (channel && channel->bootstrap && channel->bootstrap != spec_.bootstrap) {
    return TooLate("data_channel.bootstrap", "cannot change");
  }
  return CheckChannelParts(spec, spec_.subprotocol);
}

absl::Status ChannelStream::CheckPartner(const StreamSpec& spec) const {
  if (spec.data_channel && spec.data_channel->delivery != spec_.delivery) {
    return Invalid("data_channel",
                   "differs in ordered, max_retr or max_time_ms from the connected channel");
  }
  if (application_aware_ || (spec.msrp && spec.msrp->application_aware == true)) {
    return NotBuilt("msrp.application_aware", "paths are not rewritten between two data channels");
  }
  return absl::OkStatus();
}

void ChannelStream::Apply(const StreamSpec& spec) {
  if (const auto& channel = spec.data_channel) {
    spec_.label = channel->label;
    spec_.remote_cps = channel->remote_cps;
    spec_.priority = channel->priority;
  }
  if (spec.msrp) application_aware_ = spec.msrp->application_aware.value_or(application_aware_);
  ApplyMsrpPaths(spec, paths_);
  if (!channel_) return;
  channel_->SetPriority(spec_.priority);
  if (payload() == Payload::kApplication || spec_.priority != sctp::kDefaultPriority) {
    association_->association().ReadAhead();
  }
}

// A TCP stream sets the footprint of both.
void ChannelStream::Face(Stream& other) {
  if (UsesTcp(other.transport())) return;
  net::Footprint footprint;
  AddTo(footprint);
  if (other.transport() == Transport::kDataChannel) {
    static_cast<ChannelStream&>(other).AddTo(footprint);
  }
  Expect(footprint);
}

void ChannelStream::AddTo(net::Footprint& footprint) const {
  if (!channel_) return;
  association_->AddTo(footprint);
  footprint.Add(channel_->hot_bytes()).Add(channel_->stream_bytes());
}

void ChannelStream::Expect(const net::Footprint& footprint) {
  if (association_) association_->Expect(footprint);
}

bool ChannelStream::BeginClosing() {
  if (!channel_ || !association_->was_established()) return false;
  DrainBothEnds(*channel_);
  return true;
}

void ChannelStream::OnChannelReset() {
  if (bootstrap_) bootstrap_->Abandon();
  Report(EventType::kSctpStreamReset, "the peer closed the data channel");
}

void ChannelStream::LeaveAssociation() {
  if (!channel_) return;
  if (bootstrap_) bootstrap_->Abandon();
  final_rx_ = channel_->rx();
  final_tx_ = channel_->tx();
  channel_.reset();
  std::exchange(association_, nullptr)->RemoveChannel();
}

// A bootstrap channel takes its ports long after the command.
void ChannelStream::SetPrecedence(Precedence precedence) {
  if (bootstrap_) bootstrap_->set_precedence(precedence);
}

StreamStatus ChannelStream::Status() const {
  std::string detail = (spec_.subprotocol.empty() ? "application" : spec_.subprotocol) +
                       " on SCTP stream " + std::to_string(spec_.sctp_stream_id) +
                       DescribeDelivery(spec_);
  if (!spec_.label.empty()) detail += ", label " + spec_.label;
  if (payload() == Payload::kText) detail += ", " + std::to_string(spec_.remote_cps) + " cps";
  StreamStatus status{
      .id = id(),
      .transport = transport(),
      .layers = {{"channel", channel_ ? channel_->state() : "closed", std::move(detail)}},
      .rx = channel_ ? channel_->rx() : final_rx_,
      .tx = channel_ ? channel_->tx() : final_tx_};
  if (bootstrap_) status.layers.push_back(bootstrap_->Status());
  return status;
}

}  // namespace sluice::context
