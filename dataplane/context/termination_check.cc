#include "dataplane/context/termination_check.h"

#include <algorithm>
#include <map>
#include <set>

#include "dataplane/codec/farm.h"
#include "dataplane/context/address_choice.h"
#include "dataplane/context/association_stream.h"
#include "dataplane/context/channel_stream.h"
#include "dataplane/context/common_parts.h"
#include "dataplane/context/dtls_forward_stream.h"
#include "dataplane/context/forward_stream.h"
#include "dataplane/context/memory_budget.h"
#include "dataplane/context/refusal.h"
#include "dataplane/context/rtp_ports.h"
#include "dataplane/context/rtp_stream.h"
#include "dataplane/context/tcp_stream.h"
#include "dataplane/sctp/stack.h"

namespace sluice::context {
namespace {

class Check {
 public:
  Check(const Termination& termination, const Termination* other, const TerminationSpec& spec,
        Precedence precedence)
      : termination_(termination), other_(other), spec_(spec), precedence_(precedence) {}

  absl::Status Run() {
    SLUICE_RETURN_IF_REFUSED(CheckRemovals());
    for (size_t i = 0; i < spec_.streams.size(); ++i) {
      const absl::Status status = CheckStream(spec_.streams[i]);
      if (!status.ok()) return Within(Indexed("termination.streams", i), status);
    }
    return CheckResources();
  }

 private:
  // Null if there is no such stream once the removals are done.
  Stream* Kept(StreamId id) const {
    return removed_.contains(id) ? nullptr : termination_.Find(id);
  }

  absl::Status CheckRemovals() {
    for (size_t i = 0; i < spec_.remove_streams.size(); ++i) {
      if (Kept(spec_.remove_streams[i]) == nullptr) {
        return NotFound(Indexed("remove_stream_ids", i), "the termination has no such stream");
      }
      removed_.insert(spec_.remove_streams[i]);
    }
    for (const auto& [id, stream] : termination_.streams()) {
      if (stream->transport() != Transport::kDataChannel || removed_.contains(id)) continue;
      if (removed_.contains(static_cast<const ChannelStream&>(*stream).association_id())) {
        return Invalid("remove_stream_ids",
                       "stream " + std::to_string(id) + " rides on an association that would go");
      }
    }
    return absl::OkStatus();
  }

  absl::Status CheckStream(const StreamSpec& spec) {
    Stream* stream = Kept(spec.id);
    SLUICE_RETURN_IF_REFUSED(stream != nullptr ? CheckChange(*stream, spec) : CheckNew(spec));
    const uint32_t bundle = stream != nullptr ? termination_.BundleOf(spec.id) : spec.bundle_id;
    if (bundle != 0 && (spec.remote || spec.ice || spec.tls || spec.source_filter) &&
        !described_bundles_.insert(bundle).second) {
      return Invalid("bundle_id",
                     "another stream of the bundle has its address, ice or tls already");
    }
    const Outlook outlook{stream != nullptr ? stream->transport() : *spec.transport,
                          spec.notify && HasFullIce(spec, bundle), stream};
    SLUICE_RETURN_IF_REFUSED(CheckCommonParts(spec, outlook, termination_.interface()));
    if (stream == nullptr) SLUICE_RETURN_IF_REFUSED(CheckPairing(spec));
    const Stream* partner = Partner(spec.id);
    if (outlook.transport == Transport::kDataChannel && partner != nullptr &&
        partner->transport() == Transport::kDataChannel) {
      SLUICE_RETURN_IF_REFUSED(static_cast<const ChannelStream&>(*partner).CheckPartner(spec));
    }
    if (spec.tcp && spec.tcp->forward_incoming == true && partner != nullptr &&
        !UsesTcp(partner->transport())) {
      return Invalid("tcp.forward_incoming", "the connected stream is not on TCP");
    }
    if (!spec.rtp || partner == nullptr || !CarriesRtp(partner->transport()))
      return absl::OkStatus();
    const auto& other = static_cast<const RtpStream&>(*partner);
    if (!other.transcoding() && rtp::NeedTranscoding(*spec.rtp, other.media())) ++new_transcoders_;
    return absl::OkStatus();
  }

  bool HasFullIce(const StreamSpec& spec, uint32_t bundle) const {
    for (const auto& [id, stream] : termination_.streams()) {
      if (removed_.contains(id)) continue;
      if (id != spec.id && (bundle == 0 || termination_.BundleOf(id) != bundle)) continue;
      const std::optional<LocalIce> ice = stream->Local().ice;
      return ice && !ice->lite;
    }
    const std::optional<IceSpec> ice = bundle != 0 ? IceOfBundle(spec_, bundle) : spec.ice;
    return ice && ice->full;
  }

  absl::Status CheckChange(const Stream& stream, const StreamSpec& spec) const {
    if (spec.transport && *spec.transport != stream.transport()) {
      return TooLate("transport", "cannot change; remove the stream in the same command");
    }
    if (spec.bundle_id != 0 && spec.bundle_id != termination_.BundleOf(spec.id)) {
      return TooLate("bundle_id", "cannot change; replace the stream");
    }
    return stream.CheckChange(spec);
  }

  absl::Status CheckNew(const StreamSpec& spec) {
    if (!spec.transport) return Invalid("transport", "is required for a new stream");
    ++new_streams_;
    switch (*spec.transport) {
      case Transport::kUdpDtlsSctp:
        ++new_associations_;
        SLUICE_RETURN_IF_REFUSED(AssociationStream::CheckNew(spec));
        return CheckNewOnDtls(spec);
      case Transport::kDataChannel:
        SLUICE_RETURN_IF_REFUSED(ChannelStream::CheckNew(spec));
        return Within("data_channel", CheckNewChannel(*spec.data_channel));
      case Transport::kUdpDtls:
        ++new_ports_;
        return DtlsForwardStream::CheckNew(spec, termination_.interface());
      case Transport::kUdp:
        ++(ForwardStream::NeedsSecondPort(spec) ? new_port_pairs_ : new_ports_);
        return ForwardStream::CheckNew(spec, termination_.interface());
      case Transport::kTcp:
      case Transport::kTcpBfcp:
      case Transport::kTcpTlsBfcp:
      case Transport::kTcpTlsMsrp:
      case Transport::kTcpMsrp:
        ++new_ports_;
        ++new_connections_;
        return TcpStream::CheckNew(spec, termination_.interface());
      case Transport::kRtp:
      case Transport::kSrtp:
        ++(RtpPorts::NeedsRtcpPort(spec) ? new_port_pairs_ : new_ports_);
        SLUICE_RETURN_IF_REFUSED(RtpStream::CheckNew(spec));
        return PortPair::CheckNew(spec, termination_.interface(), RtpPorts::NeedsRtcpPort(spec));
      case Transport::kUdpDtlsSrtp:
        SLUICE_RETURN_IF_REFUSED(RtpStream::CheckNew(spec));
        return CheckNewOnDtls(spec);
    }
    return absl::OkStatus();
  }

  absl::Status CheckNewOnDtls(const StreamSpec& spec) {
    const bool association = spec.transport == Transport::kUdpDtlsSctp;
    const DtlsTransport* shared = nullptr;
    bool has_association =
        association && spec.bundle_id != 0 && !bundles_with_sctp_.insert(spec.bundle_id).second;
    for (const auto& [id, stream] : termination_.streams()) {
      if (spec.bundle_id == 0 || removed_.contains(id) ||
          termination_.BundleOf(id) != spec.bundle_id)
        continue;
      shared = &termination_.TransportOf(id);
      has_association |= stream->transport() == Transport::kUdpDtlsSctp;
    }
    if (association && has_association) return Invalid("bundle_id", "a bundle has one association");
    if (shared == nullptr) {
      if (spec.bundle_id == 0 || new_bundles_.insert(spec.bundle_id).second) ++new_ports_;
      return DtlsTransport::CheckNew(spec, termination_.interface());
    }
    if (shared->ended()) return TooLate("bundle_id", "the bundle's DTLS has ended");
    if (!association && shared->lacks_srtp()) {
      return TooLate("bundle_id", "the bundle's handshake gave no keys for SRTP");
    }
    return shared->CheckChange(spec, termination_.interface());
  }

  const Stream* Partner(StreamId id) const {
    return other_ != nullptr ? other_->Find(id) : nullptr;
  }

  absl::Status CheckPairing(const StreamSpec& spec) const {
    const Stream* partner = Partner(spec.id);
    if (partner == nullptr) return absl::OkStatus();
    const Transport theirs = partner->transport();
    if (partner->payload() == Payload::kServedHttp || PayloadOf(spec) == Payload::kServedHttp) {
      return Invalid("stream_id", "a channel with a bootstrap is connected to no other stream");
    }
    if (partner->payload() != PayloadOf(spec)) {
      return spec.rtp && CarriesRtp(theirs)
                 ? Invalid("rtp.media", "differs from that of the other termination's stream")
                 : Invalid("stream_id",
                           "the other termination has a stream of another kind by this id");
    }
    return absl::OkStatus();
  }

  absl::Status CheckNewChannel(const DataChannelSpec& channel) {
    if (channel.bootstrap) {
      SLUICE_RETURN_IF_REFUSED(
          Within("bootstrap", BootstrapEnd::Check(*channel.bootstrap, termination_.services().host,
                                                  termination_.interface())));
    }
    const StreamId id = channel.association_stream_id;
    Stream* kept = Kept(id);
    const auto listed = std::ranges::find(spec_.streams, id, &StreamSpec::id);
    const std::optional<Transport> transport = kept != nullptr                 ? kept->transport()
                                               : listed != spec_.streams.end() ? listed->transport
                                                                               : std::nullopt;
    if (transport != Transport::kUdpDtlsSctp) {
      return Invalid("association_stream_id", "the termination has no such association");
    }
    auto* association = static_cast<AssociationStream*>(kept);
    if (association != nullptr && association->ended()) {
      return TooLate("association_stream_id", "the association has ended");
    }
    std::set<uint16_t>& added = new_channels_[id];
    const bool repeated = !added.insert(channel.sctp_stream_id).second;
    const size_t present = association != nullptr ? association->channels() : 0;
    if (present + added.size() > sctp::Association::kMaxChannels) {
      return Exhausted("association_stream_id",
                       "an association carries at most " +
                           std::to_string(sctp::Association::kMaxChannels) + " channels");
    }
    if (repeated ||
        (association != nullptr && !association->association().CanOpen(channel.sctp_stream_id))) {
      return Invalid("dcmap.sctp_stream_id", "is in use, or its last channel is still closing");
    }
    return absl::OkStatus();
  }

  absl::Status CheckResources() const {
    if (termination_.streams().size() - removed_.size() + new_streams_ > Termination::kMaxStreams) {
      return Exhausted("termination.streams",
                       "a termination holds at most " + std::to_string(Termination::kMaxStreams));
    }
    Services& services = termination_.services();
    const absl::Status status = CheckCapacity(precedence_);
    if (!status.ok()) {
      services.runtime.Count(Counter::kAdmissionRefusals);
    } else if ((precedence_.emergency || precedence_.priority > 0) && !CheckCapacity({}).ok()) {
      services.runtime.Count(Counter::kAdmissionsFromReserve);
    }
    return status;
  }

  absl::Status CheckCapacity(Precedence precedence) const {
    const Services& services = termination_.services();
    const net::Interface& interface = termination_.interface();
    // A single port may break up a pair.
    if (!precedence.Admits(PortCapacity(services.admission, interface),
                           new_ports_ + 2 * new_port_pairs_) ||
        (new_port_pairs_ > 0 && !interface.HasFreePairs(new_port_pairs_ + new_ports_))) {
      return Exhausted("termination.realm", "no port is free in realm " + interface.plan().realm);
    }
    if (new_associations_ > services.sctp.free_ports()) {
      return Exhausted("termination.streams", "no SCTP port is free");
    }
    if (new_associations_ + new_connections_ > 0 && services.memory.tight() &&
        !precedence.emergency && precedence.priority == 0) {
      return Exhausted("termination.streams", "the memory budget is nearly used up");
    }
    if (!precedence.Admits(services.admission.OfTranscoders(services.farm.size()),
                           new_transcoders_)) {
      return Exhausted("termination.streams", "the legs share no codec, and no transcoder is free");
    }
    return absl::OkStatus();
  }

  const Termination& termination_;
  const Termination* other_;
  const TerminationSpec& spec_;
  const Precedence precedence_;
  std::set<StreamId> removed_;
  std::map<StreamId, std::set<uint16_t>> new_channels_;
  std::set<uint32_t> described_bundles_;
  std::set<uint32_t> new_bundles_;
  std::set<uint32_t> bundles_with_sctp_;
  size_t new_port_pairs_ = 0;
  size_t new_transcoders_ = 0;
  size_t new_streams_ = 0;
  size_t new_ports_ = 0;
  size_t new_associations_ = 0;
  size_t new_connections_ = 0;
};

}  // namespace

absl::Status CheckTermination(const Termination& termination, const Termination* other,
                              const TerminationSpec& spec, Precedence precedence) {
  return Check(termination, other, spec, precedence).Run();
}

}  // namespace sluice::context
