#include <google/protobuf/text_format.h>
#include <gtest/gtest.h>

#include <sstream>

#include "control/ctl/failure.h"
#include "control/ctl/target.h"
#include "control/ctl/text.h"
#include "control/ctl/verb.h"

namespace sluice::ctl {
namespace {

// Answers in protobuf's text format, by page token or context id.
class FakeGateway final : public Gateway {
 public:
  explicit FakeGateway(std::map<std::string, std::string> replies) : replies_(std::move(replies)) {}

  absl::StatusOr<v1::GetStatusResponse> GetStatus(const v1::GetStatusRequest&) override {
    return Reply<v1::GetStatusResponse>("");
  }
  absl::StatusOr<v1::ListContextsResponse> ListContexts(
      const v1::ListContextsRequest& request) override {
    return Reply<v1::ListContextsResponse>(request.page_token());
  }
  absl::StatusOr<v1::GetContextResponse> GetContext(const v1::GetContextRequest& request) override {
    return Reply<v1::GetContextResponse>(std::to_string(request.context_id()));
  }

 private:
  template <typename Response>
  absl::StatusOr<Response> Reply(const std::string& key) {
    if (!replies_.contains(key)) return absl::NotFoundError(key);
    Response response;
    EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(replies_.at(key), &response));
    return response;
  }

  std::map<std::string, std::string> replies_;
};

// A new line, the output, and the code of a failure.
std::string Output(const Command& verb, std::map<std::string, std::string> replies,
                   const std::string& id = "", bool json = false) {
  FakeGateway gateway(std::move(replies));
  std::ostringstream out;
  const absl::Status status = verb.run({gateway, out, json, {{"ID", id}}});
  return '\n' + out.str() + (status.ok() ? "" : absl::StatusCodeToString(status.code()));
}

Command List() { return ContextCommand().verbs.at(0); }
Command Show() { return ContextCommand().verbs.at(1); }

constexpr char kContext[] = R"({
  context_id: 7 call_id: "a\033[2J\nb" worker: 1 age_seconds: 65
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
  EXPECT_EQ(Output(StatusCommand(), {{"", reply}}), R"(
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
  EXPECT_NE(Output(StatusCommand(), {{"", reply}}, "", true).find(R"("drop_tx_full": "0")"),
            std::string::npos);
}

TEST(ContextList, FollowsAllPages) {
  EXPECT_EQ(Output(List(), {{"", std::string("next_page_token: 'a' contexts ") + kContext},
                            {"a", "next_page_token: 'b'"},
                            {"b", "contexts { context_id: 1000 }"}}),
            R"(
  ID  WORKER  AGE    REALMS       STREAMS  RX-MESSAGES  RX-BYTES  CALL-ID
   7       1  1m05s  access,core        3            3       356  a\x1b[2J\x0ab
1000       0  0s     -                  0            0         0  -
)");
  EXPECT_EQ(Output(List(), {{"", ""}}), "\nNo contexts.\n");
}

TEST(ContextList, PrintsNothingUnlessItHasAllPages) {
  const std::string page = "contexts { context_id: 1 } next_page_token: 'a'";
  EXPECT_EQ(Output(List(), {{"", page}}), "\nNOT_FOUND");
  EXPECT_EQ(Output(List(), {{"", page}, {"a", page}}), "\nINTERNAL");
}

TEST(ContextList, PrintsOneJsonObjectWithDefaults) {
  EXPECT_EQ(Output(List(), {{"", "next_page_token: 'a'"}, {"a", R"(contexts { call_id: "\033" })"}},
                   "", true),
            R"(
{
 "contexts": [
  {
   "context_id": "0",
   "call_id": "\u001b",
   "worker": 0,
   "age_seconds": "0",
   "terminations": [],
   "emergency": false,
   "priority": 0
  }
 ],
 "next_page_token": ""
}
)");
}

TEST(ContextShow, ShowsEveryLayer) {
  EXPECT_EQ(Output(Show(), {{"7", std::string("context ") + kContext}}, "7"), R"(
Context:  7
Call-ID:  a\x1b[2J\x0ab
Worker:   1
Age:      1m05s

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

TEST(ContextShow, TakesOnlyADecimalId) {
  for (const char* id : {"", "-1", "7x", "0x7", "18446744073709551616"}) {
    EXPECT_EQ(Output(Show(), {}, id), "\nINVALID_ARGUMENT") << id;
  }
  EXPECT_EQ(Output(Show(), {}, "18446744073709551615"), "\nNOT_FOUND");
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
