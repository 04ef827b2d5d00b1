#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "control/common/printable.h"
#include "control/ctl/contexts.h"
#include "control/ctl/text.h"

namespace sluice::ctl {
namespace {

std::string StreamText(const v1::StreamStatus& stream) {
  Table facts;
  if (stream.has_local_address()) {
    facts.Add({"Local:", AddressText(stream.local_address())});
    facts.Add({"Remote:", AddressText(stream.remote_address())});
  }
  const auto volume = [](uint64_t messages, uint64_t bytes) {
    return absl::StrCat(Counted(messages, "message"), ", ", bytes, " bytes");
  };
  facts.Add({"Received:", volume(stream.rx_messages(), stream.rx_bytes())});
  facts.Add({"Sent:", volume(stream.tx_messages(), stream.tx_bytes())});
  if (stream.has_quality()) {
    const v1::RtpQuality& quality = stream.quality();
    facts.Add({"Loss:", absl::StrFormat("%d packets, %.2f%%", quality.packets_lost(),
                                        quality.loss_percent())});
    facts.Add({"Jitter:", absl::StrFormat("%.1f ms", quality.jitter_ms())});
    facts.Add({"Round trip:", quality.has_round_trip_ms()
                                  ? absl::StrFormat("%.1f ms", quality.round_trip_ms())
                                  : "unknown"});
  }
  Table layers({"LAYER", "STATE", "DETAIL"});
  for (const v1::LayerStatus& layer : stream.layers()) {
    layers.Add({layer.name(), layer.state(), layer.detail()});
  }
  return absl::StrCat("  Stream ", stream.stream_id(), ": ", TransportText(stream.transport()),
                      "\n", facts.ToString(4), layers.ToString(4));
}

void AddDiagnosis(const v1::Diagnosis& diagnosis, Table& summary) {
  if (!diagnosis.state().empty()) summary.Add({"State:", diagnosis.state()});
  std::vector<std::string> place;
  if (!diagnosis.layer().empty()) place.push_back(diagnosis.layer());
  if (diagnosis.stream_id() != 0) place.push_back(absl::StrCat("stream ", diagnosis.stream_id()));
  if (diagnosis.termination_id() != 0) {
    place.push_back(absl::StrCat("termination ", diagnosis.termination_id()));
  }
  if (!place.empty()) summary.Add({"Stuck at:", absl::StrJoin(place, " of ")});
  if (!diagnosis.reason().empty()) summary.Add({"Reason:", diagnosis.reason()});
}

std::string ContextText(const v1::ContextStatus& context) {
  Table summary;
  summary.Add({"Context:", std::to_string(context.context_id())});
  summary.Add({"Call-ID:", context.call_id()});
  AddDiagnosis(context.diagnosis(), summary);
  if (!context.controller().empty()) summary.Add({"Controller:", context.controller()});
  summary.Add({"Worker:", std::to_string(context.worker())});
  summary.Add({"Age:", FormatDuration(context.age_seconds())});
  if (context.emergency()) summary.Add({"Emergency:", "yes"});
  if (context.priority() != 0) summary.Add({"Priority:", std::to_string(context.priority())});
  std::string text = summary.ToString();
  for (const v1::TerminationStatus& termination : context.terminations()) {
    absl::StrAppend(&text, "\nTermination ", termination.termination_id(), " in realm ",
                    Printable(termination.realm()), "\n");
    for (const v1::StreamStatus& stream : termination.streams()) text += StreamText(stream);
  }
  return text;
}

std::string ListText(const v1::ListContextsResponse& list) {
  if (list.contexts().empty()) return "No contexts.\n";
  Table table(
      {"ID", "WORKER", "AGE", "STATE", "REALMS", "STREAMS", "RX-MESSAGES", "RX-BYTES", "CALL-ID"});
  for (const v1::ContextStatus& context : list.contexts()) {
    std::vector<std::string> realms;
    uint64_t streams = 0;
    uint64_t messages = 0;
    uint64_t bytes = 0;
    for (const v1::TerminationStatus& termination : context.terminations()) {
      realms.push_back(termination.realm());
      for (const v1::StreamStatus& stream : termination.streams()) {
        ++streams;
        messages += stream.rx_messages();
        bytes += stream.rx_bytes();
      }
    }
    table.Add({context.context_id(), context.worker(), FormatDuration(context.age_seconds()),
               context.diagnosis().state(), absl::StrJoin(realms, ","), streams, messages, bytes,
               context.call_id()});
  }
  if (list.next_page_token().empty()) return table.ToString();
  return table.ToString() + "\nFor more, add --page-token " + Printable(list.next_page_token()) +
         '\n';
}

absl::Status ListContexts(const Invocation& call) {
  v1::ContextFilter filter;
  if (call.Has("--call-id")) filter.set_call_id(call.Text("--call-id"));
  if (call.Has("--controller")) filter.set_controller(call.Text("--controller"));
  if (call.Has("--realm")) filter.set_realm(call.Text("--realm"));
  if (call.Has("--worker")) filter.set_worker(call.Integer("--worker"));
  if (call.Has("--state")) filter.set_state(call.Text("--state"));
  if (call.Has("--remote-ip")) filter.set_remote_ip(call.Text("--remote-ip"));
  filter.set_min_age_seconds(call.Integer("--min-age"));
  v1::ListContextsRequest request;
  // A gateway from before filters refuses even an empty one.
  if (filter.ByteSizeLong() > 0) *request.mutable_filter() = filter;
  request.set_page_token(call.Text("--page-token"));
  return call.Print(JoinPages(call.gateway, request, call.Integer("--limit", UINT32_MAX)),
                    ListText);
}

absl::Status ShowContexts(const Invocation& call) {
  const auto found = FindContexts(call, "ID");
  if (!found.ok()) return found.status();
  const JsonLayout layout = found->size() > 1 ? JsonLayout::kOneLine : JsonLayout::kIndented;
  absl::Status status;
  for (const v1::ContextStatus& context : *found) {
    v1::GetContextResponse response;
    *response.mutable_context() = context;
    const char* gap = &context == &found->front() ? "" : "\n";
    status.Update(call.Print(response, gap + ContextText(context), layout));
  }
  return status;
}

absl::Status ReleaseContexts(const Invocation& call) {
  const auto found = FindContexts(call, "ID");
  if (!found.ok()) return found.status();
  absl::Status status;
  for (const v1::ContextStatus& context : *found) {
    v1::ReleaseContextRequest request;
    request.set_context_id(context.context_id());
    request.set_cause(call.Text("--cause"));
    const auto released = call.gateway.Ask<v1::ReleaseContextResponse>(request);
    // A controller that hears of the first release ends the call's other contexts itself.
    const bool followed = absl::IsNotFound(released.status()) && &context != &found->front();
    if (!released.ok() && !followed) return released.status();
    status.Update(call.Print(request,
                             absl::StrCat("Released context ", context.context_id(), ".\n"),
                             JsonLayout::kOneLine));
  }
  return status;
}

}  // namespace

std::vector<Command> ContextVerbs() {
  const Parameter id{.name = "ID", .help = "A context's id, or a SIP Call-ID", .required = true};
  return {
      {.name = "list",
       .summary = "List the contexts that match every filter given",
       .examples = {"sluicectl context list",
                    "sluicectl context list --state waiting --min-age 10 --limit 20",
                    "sluicectl context list --json | jq -r '.contexts[].call_id'"},
       .parameters = {{"--call-id", "TEXT", "Only those with this SIP Call-ID"},
                      {"--controller", "NAME", "Only those of this controller"},
                      {"--realm", "NAME", "Only those with a termination in this realm"},
                      {"--worker", "N", "Only those of this worker", Kind::kInteger},
                      {.name = "--state",
                       .placeholder = "STATE",
                       .help = "Only those in this state",
                       .choices = {"established", "waiting", "failed"}},
                      {"--remote-ip", "IP", "Only those with a peer at this address"},
                      {"--min-age", "SECONDS", "Only those at least this old", Kind::kInteger},
                      {"--limit", "N", "At most this many, and a token for the rest",
                       Kind::kInteger, 1},
                      {"--page-token", "TOKEN", "Go on where a list with --limit stopped"}},
       .run = ListContexts},
      {.name = "show",
       .summary = "Show a call: each protocol of each stream, and where it is stuck",
       .examples = {"sluicectl context show 42",
                    "sluicectl context show a84b4c76e66710@example.com"},
       .parameters = {id, CallIdFlag()},
       .run = ShowContexts},
      {.name = "release",
       .summary = "End a context, or all those of a Call-ID, and tell the controller",
       .examples = {"sluicectl context release 42 --cause 'one-way audio'"},
       .parameters = {id, CallIdFlag(), {"--cause", "TEXT", "Why, for the call's record"}},
       .run = ReleaseContexts},
  };
}

}  // namespace sluice::ctl
