#include <google/protobuf/util/json_util.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "control/ctl/contexts.h"
#include "control/ctl/failure.h"
#include "control/ctl/text.h"

namespace sluice::ctl {
namespace {

constexpr size_t kMaxRequestText = 1 << 20;

// Protobuf's complaint without the input that it quotes, which may be a key.
std::string WithoutValues(const std::string& complaint, const std::string& input) {
  const size_t value = complaint.find(": invalid value");
  const size_t line_end = complaint.find('\n');
  if (value < line_end) {
    const size_t type = complaint.rfind(" for type ");
    return complaint.substr(0, value) + ": invalid value" +
           (type == std::string::npos ? "" : complaint.substr(type));
  }
  if (line_end == std::string::npos) return complaint;
  // A syntax error: what is wrong, an excerpt, and a line with a caret under the place.
  std::string problem = complaint.substr(0, line_end);
  const size_t caret_line = complaint.rfind('\n');
  if (caret_line == line_end) return problem;
  const size_t excerpt = input.find(complaint.substr(line_end + 1, caret_line - line_end - 1));
  if (excerpt == std::string::npos) return problem;
  const std::string before = input.substr(0, excerpt + complaint.size() - caret_line - 2);
  return absl::StrCat("line ", std::ranges::count(before, '\n') + 1, ": ", problem);
}

// FILE, and --context in place of its `context_id`.
template <typename Request>
absl::StatusOr<Request> ReadRequest(const Invocation& call) {
  const std::string path = call.Text("FILE");
  const auto bad = [&](const std::string& problem) {
    return OwnFailure((path == "-" ? "standard input" : path) + ": " + problem,
                      "Give the JSON form of " + Request::descriptor()->name() + " in iq.proto.",
                      absl::StatusCode::kInvalidArgument);
  };
  std::ifstream file;
  if (path != "-") file.open(path, std::ios::binary);
  std::istream& source = path == "-" ? call.in : file;
  std::string text(kMaxRequestText + 1, '\0');
  if (!source || source.read(text.data(), std::ssize(text)).bad()) return bad(std::strerror(errno));
  text.resize(source.gcount());
  if (text.size() > kMaxRequestText) return bad("larger than 1 MiB");
  if (text.starts_with("\xef\xbb\xbf")) text.erase(0, 3);

  Request request;
  const auto parsed = google::protobuf::util::JsonStringToMessage(text, &request);
  if (!parsed.ok()) return bad(WithoutValues(std::string(parsed.message()), text));
  if (call.Has("--context")) {
    const auto context = FindOneContext(call, "--context");
    if (!context.ok()) return context.status();
    request.set_context_id(context->context_id());
  }
  return request;
}

std::string LocalStreamText(const v1::LocalStream& stream, bool show_secrets) {
  Table facts;
  const auto add = [&](const char* label, const std::string& value) {
    if (!value.empty()) facts.Add({label, value});
  };
  add("Local:", AddressText(stream.local_connection_address()));
  add("Local RTCP:", AddressText(stream.local_rtcp_address()));
  add("Remote:", AddressText(stream.remote_connection_address()));
  if (stream.has_ice()) {
    add("ICE ufrag:", stream.ice().ufrag());
    add("ICE password:", show_secrets ? stream.ice().password() : "(hidden: see --show-secrets)");
    for (const std::string& candidate : stream.ice().host_candidates())
      add("Candidate:", candidate);
  }
  if (stream.has_tls()) {
    const v1::Fingerprint& fingerprint = stream.tls().fingerprint();
    add("Fingerprint:", fingerprint.hash_function() + ' ' + fingerprint.value());
  }
  if (stream.has_sctp()) {
    add("SCTP port:", std::to_string(stream.sctp().port()));
    add("Max message:", Counted(stream.sctp().max_message_size(), "byte"));
  }
  add("Codecs:", absl::StrJoin(stream.local_codecs(), ", ", [](auto* out, const v1::Codec& codec) {
        absl::StrAppend(out, codec.payload_type(), " ", codec.name(), "/", codec.clock_rate());
      }));
  return absl::StrCat("  Stream ", stream.stream_id(), ": ", TransportText(stream.transport()),
                      "\n", facts.ToString(4));
}

template <typename Response>
absl::Status SendCommand(const Invocation& call, const Gateway::Message& request) {
  const auto response = call.gateway.Ask<Response>(request);
  if (!response.ok()) return response.status();
  const v1::ConnectionPoint& point = response->connection_point();
  std::string text =
      absl::StrCat("Context ", point.context_id(), ", termination ", point.termination_id(), "\n");
  for (const v1::LocalStream& stream : point.streams()) {
    text += LocalStreamText(stream, call.Has("--show-secrets"));
  }
  return call.Print(*response, text);
}

// What ReserveConnectionPoint refuses.
bool HasRemoteSide(const v1::Stream& stream) {
  return stream.has_remote_connection_address() || !stream.ice().received_candidates().empty() ||
         stream.ice().connectivity_check() != v1::ICE_ROLE_UNSPECIFIED;
}

absl::Status Reserve(const Invocation& call) {
  const auto request = ReadRequest<v1::ReserveAndConfigureConnectionPointRequest>(call);
  if (!request.ok()) return request.status();
  if (std::ranges::any_of(request->termination().streams(), HasRemoteSide)) {
    return SendCommand<v1::ReserveAndConfigureConnectionPointResponse>(call, *request);
  }
  // The two requests have the same fields.
  v1::ReserveConnectionPointRequest reservation;
  reservation.ParseFromString(request->SerializeAsString());
  return SendCommand<v1::ReserveConnectionPointResponse>(call, reservation);
}

absl::Status Configure(const Invocation& call) {
  auto request = ReadRequest<v1::ConfigureConnectionPointRequest>(call);
  if (!request.ok()) return request.status();
  request->set_termination_id(call.Integer("--termination", request->termination_id()));
  return SendCommand<v1::ConfigureConnectionPointResponse>(call, *request);
}

}  // namespace

std::vector<Command> ConnectionPointVerbs() {
  const Parameter file{.name = "FILE",
                       .help = "The request of iq.proto as JSON, or - for standard input",
                       .kind = Kind::kFile,
                       .required = true};
  const Parameter context{"--context", "ID",
                          "This context, by id or Call-ID, in place of the file's context_id"};
  const Parameter secrets{"--show-secrets", "", "Print ICE passwords, as --json does", Kind::kFlag};
  return {
      {.name = "reserve",
       .summary = "Make a termination from a JSON file, in a new context or a given one",
       .examples = {"sluicectl context reserve rtp-access.json",
                    "sluicectl context reserve rtp-core.json --context example-call"},
       .parameters = {file, context, CallIdFlag(), secrets},
       .run = Reserve},
      {.name = "configure",
       .summary = "Change a termination from a JSON file",
       .examples = {"sluicectl context configure rtp-answer.json --context 42 --termination 2"},
       .parameters = {file,
                      context,
                      CallIdFlag(),
                      {"--termination", "N",
                       "This termination, in place of the file's termination_id", Kind::kInteger,
                       1},
                      secrets},
       .run = Configure},
  };
}

}  // namespace sluice::ctl
