#pragma once

#include <memory>
#include <optional>

#include "dataplane/apps/msrp/leg.h"
#include "dataplane/context/association_stream.h"
#include "dataplane/context/bootstrap_end.h"
#include "dataplane/context/stream.h"
#include "dataplane/sctp/channel.h"

namespace sluice::context {

// One data channel: a component stream of an association.
class ChannelStream final : public Stream, private sctp::Channel::Observer {
 public:
  ChannelStream(const Place& place, DataChannelSpec spec,
                std::shared_ptr<AssociationStream> association);
  ~ChannelStream() override { LeaveAssociation(); }

  static absl::Status CheckNew(const StreamSpec& spec);
  absl::Status CheckChange(const StreamSpec& spec) const override;
  // Of the other termination's channel, new or changed, that is connected to this one.
  absl::Status CheckPartner(const StreamSpec& spec) const;
  void Apply(const StreamSpec& spec) override;
  MessagePort* message_port() override { return channel_ && !bootstrap_ ? &*channel_ : nullptr; }
  Gate& gate() override { return association_ ? association_->gate() : Stream::gate(); }
  void Face(Stream& other) override;
  const msrp::Paths* delegated_paths() const override { return &paths_; }
  StreamStatus Status() const override;
  void SetPrecedence(Precedence precedence) override;

  // What a message touches between the wire and the channel's partner.
  void AddTo(net::Footprint& footprint) const;
  // What each packet of the association will touch.
  void Expect(const net::Footprint& footprint);

  StreamId association_id() const { return spec_.association_stream_id; }
  uint32_t remote_cps() const { return spec_.remote_cps; }

 private:
  bool BeginClosing() override;
  void OnChannelReset() override;
  void OnChannelClosed() override { leave_.Post(); }
  // Frees the SCTP stream id for another channel.
  void LeaveAssociation();

  std::shared_ptr<AssociationStream> association_;
  std::optional<sctp::Channel> channel_;
  std::unique_ptr<BootstrapEnd> bootstrap_;
  DataChannelSpec spec_;
  msrp::Paths paths_;
  bool application_aware_ = false;
  Task leave_;
  MessageTotals final_rx_;
  MessageTotals final_tx_;
};

}  // namespace sluice::context
