#include "dataplane/context/termination_check.h"

#include <algorithm>
#include <map>
#include <set>

#include "dataplane/context/association_stream.h"
#include "dataplane/context/channel_stream.h"
#include "dataplane/context/msrp_stream.h"
#include "dataplane/context/refusal.h"
#include "dataplane/sctp/stack.h"

namespace sluice::context {
namespace {

class Check {
 public:
  Check(const Termination& termination, const Termination* other, const TerminationSpec& spec)
      : termination_(termination), other_(other), spec_(spec) {}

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
    if (const Stream* stream = Kept(spec.id)) {
      if (spec.transport && *spec.transport != stream->transport()) {
        return TooLate("transport", "cannot change; remove the stream in the same command");
      }
      return stream->CheckChange(spec);
    }
    if (!spec.transport) return Invalid("transport", "is required for a new stream");
    ++new_streams_;
    SLUICE_RETURN_IF_REFUSED(CheckPairing(spec));
    switch (*spec.transport) {
      case Transport::kUdpDtlsSctp:
        ++new_ports_;
        ++new_associations_;
        return AssociationStream::CheckNew(spec, termination_.interface());
      case Transport::kDataChannel:
        SLUICE_RETURN_IF_REFUSED(ChannelStream::CheckNew(spec));
        return Within("data_channel", CheckNewChannel(*spec.data_channel));
      case Transport::kTcpMsrp:
        ++new_ports_;
        return MsrpStream::CheckNew(spec, termination_.interface());
    }
    return absl::OkStatus();
  }

  absl::Status CheckPairing(const StreamSpec& spec) const {
    const Stream* partner = other_ != nullptr ? other_->Find(spec.id) : nullptr;
    if (partner == nullptr) return absl::OkStatus();
    const Transport theirs = partner->transport();
    if ((theirs == Transport::kUdpDtlsSctp) != (spec.transport == Transport::kUdpDtlsSctp)) {
      return Invalid("stream_id", "the other termination has a stream of another kind by this id");
    }
    if (theirs == Transport::kDataChannel && spec.transport == theirs) {
      return NotBuilt("stream_id", "a data channel cannot be connected to a data channel");
    }
    return absl::OkStatus();
  }

  absl::Status CheckNewChannel(const DataChannelSpec& channel) {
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
    if (new_ports_ > termination_.interface().free_ports()) {
      return Exhausted("termination.realm",
                       "no port is free in realm " + termination_.interface().plan().realm);
    }
    if (new_associations_ > termination_.services().sctp.free_ports()) {
      return Exhausted("termination.streams", "no SCTP port is free");
    }
    return absl::OkStatus();
  }

  const Termination& termination_;
  const Termination* other_;
  const TerminationSpec& spec_;
  std::set<StreamId> removed_;
  std::map<StreamId, std::set<uint16_t>> new_channels_;
  size_t new_streams_ = 0;
  size_t new_ports_ = 0;
  size_t new_associations_ = 0;
};

}  // namespace

absl::Status CheckTermination(const Termination& termination, const Termination* other,
                              const TerminationSpec& spec) {
  return Check(termination, other, spec).Run();
}

}  // namespace sluice::context
