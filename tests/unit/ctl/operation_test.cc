// The verbs that repeat, follow or wait.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "control/ctl/failure.h"
#include "tests/unit/ctl/fake_gateway.h"

namespace sluice::ctl {
namespace {

using testing::ContainsRegex;
using testing::EndsWith;

Turn Outage() { return Refusal(absl::UnavailableError("gone")); }

Turn EarlierStatus() {
  return Reply(R"(instance_id: 1
    workers { busy_microseconds: 900 elapsed_microseconds: 1000 rx_packets: 10
              passes { at_most_microseconds: 10 count: 5 } passes { count: 500 } }
    ports { rx_bytes: 1000 }
    counters { key: "drop_a" value: 5 } counters { key: "drop_b" value: 5 })");
}

Turn LaterStatus() {
  return Reply(R"(instance_id: 1 version: "1" uptime_seconds: 61 contexts: 1
    workers { busy_microseconds: 1150 elapsed_microseconds: 2000 rx_packets: 210 tx_packets: 50
              passes { at_most_microseconds: 10 count: 103 }
              passes { at_most_microseconds: 40 count: 1 } passes { count: 501 } }
    ports { name: "p0" link_up: true rx_packets: 200 rx_bytes: 501000 }
    counters { key: "drop_a" value: 5 } counters { key: "drop_b" value: 8 }
    counters { key: "drop_c" value: 0 } counters { key: "rx_packets" value: 210 })");
}

TEST(Top, ShowsWhatHappenedInTheIntervalAlone) {
  const Arguments once = {{"--interval", "2"}, {"--count", "1"}};
  EXPECT_EQ(RunVerb("top", once, {EarlierStatus(), LaterStatus()}).out, R"(
sluiced 1, up 1m01s, 1 context

WORKER  CPU   LOAD  CONTEXTS  RX-PACKETS/S  TX-PACKETS/S  PASS-P99
     0    0  25.0%         0           100            25      40us

PORT  LINK  RX-PACKETS/S  TX-PACKETS/S  RX-MBIT/S  TX-MBIT/S  MISSED/S
p0    up             100             0       2.00       0.00         0

DROP    PER-SECOND
drop_b         1.5
)");
  EXPECT_THAT(RunVerb("top", once, {EarlierStatus(), LaterStatus()}, {.terminal = true}).out,
              ContainsRegex("^\n\x1b"));
}

TEST(Top, OutlivesARestartButNotAGatewayThatStaysAway) {
  const Arguments twice = {{"--count", "2"}, {"--json", ""}};
  const Outcome outcome =
      RunVerb("top", twice, {Reply("instance_id: 9"), Outage(), EarlierStatus(), LaterStatus()});
  EXPECT_EQ(outcome.exit_code, kSuccess);
  EXPECT_THAT(outcome.err, EndsWith("restarted.\n"));
  EXPECT_THAT(outcome.out, ContainsRegex("^\n[^\n]*\"load_percent\":25,[^\n]*\n$"));
  EXPECT_EQ(RunVerb("top", twice, {EarlierStatus(), Outage(), Outage()}).exit_code, kUnreachable);
  EXPECT_EQ(RunVerb("top", {}, {Outage()}).exit_code, kUnreachable);
}

TEST(Stats, FiltersAndGivesRates) {
  EXPECT_EQ(
      RunVerb("stats", {{"FILTER", "drop"}, {"--interval", "2"}}, {EarlierStatus(), LaterStatus()})
          .out,
      R"(
COUNTER  VALUE  PER-SECOND
drop_a       5         0.0
drop_b       8         1.5
)");
  EXPECT_THAT(RunVerb("stats", {{"FILTER", "p_c"}, {"--all", ""}}, {LaterStatus()}).out,
              EndsWith("drop_c       0\n"));
  EXPECT_EQ(RunVerb("stats", {{"FILTER", "none"}}, {LaterStatus()}).exit_code, kNotFound);
}

TEST(Events, ResumeAndTellOfGapsAndRestarts) {
  const Outcome outcome = RunVerb(
      "events", {{"--count", "2"}},
      {{{"instance_id: 1 sequence: 4",
         R"(instance_id: 1 sequence: 9 events_missed: true
            event { context_id: 7 type: EVENT_TYPE_RELEASED_BEARER cause: "\033" })"},
        absl::UnavailableError("")},
       Outage(),
       {{"instance_id: 2 events_missed: true", "instance_id: 2 event { context_id: 8 type: 99 }",
         "instance_id: 2 event { context_id: 9 }"}}});
  EXPECT_EQ(outcome.requests.back(), "WatchEventsRequest instance_id: 1 after_sequence: 9");
  EXPECT_THAT(outcome.out, ContainsRegex("were missed\n.*context 7  released_bearer: .x1b\n"
                                         ".*restarted.*context 8  event 99\n$"));
  EXPECT_EQ(outcome.exit_code, kSuccess);
  EXPECT_EQ(RunVerb("events", {}, {Outage()}).exit_code, kUnreachable);
}

TEST(Events, OfOneContextEndWithTheGateway) {
  const Outcome outcome = RunVerb(
      "events", {{"--context", "7"}, {"--json", ""}},
      {Reply("context { context_id: 7 }"),
       {{"instance_id: 1", "instance_id: 1 event { context_id: 8 }"}, absl::UnavailableError("")},
       Reply("instance_id: 2 events_missed: true")});
  EXPECT_EQ(outcome.out, "\n{\"instance_id\":\"2\",\"events_missed\":true,\"sequence\":\"0\"}\n");
  EXPECT_EQ(outcome.exit_code, kNotFound);
}

TEST(Ping, FailsOnlyIfNothingAnswers) {
  const Arguments twice = {{"IP", "192.0.2.2"}, {"--count", "2"}};
  const Turn silence = Reply("problem: 'no ARP reply'");
  const Outcome outcome = RunVerb("ping", twice, {Reply("round_trip_ms: 0"), silence});
  EXPECT_THAT(outcome.out, EndsWith("no ARP reply\n2 sent, 1 answered.\n"));
  EXPECT_EQ(outcome.exit_code, kSuccess);
  EXPECT_EQ(RunVerb("ping", twice, {silence, silence}).exit_code, kFailed);
}

TEST(Drain, SucceedsOnlyIfItStillDrainsAndNoContextIsLeft) {
  const Turn busy = Reply("settings { draining: true } contexts: 1");
  const auto wait = [&](const Turn& last) {
    return RunVerb("drain", {{"--wait", "0.3"}}, {busy, busy, last}).exit_code;
  };
  EXPECT_EQ(wait(Reply("settings { draining: true }")), kSuccess);
  EXPECT_EQ(wait(busy), kFailed);
  EXPECT_EQ(wait(Reply("settings { draining: false }")), kFailed);
  EXPECT_EQ(wait(Outage()), kUnreachable);
}

TEST(Drain, WaitsForReleasedStreamsToClose) {
  const Turn empty = Reply("settings { draining: true }");
  const Turn closing =
      Reply("settings { draining: true } workers {} workers { closing_streams: 2 }");
  EXPECT_EQ(RunVerb("drain", {{"--wait", "9"}}, {empty, closing, closing, empty}).exit_code,
            kSuccess);
  const Outcome late = RunVerb("drain", {{"--wait", "0"}}, {empty, closing});
  EXPECT_EQ(late.exit_code, kFailed);
  EXPECT_THAT(late.err, EndsWith("2 released streams still closing"));
}

TEST(Limit, ChangesOnlyWhatIsGiven) {
  EXPECT_EQ(RunVerb("limit set", {{"--contexts-per-second", "0"}}, {Reply("")}).requests.at(0),
            "UpdateSettingsRequest settings { max_contexts_per_second: 0 }");
  EXPECT_EQ(RunVerb("limit set", {}, {}).exit_code, kBadUsage);
  for (const char* value : {"", "-1", "1.5", "1e3", " 1", "4294967296"}) {
    EXPECT_EQ(RunVerb("limit set", {{"--contexts", value}}, {}).exit_code, kBadUsage) << value;
  }
}

TEST(Capture, ReportsWhatItMissedAlsoWhenTheGatewayGoes) {
  const Outcome outcome = RunVerb(
      "capture", {{"--output", "-"}, {"--drop", "no_route"}},
      {{{"ports: 'p0'", "frames { data: 'frame' } frames_missed: 3"}, absl::UnavailableError("")}});
  EXPECT_EQ(outcome.requests.at(0), R"(CaptureRequest drop_reason: "drop_no_route")");
  EXPECT_NE(outcome.out.find("frame"), std::string::npos);
  EXPECT_THAT(outcome.err, ContainsRegex("Captured 1 frame, and missed 3"));
  EXPECT_EQ(outcome.exit_code, kUnreachable);
}

TEST(Capture, RefusesATerminalAndACallIdOfSeveralContexts) {
  EXPECT_EQ(RunVerb("capture", {{"--output", "-"}}, {}, {.terminal = true}).exit_code, kBadUsage);
  EXPECT_THAT(RunVerb("capture", {{"--output", "-"}, {"--context", "a@b"}},
                      {Reply("contexts { context_id: 1 } contexts { context_id: 2 }")})
                  .err,
              EndsWith("1, 2"));
}

}  // namespace
}  // namespace sluice::ctl
