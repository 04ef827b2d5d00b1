#include <opus/opus.h>
#include <unistd.h>

#include <cstdio>
#include <fstream>

#include "dataplane/codec/amr_payload.h"
#include "tests/unit/codec/call.h"

namespace sluice::codec {
namespace {

const std::vector<MediaFormat> kCodecs = {kPcmu, kPcma, kG722, kAmr, kAmrWb, kOpus};

TEST(Codecs, EveryPairCarriesAToneBothWays) {
  for (size_t a = 0; a < kCodecs.size(); ++a) {
    for (size_t b = 0; b < a; ++b) {
      SCOPED_TRACE(kCodecs[a].name + " and " + kCodecs[b].name);
      Call call(kCodecs[a], kCodecs[b]);
      call.Schedule(1, Tone(kCodecs[b], 600ms));
      call.Play(Tone(kCodecs[a], 600ms));
      for (const auto& [leg, format] : {std::pair{0, kCodecs[a]}, {1, kCodecs[b]}}) {
        ExpectTone(Listen(format, call.heard[leg]));
        ExpectSteady(call.heard[leg], format.clock_rate);
      }
      EXPECT_EQ(call.counters[Counter::kTranscodedFrames], 60);
      EXPECT_EQ(call.concealed() + call.late() + call.malformed() + call.overflow(), 0);
    }
  }
}

Sound DecodeWithFfmpeg(const std::string& options, const std::string& file) {
  const std::string path = ::testing::TempDir() + "sluice-audio-" + std::to_string(getpid());
  std::ofstream(path, std::ios::binary) << file;
  const std::string command =
      "ffmpeg -v error " + options + " -i " + path + " -ar 16000 -f s16le -";
  Sound sound{16000};
  if (FILE* pipe = popen(command.c_str(), "r")) {
    for (int16_t sample = 0; fread(&sample, 2, 1, pipe) == 1;) sound.pcm.push_back(sample);
    EXPECT_EQ(pclose(pipe), 0) << command;
  }
  std::remove(path.c_str());
  return sound;
}

// These decoders are ffmpeg's own. Without its first byte, an octet-aligned payload of one AMR
// frame is that frame as a file holds it.
TEST(Codecs, FfmpegHearsTheToneFromOpus) {
  const std::tuple<MediaFormat, std::string, std::string> cases[] = {
      {With(kAmrWb, "octet-align=1"), "-c:a amrwb", "#!AMR-WB\n"},
      {With(kAmr, "octet-align=1"), "-c:a amrnb", "#!AMR\n"},
      {kG722, "-f g722", ""},
      {kPcma, "-f alaw -ar 8000", ""},
      {kPcmu, "-f mulaw -ar 8000", ""}};
  for (const auto& [format, options, magic] : cases) {
    SCOPED_TRACE(format.name);
    Call call(kOpus, format);
    std::string file = magic;
    for (const Sent& packet : call.Play(Tone(kOpus, 700ms))) {
      file += AsText(packet.payload).substr(magic.empty() ? 0 : 1);
    }
    const Sound sound = DecodeWithFfmpeg(options, file).Part(200ms, 600ms);
    EXPECT_GT(sound.Purity(), 0.9);
    // ffmpeg plays this AMR tone 4 dB lower than opencore does.
    EXPECT_NEAR(sound.Level(), 1, format.Is("AMR") ? 0.5 : 0.25);
  }
}

TEST(Codecs, PacketTimesMayDiffer) {
  const std::tuple<MediaFormat, Duration, MediaFormat, Duration, Duration> cases[] = {
      {kPcmu, 30ms, kOpus, 20ms, 20ms}, {kOpus, 60ms, kPcma, 10ms, 10ms},
      {kG722, 10ms, kAmr, 60ms, 60ms},  {kAmrWb, 80ms, kG722, 30ms, 30ms},
      {kPcmu, 20ms, kAmr, 30ms, 20ms},  {kOpus, 10ms, kPcmu, 1000ms, 120ms},
      {kPcmu, 20ms, kOpus, 1ms, 10ms},  {kPcmu, 20ms, kOpus, 1000ms, 120ms}};
  for (const auto& [from, received, to, asked, sent] : cases) {
    SCOPED_TRACE(from.name + " to " + to.name + " at " + std::to_string(asked / 1ms));
    Call call(Using({from}), Using({to}, asked));
    const Stream& heard = call.Play(Tone(from, 720ms, received), 45ms);
    ExpectTone(Listen(to, heard));
    EXPECT_EQ(call.concealed(), 0);
    for (size_t i = 1; i < heard.size(); ++i) {
      EXPECT_EQ(heard[i].timestamp - heard[i - 1].timestamp, sent * to.clock_rate / 1s);
      EXPECT_GE(heard[i].time - heard[i - 1].time, 4ms) << "a burst";
    }
  }
}

TEST(Codecs, ThePeerMaySwitchAndTheFirstUsableFormatIsSent) {
  const MediaFormat evs{100, "EVS", 16000};
  Call call(Using({kOpus, kG722, evs}), Using({evs, kPcma, kPcmu}));
  Stream stream = Tone(kOpus, 600ms);
  const Stream second = Tone(kG722, 1200ms);
  stream.insert(stream.end(), second.begin() + 30, second.end());
  call.Schedule(0, {{.payload_type = 100, .payload = {1}}, {.payload_type = 5, .payload = {1}}});
  const Sound sound = Listen(kPcma, call.Play(stream));
  ExpectTone(sound);
  ExpectTone(sound, 700ms, 1200ms);
  ExpectSteady(call.heard[1], 8000);
  EXPECT_EQ(call.counters[Counter::kDropRtpPayloadType], 2);

  Call deaf(kPcmu, evs);
  EXPECT_TRUE(deaf.Play(Tone(kPcmu, 100ms)).empty());
  EXPECT_EQ(deaf.counters[Counter::kDropRtpPayloadType], 5);
}

TEST(Codecs, LostAndBrokenFramesAreConcealed) {
  for (const MediaFormat& format : kCodecs) {
    SCOPED_TRACE(format.name);
    Stream stream = Tone(format, 1s);
    stream[25].payload.clear();
    if (format == kOpus) stream[25].payload = {0x0b, 0x3f, 1};
    if (format == kAmr) stream[25].payload = {0xf3, 0xc0, 1};
    if (format == kAmrWb) (stream[25].payload = stream[24].payload)[1] &= ~0x40;  // The Q bit.
    stream.erase(stream.begin() + 15);
    Call call(format, kPcmu);
    const Sound sound = Listen(kPcmu, call.Play(stream));
    ExpectSteady(call.heard[1], 8000);
    EXPECT_GT(sound.Part(308ms, 320ms).Level(), 0.15);
    EXPECT_GT(sound.Part(508ms, 520ms).Level(), 0.15);
    ExpectTone(sound, 700ms, 1s);
    EXPECT_EQ(call.concealed(), 2);
    EXPECT_EQ(call.malformed(), 1);
  }
}

TEST(Codecs, RandomPacketsLeaveTheStreamUsable) {
  std::vector<MediaFormat> formats = kCodecs;
  formats.insert(formats.end(), {kNoise, {101, "telephone-event", 8000}, {102, "CN", 0}});
  Call call(Using(formats), Using({kPcmu, {101, "telephone-event", 48000}}));
  Stream stream;
  for (int i = 0; i < 8000; ++i) {
    Sent packet{.time = i * 2ms,
                .payload_type = formats[call.random.Next() % formats.size()].payload_type,
                .sequence = static_cast<uint16_t>(call.random.Next()),
                .timestamp = static_cast<uint32_t>(call.random.Next() >> call.random.Next() % 64),
                .payload = call.random.Take(call.random.Next() % 64)};
    stream.push_back(packet);
  }
  call.Play(stream, 11s);
  EXPECT_GT(call.malformed(), 1000);
  call.heard[1].clear();
  for (Sent& packet : stream = Tone(kOpus, 2s)) packet.ssrc = 2;
  const Sound sound = Listen(kPcmu, call.Play(stream));
  ExpectTone(sound, 1s, 2s);
}

Bytes FromBits(std::string bits) {
  std::erase(bits, ' ');
  Bytes bytes((bits.size() + 7) / 8);
  for (size_t i = 0; i < bits.size(); ++i) bytes[i / 8] |= (bits[i] == '1') << (7 - i % 8);
  return bytes;
}

std::string Speech(size_t bits) {
  std::string speech;
  for (size_t i = 0; i < bits; ++i) speech += i % 3 == 0 || i % 7 == 0 ? '1' : '0';
  return speech;
}

void ExpectLayout(AmrPayload::Layout layout, const std::string& bits, const AmrPayload& payload) {
  Bytes bytes = FromBits(bits);
  EXPECT_EQ(payload.Serialize(layout), bytes);
  EXPECT_EQ(AmrPayload::Parse(bytes, layout).value().frames, payload.frames);
  EXPECT_EQ(AmrPayload::Parse(bytes, layout).value().mode_request, payload.mode_request);
  for (size_t size = 0; size < bytes.size(); ++size) {
    EXPECT_FALSE(AmrPayload::Parse(ByteView(bytes).first(size), layout)) << size;
  }
  bytes.push_back(0);
  EXPECT_FALSE(AmrPayload::Parse(bytes, layout));
}

// RFC 4867 sections 4.3.5.1, 4.3.5.2 and 4.4.5.1.
TEST(Amr, PayloadsAreThoseOfTheRfc) {
  ExpectLayout({}, "1111 001001" + Speech(148), {15, {FromBits("00100100" + Speech(148))}});
  ExpectLayout({.wideband = true},
               "0001 100001 110011 111111 000011" + Speech(132) + Speech(40) + Speech(177),
               {1,
                {FromBits("00000100" + Speech(132)), FromBits("01001100" + Speech(40)),
                 FromBits("01111100"), FromBits("00001100" + Speech(177))}});
  const Bytes frame = FromBits("00101100" + Speech(159));
  ExpectLayout({.octet_aligned = true},
               "01100000 10101100 00101100" + Speech(159) + "0" + Speech(159), {6, {frame, frame}});
  EXPECT_FALSE(AmrPayload::Parse(FromBits("1111 011101"), {})) << "type 14 is AMR-WB's alone";
  EXPECT_FALSE(AmrPayload::Parse(Bytes(100, 0xff), {}));
}

TEST(Amr, EveryModeCarriesTheTone) {
  for (const auto& [codec, modes] : {std::pair{kAmr, 8}, {kAmrWb, 9}}) {
    for (int mode = 0; mode < modes; ++mode) {
      const MediaFormat format = With(codec, "mode-set=" + std::to_string(mode));
      SCOPED_TRACE(format.name + " " + format.parameters);
      const Stream stream = Tone(format, 400ms, 40ms);
      const auto payload = AmrPayload::Parse(stream[0].payload, {.wideband = modes == 9}).value();
      EXPECT_EQ(AmrPayload::TypeOf(payload.frames.at(1)), mode);
      EXPECT_GT(Listen(format, stream).Part(300ms, 400ms).Purity(), 0.8);
    }
  }
}

TEST(Amr, ModeRequestsMoveTheOppositeEncoderWithinTheModeSet) {
  const MediaFormat format = With(kAmrWb, "mode-set=0,2, 4,7,99; octet-align=1");
  Stream requests = Tone(format, 1200ms);
  for (size_t i = 10; i < 25; ++i) requests[i].payload[0] = 0 << 4;
  for (size_t i = 25; i < 35; ++i) requests[i].payload[0] = 8 << 4;
  requests[35].payload = {2 << 4, 0x7c};
  requests.erase(requests.begin() + 36, requests.begin() + 45);
  requests.erase(requests.begin() + 31, requests.begin() + 35);
  Call call(kPcmu, format);
  call.Schedule(1, requests);
  std::vector<int> modes;
  std::vector<int> runs;
  for (const Sent& packet : call.Play(Tone(kPcmu, 1200ms))) {
    const int mode = packet.payload[1] >> 3;
    if (modes.empty() || modes.back() != mode) modes.push_back(mode), runs.push_back(0);
    ++runs.back();
  }
  ASSERT_EQ(modes, (std::vector{7, 4, 2, 0, 2, 4, 7}));
  for (const int run : runs) EXPECT_EQ(run % 2, 0);
  EXPECT_GT(runs[4], 6) << "a request without audio counts";
}

TEST(Amr, RedundantFramesMendALoss) {
  const Stream plain = Tone(kAmr, 620ms);
  Stream stream;
  for (size_t i = 1; i < plain.size(); ++i) {
    AmrPayload payload = *AmrPayload::Parse(plain[i - 1].payload, {});
    payload.frames.push_back(AmrPayload::Parse(plain[i].payload, {})->frames[0]);
    if (i != 15) stream.emplace_back(plain[i - 1]).payload = payload.Serialize({});
  }
  Call call(kAmr, kPcmu);
  ExpectTone(Listen(kPcmu, call.Play(stream)));
  EXPECT_EQ(call.concealed() + call.late(), 0);
}

TEST(Opus, TheEncoderFollowsTheParameters) {
  const auto last = [](const std::string& parameters) {
    Call call(kG722, With(kOpus, parameters));
    return call.Play(Tone(kG722, 400ms)).back().payload;
  };
  EXPECT_EQ(last("cbr=1").size(), 80);
  EXPECT_EQ(last("cbr=1;maxaveragebitrate=12000").size(), 30);
  EXPECT_EQ(last("cbr=1;maxaveragebitrate=-4").size(), 15);
  EXPECT_EQ(opus_packet_get_bandwidth(last("").data()), OPUS_BANDWIDTH_WIDEBAND);
  EXPECT_EQ(opus_packet_get_bandwidth(last("maxplaybackrate=8000").data()),
            OPUS_BANDWIDTH_NARROWBAND);

  Call plain(kPcmu, kOpus);
  EXPECT_EQ(plain.Play(Tone(kPcmu, 2s, 20ms, 0)).size(), 100);
  Call dtx(kPcmu, With(kOpus, "usedtx=1"));
  EXPECT_LT(dtx.Play(Tone(kPcmu, 2s, 20ms, 0)).size(), 25);
  EXPECT_TRUE(dtx.heard[1].back().marker);
}

// Only FEC can bring back a tone's first frame.
TEST(Opus, FecIsSentIfAskedForAndUsed) {
  const auto onset = [](const MediaFormat& format) {
    Stream input = Tone(kPcmu, 800ms);
    for (size_t i = 0; i < 20; ++i) input[i].payload.assign(160, 0xff);
    Call encoding(kPcmu, format);
    Stream stream = encoding.Play(input);
    for (size_t i = 0; i < stream.size(); ++i) stream[i].sequence = i;
    stream.erase(stream.begin() + 20);
    Call decoding(format, kPcmu);
    return Listen(kPcmu, decoding.Play(stream)).Part(410ms, 420ms).Level();
  };
  EXPECT_LT(onset(kOpus), 0.05);
  EXPECT_GT(onset(With(kOpus, "useinbandfec=1")), 0.3);
}

TEST(Silence, ComfortNoiseHasTheLevelAskedFor) {
  Stream stream = Tone(kPcma, 3s);
  stream[10].payload_type = kNoise.payload_type;
  stream[10].payload = {40};
  stream.erase(stream.begin() + 11, stream.begin() + 100);
  Call call(Using({kPcma, kNoise}), Using({kG722}));
  const Sound sound = Listen(kG722, call.Play(stream));
  const double rms = sound.Part(300ms, 1900ms).Level() * kAmplitude / std::sqrt(2);
  EXPECT_NEAR(20 * std::log10(rms / 32768), -40, 2);
  ExpectTone(sound, 2100ms, 3s);
  ExpectSteady(call.heard[1], 8000);
  EXPECT_EQ(call.concealed(), 0);
}

TEST(Silence, DtxIsNoLoss) {
  const std::pair<MediaFormat, Bytes> cases[] = {
      {kAmr, FromBits("1111 010001" + std::string(39, '0'))},
      {kAmrWb, FromBits("1111 010011" + std::string(40, '0'))},
      {kOpus, {0x48}}};
  for (const auto& [format, announcement] : cases) {
    SCOPED_TRACE(format.name);
    Stream stream = Tone(format, 2s);
    stream[10].payload = announcement;
    stream.erase(stream.begin() + 11, stream.begin() + 60);
    Call call(format, kPcmu);
    ExpectTone(Listen(kPcmu, call.Play(stream)), 1600ms, 2s);
    ExpectSteady(call.heard[1], 8000);
    EXPECT_EQ(call.concealed() + call.malformed(), 0);
  }
}

}  // namespace
}  // namespace sluice::codec
