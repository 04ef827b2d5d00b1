#include "control/gateway/channel_requests.h"

#include "absl/strings/ascii.h"
#include "control/gateway/fields.h"
#include "dataplane/context/payload.h"

namespace sluice::gateway {
namespace {

using context::Invalid;
using context::Payload;
using context::Within;

absl::Status ReadDelivery(const v1::Dcmap& dcmap, context::DataChannelSpec& spec) {
  sctp::Delivery& delivery = spec.delivery;
  if (dcmap.has_max_retr() && dcmap.has_max_time_ms())
    return Invalid("max_time_ms", "excludes max_retr");
  if (dcmap.has_ordered()) delivery.ordered = dcmap.ordered();
  if (dcmap.has_max_retr()) delivery.max_retransmissions = dcmap.max_retr();
  if (dcmap.has_max_time_ms()) delivery.lifetime = 1ms * dcmap.max_time_ms();
  if (delivery == sctp::Delivery() || PayloadOf(spec) == Payload::kApplication)
    return absl::OkStatus();
  const char* field = !delivery.ordered   ? "ordered"
                      : delivery.lifetime ? "max_time_ms"
                                          : "max_retr";
  return Invalid(field, spec.subprotocol + " is ordered and reliable");
}

absl::Status ReadDcmap(const v1::Dcmap& dcmap, context::DataChannelSpec& spec) {
  SLUICE_RETURN_IF_REFUSED(
      ReadNumber("sctp_stream_id", dcmap.sctp_stream_id(), 0, 65534, spec.sctp_stream_id));
  SLUICE_RETURN_IF_REFUSED(CheckLabel("subprotocol", dcmap.subprotocol()));
  spec.subprotocol = absl::AsciiStrToLower(dcmap.subprotocol());
  if (PayloadOf(spec) == Payload::kHttp && spec.subprotocol != "http") {
    return context::NotBuilt("subprotocol",
                             "below stream id 1000, only msrp, bfcp, t140 and http are supported");
  }
  if (dcmap.has_priority()) {
    SLUICE_RETURN_IF_REFUSED(
        ReadNumber("priority", dcmap.priority(), 0, UINT16_MAX, spec.priority));
  }
  SLUICE_RETURN_IF_REFUSED(ReadDelivery(dcmap, spec));
  spec.label = dcmap.label();
  return CheckLabel("label", spec.label);
}

absl::Status ReadDcmaps(const v1::DataChannel& channel, context::DataChannelSpec& spec) {
  if (!channel.has_remote_dcmap()) {
    if (!channel.has_local_dcmap()) return Invalid("local_dcmap", "or remote_dcmap is required");
    return Within("local_dcmap", ReadDcmap(channel.local_dcmap(), spec));
  }
  SLUICE_RETURN_IF_REFUSED(Within("remote_dcmap", ReadDcmap(channel.remote_dcmap(), spec)));
  if (!channel.has_local_dcmap()) return absl::OkStatus();
  context::DataChannelSpec local;
  SLUICE_RETURN_IF_REFUSED(Within("local_dcmap", ReadDcmap(channel.local_dcmap(), local)));
  if (local.sctp_stream_id == spec.sctp_stream_id && local.subprotocol == spec.subprotocol &&
      local.delivery == spec.delivery) {
    return absl::OkStatus();
  }
  return Invalid("local_dcmap",
                 "differs from remote_dcmap in SCTP stream id, subprotocol, order or reliability");
}

absl::Status ReadBootstrap(const v1::Bootstrap& given, context::DataChannelSpec& spec) {
  if (PayloadOf(spec) != Payload::kHttp)
    return Invalid("bootstrap", "applies only to http below stream id 1000");
  spec.bootstrap = {.realm = given.realm(), .folder = given.folder()};
  return Within("bootstrap.repository", Read(given.repository(), spec.bootstrap->repository));
}

}  // namespace

absl::Status Read(const v1::Sctp& sctp, context::SctpSpec& spec) {
  if (sctp.has_remote_max_message_size())
    spec.remote_max_message_size = sctp.remote_max_message_size();
  if (sctp.has_send_rate()) spec.send_rate = sctp.send_rate();
  if (sctp.send_rate() != 0 && sctp.send_rate() < 1000)
    return Invalid("send_rate", "is below 1000");
  if (!sctp.has_remote_port()) return absl::OkStatus();
  return ReadNumber("remote_port", sctp.remote_port(), 1, UINT16_MAX, spec.remote_port.emplace());
}

absl::Status Read(const v1::DataChannel& channel, context::DataChannelSpec& spec) {
  SLUICE_RETURN_IF_REFUSED(ReadNumber("association_stream_id", channel.association_stream_id(), 1,
                                      UINT16_MAX, spec.association_stream_id));
  SLUICE_RETURN_IF_REFUSED(ReadDcmaps(channel, spec));
  if (channel.has_bootstrap()) SLUICE_RETURN_IF_REFUSED(ReadBootstrap(channel.bootstrap(), spec));
  if (channel.remote_cps() == 0) return absl::OkStatus();
  if (spec.subprotocol != "t140") return Invalid("remote_cps", "applies only to t140");
  return ReadNumber("remote_cps", channel.remote_cps(), 1, 1'000'000, spec.remote_cps);
}

}  // namespace sluice::gateway
