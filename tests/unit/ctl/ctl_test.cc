#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "control/ctl/failure.h"
#include "control/ctl/target.h"
#include "control/ctl/text.h"
#include "tests/unit/ctl/fake_gateway.h"

namespace sluice::ctl {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

constexpr char kContext[] = R"({
  context_id: 7 call_id: "a\033[2J\nb" worker: 1 age_seconds: 65 controller: "alg1"
  diagnosis { state: "failed" termination_id: 1 stream_id: 1 layer: "dtls" reason: "alert \007" }
  terminations { termination_id: 1 realm: "access"
    streams { stream_id: 1 transport: TRANSPORT_UDP_DTLS_SCTP
      local_address { ip: "2001:db8:a::1" port: 20000 }
      layers { name: "ice" state: "connected" }
      layers { name: "dtls" state: "failed" detail: "alert \007" } }
    streams { stream_id: 2 transport: TRANSPORT_DATA_CHANNEL rx_messages: 1 rx_bytes: 256
      layers { name: "channel" state: "open" } } }
  terminations { termination_id: 2 realm: "core"
    streams { stream_id: 2 transport: 99 rx_messages: 2 rx_bytes: 100 tx_messages: 1 tx_bytes: 256
      local_address { ip: "198.51.100.1" port: 30000 }
      remote_address { ip: "198.51.100.2" port: 2855 }
      layers { name: "tcp" state: "established" detail: "active" } } } })";

TEST(Status, ShowsRaisedCountersInOrder) {
  const std::string reply = R"(version: "0.1.0" instance_id: 99 uptime_seconds: 3900 contexts: 1
    workers { cpu: 3 contexts: 1 closing_streams: 2 rx_packets: 10 tx_packets: 12 }
    ports { name: "p0" driver: "net_memif" mac: "02:00:00:00:00:01" link_up: true
            steering: "single worker" rx_packets: 10 tx_packets: 12 rx_missed: 4 }
    realms { name: "access" port: "p0" address: "192.0.2.1/24" media_ports_used: 1
             media_ports_total: 1000 }
    counters { key: "rx_packets" value: 10 } counters { key: "drop_tx_full" value: 0 }
    counters { key: "drop_no_route" value: 3 })";
  EXPECT_EQ(RunVerb("status", {}, {Reply(reply)}).out, R"(
Version:   0.1.0
Instance:  99
Uptime:    1h05m
Contexts:  1

WORKER  CPU  CONTEXTS  CLOSING  RX-PACKETS  TX-PACKETS
     0    3         1        2          10          12

PORT  DRIVER     MAC                LINK  RX-PACKETS  TX-PACKETS  MISSED  STEERING
p0    net_memif  02:00:00:00:00:01  up            10          12       4  single worker

REALM   PORT  ADDRESS       MEDIA-PORTS  IN-USE
access  p0    192.0.2.1/24         1000       1

COUNTER        VALUE
drop_no_route      3
rx_packets        10
)");
  EXPECT_THAT(RunVerb("status", {{"--json", ""}}, {Reply(reply)}).out,
              HasSubstr(R"("drop_tx_full": "0")"));
}

TEST(ContextList, FollowsAllPages) {
  const Outcome outcome =
      RunVerb("context list", {},
              {Reply(std::string("next_page_token: 'a' contexts ") + kContext),
               Reply("next_page_token: 'b'"), Reply("contexts { context_id: 1000 }")});
  EXPECT_EQ(outcome.out, R"(
  ID  WORKER  AGE    STATE   REALMS       STREAMS  RX-MESSAGES  RX-BYTES  CALL-ID
   7       1  1m05s  failed  access,core        3            3       356  a\x1b[2J\x0ab
1000       0  0s     -       -                  0            0         0  -
)");
  EXPECT_EQ(outcome.requests.back(), R"(ListContextsRequest page_token: "b")");
  EXPECT_EQ(RunVerb("context list", {}, {Reply("")}).out, "\nNo contexts.\n");
}

TEST(ContextList, PrintsNothingUnlessItHasAllPages) {
  const Turn page = Reply("contexts { context_id: 1 } next_page_token: 'a'");
  for (const Turn& second : {page, Refusal(absl::InternalError(""))}) {
    const Outcome outcome = RunVerb("context list", {}, {page, second});
    EXPECT_EQ(outcome.out, "\n");
    EXPECT_EQ(outcome.exit_code, kFailed);
  }
}

TEST(ContextList, FillsItsLimitFromShortPages) {
  const Outcome outcome = RunVerb(
      "context list",
      {{"--limit", "2"}, {"--page-token", "a"}, {"--worker", "0"}, {"--state", "failed"}},
      {Reply("contexts {} next_page_token: 'b'"), Reply("contexts {} next_page_token: 'c'")});
  const std::string filter = R"( filter { worker: 0 state: "failed" })";
  EXPECT_THAT(outcome.requests,
              ElementsAre(R"(ListContextsRequest page_size: 2 page_token: "a")" + filter,
                          R"(ListContextsRequest page_size: 1 page_token: "b")" + filter));
  EXPECT_THAT(outcome.out, HasSubstr("--page-token c\n"));
}

TEST(ContextList, PrintsOneJsonObjectWithDefaults) {
  EXPECT_EQ(
      RunVerb("context list", {{"--json", ""}},
              {Reply("next_page_token: 'a'"), Reply(R"(contexts { call_id: "\033\342\201\246" })")})
          .out,
      R"(
{
 "contexts": [
  {
   "context_id": "0",
   "call_id": "\u001b\u2066",
   "worker": 0,
   "age_seconds": "0",
   "terminations": [],
   "emergency": false,
   "priority": 0,
   "controller": ""
  }
 ],
 "next_page_token": ""
}
)");
}

TEST(ContextShow, ShowsEveryLayer) {
  EXPECT_EQ(RunVerb("context show", {{"ID", "7"}}, {Reply(std::string("context ") + kContext)}).out,
            R"(
Context:     7
Call-ID:     a\x1b[2J\x0ab
State:       failed
Stuck at:    dtls of stream 1 of termination 1
Reason:      alert \x07
Controller:  alg1
Worker:      1
Age:         1m05s

Termination 1 in realm access
  Stream 1: UDP/DTLS/SCTP
    Local:     [2001:db8:a::1]:20000
    Remote:    -
    Received:  0 messages, 0 bytes
    Sent:      0 messages, 0 bytes
    LAYER  STATE      DETAIL
    ice    connected  -
    dtls   failed     alert \x07
  Stream 2: data channel
    Received:  1 message, 256 bytes
    Sent:      0 messages, 0 bytes
    LAYER    STATE  DETAIL
    channel  open   -

Termination 2 in realm core
  Stream 2: transport 99
    Local:     198.51.100.1:30000
    Remote:    198.51.100.2:2855
    Received:  2 messages, 100 bytes
    Sent:      1 message, 256 bytes
    LAYER  STATE        DETAIL
    tcp    established  active
)");
}

TEST(ContextShow, TakesANumberAsAnIdAndThenAsACallId) {
  const Turn two = Reply("contexts { context_id: 1 } contexts { context_id: 2 }");
  const std::string search = R"(ListContextsRequest filter { call_id: "7" })";
  const Outcome outcome = RunVerb("context show", {{"ID", "7"}, {"--json", ""}},
                                  {Refusal(absl::NotFoundError("")), two});
  EXPECT_THAT(outcome.requests, ElementsAre("GetContextRequest context_id: 7", search));
  EXPECT_THAT(outcome.out, HasSubstr("}\n{\"context\":{\"context_id\":\"2\""));
  EXPECT_THAT(RunVerb("context show", {{"ID", "7"}, {"--call-id", ""}}, {two}).requests,
              ElementsAre(search));
  for (const char* id : {"-1", "7x", "0x7", "18446744073709551616"}) {
    EXPECT_EQ(RunVerb("context show", {{"ID", id}}, {Reply("")}).exit_code, kNotFound) << id;
  }
}

TEST(ContextRelease, EndsEveryContextOfACallId) {
  const Turn two = Reply("contexts { context_id: 1 } contexts { context_id: 2 }");
  const Outcome outcome = RunVerb("context release", {{"ID", "a@b"}, {"--cause", "test"}},
                                  {two, Reply(""), Refusal(absl::NotFoundError(""))});
  EXPECT_EQ(outcome.requests.back(), R"(ReleaseContextRequest context_id: 2 cause: "test")");
  EXPECT_EQ(outcome.exit_code, kSuccess);
  const Outcome refused =
      RunVerb("context release", {{"ID", "a@b"}}, {two, Refusal(absl::PermissionDeniedError(""))});
  EXPECT_EQ(refused.exit_code, kNotAllowed);
  EXPECT_EQ(refused.out, "\n");
}

TEST(ContextReserve, PicksTheProcedureByTheRemoteSide) {
  const auto request = [](const std::string& stream) {
    return RunVerb("context reserve", {{"FILE", "-"}}, {Reply("")},
                   {.input = R"({"termination": {"streams": [{}, )" + stream + "]}}"})
        .requests.at(0);
  };
  EXPECT_EQ(
      request(R"({"ice": {"received_ufrag": "abcd"}})"),
      R"(ReserveConnectionPointRequest termination { streams { } streams { ice { received_ufrag: "abcd" } } })");
  for (const char* stream : {R"({"remote_connection_address": {"port": 1}})",
                             R"({"ice": {"received_candidates": [{}]}})",
                             R"({"ice": {"connectivity_check": "ICE_ROLE_CONTROLLED"}})"}) {
    EXPECT_THAT(request(stream), StartsWith("ReserveAndConfigure"));
  }
}

TEST(ContextReserve, PrintsThePasswordOnlyWhenAsked) {
  const Turn reply = Reply("connection_point { streams { ice { password: 'hush' } } }");
  const Surroundings empty{.input = "\xef\xbb\xbf{}"};
  EXPECT_THAT(RunVerb("context reserve", {{"FILE", "-"}}, {reply}, empty).out,
              Not(HasSubstr("hush")));
  for (const char* flag : {"--json", "--show-secrets"}) {
    EXPECT_THAT(RunVerb("context reserve", {{"FILE", "-"}, {flag, ""}}, {reply}, empty).out,
                HasSubstr("hush"));
  }
}

TEST(ContextConfigure, SaysWhereAFileIsWrongWithoutQuotingIt) {
  const std::string start = "{\"termination\": {\"streams\": [\n{\"sdes\": {\"local\":\n";
  const std::pair<std::string, std::string> cases[] = {
      {start + R"({"key_and_salt": "hush!"}}}]}})", "key_and_salt"},
      {start + R"({"key_and_salt": "hush" "suite"}}}]}})", "line 3"},
      {start + R"({"key_and_salt": hush}}}]}})", "line 3"},
      {start + R"({"key_and_salt": "hush)", "standard input"},
      {start + R"("hush"}}]}})", "sdes"},
      {start + R"({"kye": "hush"}}}]}})", "kye"},
      {R"("hush")", "standard input"},
      {"", "standard input"},
      {std::string((1 << 20) + 1, ' '), "1 MiB"},
  };
  for (const auto& [input, in_error] : cases) {
    const Outcome outcome = RunVerb("context configure", {{"FILE", "-"}}, {}, {.input = input});
    EXPECT_EQ(outcome.exit_code, kBadUsage) << outcome.err;
    EXPECT_THAT(outcome.err, HasSubstr(in_error));
    EXPECT_THAT(outcome.err, Not(HasSubstr("hush")));
  }
  EXPECT_THAT(RunVerb("context configure", {{"FILE", "/"}}, {}).err, HasSubstr("directory"));
}

TEST(Text, AlignsByCharactersAndShortensDurations) {
  Table table;
  table.Add({"größe", FormatDuration(59)});
  table.Add({"a", FormatDuration(90000)});
  EXPECT_EQ(table.ToString(), "größe  59s\na      1d01h\n");
}

TEST(Target, TakesPathsAndGrpcTargets) {
  for (const char* target : {"unix:/a", "unix:///a", "localhost:50051", "[::1]:50051"}) {
    EXPECT_EQ(ToTarget(target), target);
  }
  EXPECT_EQ(ToTarget("a.sock"), "unix:a.sock");
  EXPECT_EQ(ToTarget("./a:b"), "unix:./a:b");
  EXPECT_EQ(ToTarget("//run/a#%"), "unix:/run/a%23%25");
}

TEST(Failure, HasAnExitCodeAndARemedy) {
  const struct {
    absl::Status status;
    ExitCode exit_code;
    std::string in_remedy;
  } cases[] = {
      {absl::UnavailableError("No such file\033"), kUnreachable, "--gateway"},
      {absl::UnavailableError("UNKNOWN: Permission denied"), kUnreachable, "group"},
      {absl::DeadlineExceededError(""), kUnreachable, "--timeout"},
      {absl::NotFoundError("\033"), kNotFound, "list"},
      {absl::InvalidArgumentError("\033"), kBadUsage, "--help"},
      {absl::UnimplementedError(""), kFailed, "--version"},
      {absl::PermissionDeniedError("\033"), kNotAllowed, "controller"},
      {absl::ResourceExhaustedError("\033"), kFailed, "limit"},
      {OwnFailure("\033", "mend it"), kFailed, "mend it"},
      {absl::InternalError("\033"), kFailed, "log"},
  };
  for (const auto& c : cases) {
    const Failure failure = Explain(c.status, "unix:\033");
    EXPECT_EQ(failure.exit_code, c.exit_code) << c.status;
    EXPECT_NE(failure.remedy.find(c.in_remedy), std::string::npos) << c.status;
    EXPECT_EQ(failure.problem.find('\033'), std::string::npos) << c.status;
  }
}

}  // namespace
}  // namespace sluice::ctl
