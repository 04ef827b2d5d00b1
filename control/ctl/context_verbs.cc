#include <charconv>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "control/common/printable.h"
#include "control/ctl/text.h"
#include "control/ctl/verb.h"

namespace sluice::ctl {
namespace {

std::string AddressText(const v1::Address& address) {
  if (address.ip().empty()) return "";
  const bool v6 = address.ip().find(':') != std::string::npos;
  return absl::StrCat(v6 ? "[" : "", address.ip(), v6 ? "]:" : ":", address.port());
}

// As in an m= line, such as "TCP/MSRP".
std::string TransportText(v1::Transport transport) {
  if (transport == v1::TRANSPORT_DATA_CHANNEL) return "data channel";
  const std::string& name = v1::Transport_Name(transport);
  if (name.empty()) return absl::StrCat("transport ", transport);
  return absl::StrReplaceAll(absl::StripPrefix(name, "TRANSPORT_"), {{"_", "/"}});
}

std::string StreamText(const v1::StreamStatus& stream) {
  Table facts;
  if (stream.has_local_address()) {
    facts.Add({"Local:", AddressText(stream.local_address())});
    facts.Add({"Remote:", AddressText(stream.remote_address())});
  }
  const auto volume = [](uint64_t messages, uint64_t bytes) {
    return absl::StrCat(messages, messages == 1 ? " message, " : " messages, ", bytes, " bytes");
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

std::string ContextText(const v1::GetContextResponse& response) {
  const v1::ContextStatus& context = response.context();
  Table summary;
  summary.Add({"Context:", std::to_string(context.context_id())});
  summary.Add({"Call-ID:", context.call_id()});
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
  Table table({"ID", "WORKER", "AGE", "REALMS", "STREAMS", "RX-MESSAGES", "RX-BYTES", "CALL-ID"});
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
               absl::StrJoin(realms, ","), streams, messages, bytes, context.call_id()});
  }
  return table.ToString();
}

absl::StatusOr<v1::ListContextsResponse> AllPages(Gateway& gateway) {
  v1::ListContextsResponse all;
  v1::ListContextsRequest request;
  std::set<std::string> tokens;
  do {
    absl::StatusOr<v1::ListContextsResponse> page = gateway.ListContexts(request);
    if (!page.ok()) return page;
    all.mutable_contexts()->MergeFrom(page->contexts());
    request.set_page_token(page->next_page_token());
    if (!tokens.insert(request.page_token()).second) {
      return absl::InternalError("it gave the same page token twice");
    }
  } while (!request.page_token().empty());
  return all;
}

absl::Status List(const Invocation& call) { return call.Print(AllPages(call.gateway), ListText); }

absl::Status Show(const Invocation& call) {
  const std::string& text = call.arguments.at("ID");
  uint64_t id = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), id);
  if (error != std::errc() || end != text.data() + text.size()) {
    return absl::InvalidArgumentError(
        "ID must be a number from \"sluicectl context list\", not \"" + text + '"');
  }
  v1::GetContextRequest request;
  request.set_context_id(id);
  return call.Print(call.gateway.GetContext(request), ContextText);
}

}  // namespace

Command ContextCommand() {
  return {.name = "context",
          .summary = "Look at contexts, the gateway's state for each call",
          .verbs = {
              {.name = "list",
               .summary = "List all contexts",
               .examples = {"sluicectl context list",
                            "sluicectl context list --json | jq -r '.contexts[].call_id'"},
               .run = List},
              {.name = "show",
               .summary = "Show one context, with the state of each protocol of each stream",
               .examples = {"sluicectl context show 42"},
               .arguments = {{"ID", "The context's id, from \"sluicectl context list\""}},
               .run = Show},
          }};
}

}  // namespace sluice::ctl
