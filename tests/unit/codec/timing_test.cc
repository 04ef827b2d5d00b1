#include <algorithm>

#include "tests/unit/codec/call.h"

namespace sluice::codec {
namespace {

// Each packet holds one mu-law value, which tells where it went.
Stream Numbered(Duration length) {
  Stream stream = Tone(kPcmu, length);
  for (size_t i = 0; i < stream.size(); ++i) stream[i].payload.assign(160, i % 100);
  return stream;
}

Duration DelayOfLast(const Stream& sent, const Stream& heard) {
  const auto found = std::ranges::find(heard.rbegin(), heard.rend(), sent.back().payload.back(),
                                       [](const Sent& packet) { return packet.payload.back(); });
  return found == heard.rend() ? Duration::max() : found->time - sent.back().time;
}

TEST(Jitter, ReorderingAndDuplicatesLeaveNoTrace) {
  Call call(kPcmu, kPcmu);
  const Stream clean = Numbered(2s);
  Stream stream = clean;
  for (size_t i = 1; i + 1 < stream.size(); ++i) stream[i].time += call.random.Next() % 40 * 1ms;
  stream.insert(stream.begin(), {stream[5], stream[30]});
  stream[1].time += 300ms;
  const Stream& heard = call.Play(stream);
  ExpectSteady(heard, 8000);
  EXPECT_TRUE(std::ranges::equal(heard, clean, {}, &Sent::payload, &Sent::payload));
  EXPECT_EQ(call.late(), 2);
  EXPECT_EQ(call.concealed(), 0);
}

TEST(Jitter, TheDelayGrowsToFitHeavyJitter) {
  Call call(kPcmu, kPcmu);
  Stream stream = Tone(kPcmu, 10s);
  for (Sent& packet : std::span(stream).subspan(1)) packet.time += call.random.Next() % 120 * 1ms;
  call.Schedule(0, stream);
  call.RunFor(10s);
  ExpectSteady(call.heard[1], 8000);
  EXPECT_GT(call.concealed(), 0);
  EXPECT_LT(call.concealed(), 15);
}

TEST(Jitter, TheDelayShrinksAfterAStall) {
  for (const Duration stall : {300ms, 530ms, 650ms, 1200ms}) {
    SCOPED_TRACE(stall / 1ms);
    Stream stream = Numbered(8s);
    for (size_t i = 50; i < stream.size(); ++i)
      stream[i].time = std::max(stream[i].time, 1s + stall);
    Call call(kPcmu, kPcmu);
    EXPECT_LT(DelayOfLast(stream, call.Play(stream, 1s)), 70ms);
    EXPECT_LE(call.overflow(), stall / 20ms) << "no more is dropped than the stall held up";
  }
}

TEST(Jitter, ASendersClockMayBeFastOrSlow) {
  for (const int per_mille : {995, 1005}) {
    Stream stream = Numbered(40s);
    for (Sent& packet : stream) packet.time = packet.time * per_mille / 1000;
    Call call(kPcmu, kPcmu);
    EXPECT_LT(DelayOfLast(stream, call.Play(stream, 90ms)), 90ms);
    ExpectSteady(call.heard[1], 8000);
    EXPECT_LT(call.concealed() + call.overflow(), 15);
  }
}

TEST(Jitter, NoFrameIsLostToANewSourceOrAJump) {
  struct Jump {
    uint32_t ssrc;
    int sequence;
    int timestamp;
  };
  for (const Jump jump : {Jump{1, 777, -12345},
                          {1, 0, 0},
                          {0, 20000, 0},
                          {0, -50, 0},
                          {0, 0, 8000},
                          {0, 0, -800},
                          {0, 0, 3},
                          {0, 0, -3},
                          {0, 0, INT32_MIN},
                          {0, -9000, -900000},
                          {0, -9000, 900000}}) {
    SCOPED_TRACE(std::to_string(jump.sequence) + " " + std::to_string(jump.timestamp));
    Stream stream = Numbered(1s);
    for (Sent& packet : std::span(stream).subspan(25)) {
      packet.ssrc += jump.ssrc;
      packet.sequence += jump.sequence;
      packet.timestamp += jump.timestamp;
    }
    Call call(kPcmu, kPcmu);
    EXPECT_TRUE(std::ranges::equal(call.Play(stream), stream, {}, &Sent::payload, &Sent::payload));
    ExpectSteady(call.heard[1], 8000);
  }
}

TEST(Jitter, OutputStopsOnHoldAndResumesOnTheSameClock) {
  Call call(kPcmu, kOpus);
  const Stream& heard = call.Play(Tone(kPcmu, 200ms), 5s);
  ASSERT_EQ(heard.size(), 10 + 25);
  call.Play(Tone(kPcmu, 600ms));
  const Stream resumed(heard.begin() + 35, heard.end());
  ExpectSteady(resumed, 48000);
  ExpectTone(Listen(kOpus, resumed));
  EXPECT_NEAR((resumed[0].timestamp - heard[0].timestamp) / 48.0,
              (resumed[0].time - heard[0].time) / 1.0ms, 25);
}

MediaFormat Events(uint32_t rate) {
  return {static_cast<uint8_t>(100 + rate / 8000), "telephone-event", rate};
}

// A report every 50 ms, and the last one three times.
Stream Digit(uint8_t code, uint32_t rate, Duration start, Duration length) {
  Stream stream;
  for (Duration time = 50ms; time <= length + 100ms; time += 50ms) {
    const int64_t samples = std::min(time, length) * rate / 1s;
    const int64_t earlier = (samples - 1) / 0xffff * 0xffff;
    Bytes report = {code, static_cast<uint8_t>(time >= length ? 0x8a : 0x0a), 0, 0};
    Store16(&report[2], samples - earlier);
    stream.push_back({.time = start + time,
                      .payload_type = Events(rate).payload_type,
                      .marker = stream.empty(),
                      .sequence = static_cast<uint16_t>((start + time) / 10ms),
                      .timestamp = static_cast<uint32_t>(start * rate / 1s + earlier),
                      .payload = report});
  }
  return stream;
}

Stream Only(const MediaFormat& format, Stream stream) {
  std::erase_if(stream, [&](const Sent& p) { return p.payload_type != format.payload_type; });
  return stream;
}

TEST(Events, AreRescaledAndTakeThePlaceOfAudio) {
  const std::tuple<MediaFormat, uint32_t, std::vector<MediaFormat>, uint32_t> cases[] = {
      {kOpus, 48000, {kPcmu, Events(8000)}, 8000},
      {kPcmu, 8000, {kOpus, Events(8000), Events(48000), Events(16000)}, 48000},
      {kOpus, 8000, {kAmrWb, Events(16000)}, 16000},
      {kOpus, 48000, {kAmrWb, Events(8000)}, 8000},
      {kAmrWb, 16000, {kG722, Events(16000), Events(8000)}, 8000}};
  for (const auto& [from, from_rate, to, to_rate] : cases) {
    SCOPED_TRACE(from.name + " to " + to[0].name);
    Call call(Using({from, Events(from_rate)}), Using(to));
    call.Schedule(0, Digit(5, from_rate, 200ms, 200ms));
    const Stream events = Only(Events(to_rate), call.Play(Tone(from, 800ms)));
    const Stream expected = Digit(5, to_rate, 200ms, 200ms);
    ASSERT_TRUE(std::ranges::equal(events, expected, {}, &Sent::payload, &Sent::payload));
    EXPECT_TRUE(std::ranges::equal(events, expected, {}, &Sent::marker, &Sent::marker));
    EXPECT_EQ(events.back().timestamp, events[0].timestamp);

    const Stream audio = Only(to[0], call.heard[1]);
    ASSERT_EQ(audio.size(), 30);
    const auto resumed = std::ranges::find(audio.begin() + 1, audio.end(), true, &Sent::marker);
    ASSERT_NE(resumed, audio.end());
    EXPECT_EQ(events[0].timestamp - resumed[-1].timestamp, to[0].clock_rate / 50);
    EXPECT_EQ(resumed->timestamp - events[0].timestamp, to[0].clock_rate / 5);
  }
}

TEST(Events, LongOnesAreSplitAndJoined) {
  Call up(Using({kPcmu, Events(8000)}), Using({kOpus, Events(48000)}));
  Stream split = up.Play(Digit(1, 8000, 0s, 2s));
  const auto full = std::ranges::find(split, Bytes{1, 0x0a, 0xff, 0xff}, &Sent::payload);
  ASSERT_NE(full, split.end());
  EXPECT_EQ(full->timestamp, split[0].timestamp);
  EXPECT_EQ(full[1].timestamp - split[0].timestamp, 0xffff);
  EXPECT_EQ(std::ranges::count(split, true, &Sent::marker), 1);
  EXPECT_EQ(Load16(&split.back().payload[2]), 96000 - 0xffff);

  Call down(Using({kOpus, Events(48000)}), Using({kPcmu, Events(8000)}));
  const Stream& joined = down.Play(Digit(1, 48000, 0s, 2s));
  EXPECT_EQ(joined.back().timestamp, joined[0].timestamp);
  EXPECT_EQ(joined.back().payload, Digit(1, 8000, 0s, 2s).back().payload);
}

TEST(Events, DigitsStayApartThroughLossAndReordering) {
  Call call(Using({kOpus, Events(48000)}), Using({kPcmu, Events(8000)}));
  Stream first = Digit(7, 48000, 0ms, 100ms);
  first.erase(first.begin());
  first.back().time = 330ms;
  call.Schedule(0, first);
  const Stream& heard = call.Play(Digit(7, 48000, 250ms, 100ms));
  ASSERT_EQ(heard.size(), 6);
  EXPECT_EQ(std::ranges::count(heard, true, &Sent::marker), 2);
  EXPECT_EQ(heard[2].timestamp - heard[0].timestamp, 1600);
  EXPECT_EQ(heard[5].timestamp, heard[2].timestamp);
  EXPECT_EQ(call.late(), 1);

  call.RunFor(2s);
  EXPECT_EQ(call.Play(Digit(8, 48000, 0ms, 100ms)).size(), 10) << "sequence numbers may restart";
}

TEST(Events, WhatCannotBeCarriedIsCounted) {
  const Leg from = Using({kOpus, Events(48000)});
  Call without(from, Using({kPcmu}));
  EXPECT_TRUE(without.Play(Digit(1, 48000, 0s, 100ms)).empty());
  EXPECT_EQ(without.counters[Counter::kDropRtpPayloadType], 4);

  Call call(from, Using({kPcmu, With(Events(8000), "0-11,16")}));
  Stream stream = Digit(16, 48000, 0s, 100ms);
  stream[0].payload[0] = 12;
  stream[1].payload.pop_back();
  EXPECT_EQ(call.Play(stream).size(), 2);
  EXPECT_EQ(call.counters[Counter::kDropRtpPayloadType], 1);
  EXPECT_EQ(call.malformed(), 1);
}

TEST(Farm, LendsOneJobAtATimeAndNoneWhenIdle) {
  Call call(kPcmu, kPcma);
  const auto lent = [&] { return call.offload.pending() > 0; };
  call.offload.delay = 100ms;
  EXPECT_FALSE(call.RunUntil(lent, 1s));
  call.Schedule(0, Numbered(1s));
  EXPECT_FALSE(call.RunUntil([&] { return call.offload.pending() > 1; }, 2s));
  EXPECT_EQ(call.heard[1].size(), 50 + 25);
  EXPECT_EQ(call.concealed(), 25) << "a slow thread harms no frame";
  EXPECT_FALSE(call.RunUntil(lent, 1s));
}

TEST(Farm, BoundsWhatWaits) {
  Call call(kPcmu, kPcma);
  call.transcoder->Receive(0, {.payload = Bytes(Farm::kMaxPayloadSize + 1)});
  EXPECT_EQ(call.overflow(), 1);
  Stream burst = Numbered(2s);
  for (Sent& packet : burst) packet.time = 0s;
  call.Play(burst, 2ms);
  EXPECT_EQ(call.overflow(), 1 + 100 - Farm::kMaxWaitingPackets);
  call.RunFor(20ms);
  EXPECT_EQ(call.overflow(), 1 + 100 - 24) << "the jitter buffer holds half a second";
  call.Play({{.payload = Bytes(2000)}});
  EXPECT_EQ(call.malformed(), 1);
}

TEST(Farm, ATranscoderMayGoWhileItsJobIsOutOrFromItsCallback) {
  Call call(kPcmu, kOpus);
  EXPECT_EQ(call.farm.size(), 1);
  call.offload.delay = 100ms;
  call.Play(Numbered(200ms), 0s);
  ASSERT_EQ(call.offload.pending(), 1);
  call.transcoder.reset();
  EXPECT_EQ(call.farm.size(), 0);
  call.RunFor(1s);
  EXPECT_GT(call.counters[Counter::kTranscodedFrames], 0);
  EXPECT_TRUE(call.heard[1].empty());

  Call other(kPcmu, kOpus);
  other.offload.delay = 100ms;
  other.hangs_up = true;
  EXPECT_EQ(other.Play(Numbered(1s)).size(), 1);
}

TEST(Farm, MayGoWhileAJobIsOut) {
  testing::Simulation simulation;
  testing::InlineOffload offload(simulation);
  offload.delay = 100ms;
  {
    Farm farm(simulation.runtime, offload);
    Transcoder transcoder(farm, {Using({kPcmu}), Using({kOpus})}, nullptr);
    transcoder.Receive(0, {});
    ASSERT_TRUE(simulation.RunUntil([&] { return offload.pending() == 1; }));
  }
  ASSERT_TRUE(simulation.RunUntil([&] { return offload.pending() == 0; }));
  EXPECT_EQ(simulation.counters[Counter::kDropAudioMalformed], 0);
}

}  // namespace
}  // namespace sluice::codec
