#include "control/gateway/gate_requests.h"

#include "control/gateway/enums.h"
#include "control/gateway/fields.h"

namespace sluice::gateway {
namespace {

using context::Invalid;

absl::Status ReadPart(const v1::Gate& gate, context::GateSpec& spec) {
  spec = {gate.latching(), gate.relatching()};
  return spec.relatching && !spec.latching ? Invalid("relatching", "needs latching")
                                           : absl::OkStatus();
}

absl::Status ReadPorts(const v1::SourceFilter& filter, net::PortRange& ports) {
  if (!filter.has_remote_port_range()) {
    SLUICE_RETURN_IF_REFUSED(
        ReadNumber("remote_port", filter.remote_port(), 1, UINT16_MAX, ports.first));
    ports.last = ports.first;
    return absl::OkStatus();
  }
  if (filter.has_remote_port()) return Invalid("remote_port_range", "excludes remote_port");
  const v1::PortRange& range = filter.remote_port_range();
  SLUICE_RETURN_IF_REFUSED(
      ReadNumber("remote_port_range.first", range.first(), 1, UINT16_MAX, ports.first));
  return ReadNumber("remote_port_range.last", range.last(), ports.first, UINT16_MAX, ports.last);
}

absl::Status ReadPart(const v1::SourceFilter& filter, net::SourceFilter& spec) {
  spec.by_address = filter.address();
  spec.by_port = filter.port();
  if (!filter.address_mask().empty()) {
    if (!spec.by_address) return Invalid("address_mask", "needs address");
    spec.mask = IpPrefix::Parse(filter.address_mask());
    if (!spec.mask) return Invalid("address_mask", "is not a network such as 192.0.2.0/24");
  }
  if (!filter.has_remote_port() && !filter.has_remote_port_range()) return absl::OkStatus();
  if (spec.by_port) return ReadPorts(filter, spec.ports.emplace());
  return Invalid(filter.has_remote_port() ? "remote_port" : "remote_port_range", "needs port");
}

absl::Status ReadPeak(const v1::Policing& policing, net::TrafficContract& spec) {
  constexpr std::string_view kTolerance = "delay_variation_tolerance_us";
  const bool has_tolerance = policing.has_delay_variation_tolerance_us();
  if (!policing.has_peak_data_rate()) {
    return has_tolerance ? Invalid(kTolerance, "needs peak_data_rate") : absl::OkStatus();
  }
  SLUICE_RETURN_IF_REFUSED(
      ReadNumber("peak_data_rate", policing.peak_data_rate(), 100, UINT32_MAX, spec.peak_rate));
  return ReadNumber(kTolerance, has_tolerance ? policing.delay_variation_tolerance_us() : 20'000, 0,
                    10'000'000, spec.tolerance);
}

absl::Status ReadSustainable(const v1::Policing& policing, net::TrafficContract& spec) {
  if (policing.has_sustainable_data_rate() != policing.has_maximum_burst_size()) {
    return Invalid("maximum_burst_size", "goes with sustainable_data_rate, and only with it");
  }
  if (!policing.has_sustainable_data_rate()) return absl::OkStatus();
  SLUICE_RETURN_IF_REFUSED(ReadNumber("sustainable_data_rate", policing.sustainable_data_rate(),
                                      100, spec.peak_rate != 0 ? spec.peak_rate : UINT32_MAX,
                                      spec.sustainable_rate));
  return ReadNumber("maximum_burst_size", policing.maximum_burst_size(),
                    net::Policer::kLargestPacket, UINT32_MAX, spec.burst_size);
}

absl::Status ReadPart(const v1::Policing& policing, net::TrafficContract& spec) {
  SLUICE_RETURN_IF_REFUSED(ReadPeak(policing, spec));
  SLUICE_RETURN_IF_REFUSED(ReadSustainable(policing, spec));
  if (policing.required() == spec.polices()) return absl::OkStatus();
  return Invalid("required", spec.polices() ? "must be true with a rate"
                                            : "needs peak_data_rate or sustainable_data_rate");
}

absl::Status ReadPart(const v1::DiffServ& diffserv, context::DiffServSpec& spec) {
  spec.copy = diffserv.tagging() == v1::DIFF_SERV_TAGGING_COPY;
  if (spec.copy && diffserv.has_code_point()) return Invalid("code_point", "excludes copying");
  if (diffserv.tagging() == v1::DIFF_SERV_TAGGING_SET && !diffserv.has_code_point()) {
    return Invalid("code_point", "is required for setting");
  }
  return ReadNumber("code_point", diffserv.code_point(), 0, 63, spec.code_point);
}

absl::Status ReadPart(const v1::Ecn& ecn, rtp::EcnMode& mode) {
  const v1::EcnMethod method = ecn.initiation_method();
  if (!ecn.enabled()) {
    return method == v1::ECN_METHOD_UNSPECIFIED ? absl::OkStatus()
                                                : Invalid("initiation_method", "needs enabled");
  }
  mode = rtp::EcnMode::kTransparent;
  if (method == v1::ECN_METHOD_LEAP_OF_FAITH) mode = rtp::EcnMode::kLeapOfFaith;
  if (method == v1::ECN_METHOD_RTP_PROBING) mode = rtp::EcnMode::kProbing;
  return absl::OkStatus();
}

absl::Status ReadPart(const v1::Inactivity& inactivity, context::InactivitySpec& spec) {
  const v1::InactivityDirection direction = inactivity.direction();
  if (!inactivity.required()) {
    if (inactivity.has_time_seconds()) return Invalid("time_seconds", "needs required");
    return direction == v1::INACTIVITY_DIRECTION_UNSPECIFIED
               ? absl::OkStatus()
               : Invalid("direction", "needs required");
  }
  spec.in = direction != v1::INACTIVITY_DIRECTION_OUT;
  spec.out = direction != v1::INACTIVITY_DIRECTION_IN;
  return ReadSeconds("time_seconds", inactivity.has_time_seconds() ? inactivity.time_seconds() : 30,
                     spec.time);
}

absl::Status ReadPart(const v1::Notify& notify, std::vector<context::EventType>& types) {
  if (notify.events_size() > 32) return Invalid("events", "has more than 32");
  for (const int given : notify.events()) {
    const auto type = FromApi(kEventTypes, static_cast<v1::EventType>(given));
    if (!type) return Invalid(context::Indexed("events", types.size()), "names no event");
    types.push_back(*type);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ReadGateParts(const v1::Stream& stream, context::StreamSpec& spec) {
  absl::Status status;
  const auto part = [&](std::string_view field, bool present, const auto& from, auto& to) {
    if (present && status.ok()) status = context::Within(field, ReadPart(from, to.emplace()));
  };
  part("gate", stream.has_gate(), stream.gate(), spec.gate);
  part("source_filter", stream.has_source_filter(), stream.source_filter(), spec.source_filter);
  part("policing", stream.has_policing(), stream.policing(), spec.policing);
  part("diffserv", stream.has_diffserv(), stream.diffserv(), spec.diffserv);
  part("ecn", stream.has_ecn(), stream.ecn(), spec.ecn);
  part("inactivity", stream.has_inactivity(), stream.inactivity(), spec.inactivity);
  part("notify", stream.has_notify(), stream.notify(), spec.notify);
  return status;
}

}  // namespace sluice::gateway
