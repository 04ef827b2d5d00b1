// AMR payloads in both packings, and any audio through the transcoder.

#include "dataplane/codec/amr_payload.h"
#include "tests/fuzz/media/clock.h"
#include "tests/fuzz/target.h"
#include "tests/unit/codec/call.h"

namespace sluice::fuzz {
namespace {

using codec::AmrPayload;

constexpr uint8_t kFirstEventType = 120;

// The codecs come first, and those that are quick to encode lead.
std::vector<MediaFormat> AudioFormats() {
  return {codec::kPcmu,
          codec::kPcma,
          codec::kG722,
          codec::kAmr,
          codec::kAmrWb,
          {98, "AMR", 8000, 1, "octet-align=1;mode-set=0,2,7"},
          {99, "AMR-WB", 16000, 1, "octet-align=1"},
          codec::With(codec::kOpus, "useinbandfec=1;usedtx=1"),
          codec::kNoise,
          {kFirstEventType, "telephone-event", 8000},
          {kFirstEventType + 1, "telephone-event", 48000}};
}
constexpr size_t kQuickCodecs = 2;
constexpr size_t kAllCodecs = 8;

void CheckRepacking(ByteView payload, AmrPayload::Layout layout) {
  const std::optional<AmrPayload> parsed = AmrPayload::Parse(payload, layout);
  if (!parsed) return;
  Check(parsed->Serialize(layout).size() == payload.size(), "a payload keeps its size");
  layout.octet_aligned = !layout.octet_aligned;
  const std::optional<AmrPayload> repacked = AmrPayload::Parse(parsed->Serialize(layout), layout);
  Check(repacked && repacked->frames == parsed->frames &&
            repacked->mode_request == parsed->mode_request,
        "the other packing holds the same frames");
}

void CheckHeard(const codec::Stream& heard, const MediaFormat& format, Duration ptime) {
  if (heard.empty()) return;
  const auto decoder = codec::MakeDecoder(format, 8000);
  const codec::Sent* last = nullptr;
  int64_t packets = 0;
  for (const codec::Sent& packet : heard) {
    if (packet.payload_type >= kFirstEventType) {
      Check(packet.payload.size() == 4, "an event is one report");
      continue;
    }
    Check(packet.payload_type == format.payload_type && decoder->Split(packet.payload),
          "audio leaves in the leg's format");
    Check(last == nullptr || static_cast<int32_t>(packet.timestamp - last->timestamp) > 0,
          "timestamps rise");
    Check(packets++ * ptime <= packet.time + ptime, "audio leaves no faster than time passes");
    last = &packet;
  }
}

void RunAmr(ByteView bytes) {
  Input input(bytes);
  const std::vector<MediaFormat> formats = AudioFormats();
  const size_t sent_codec = input.U8() % kAllCodecs;
  const Duration ptime = 20ms * (1 + input.U8() % 3);
  const codec::Leg leg{formats, {formats[sent_codec], formats[9 + input.U8() % 2]}, ptime};
  codec::Call call(leg, leg);
  const Time end(sent_codec < kQuickCodecs ? 2500ms : 300ms);

  std::array<codec::Frame, 2> latest;
  for (int step = 0; step < kMaxSteps && !input.empty() && call.scheduler.now() < end; ++step) {
    const uint8_t flags = input.U8();
    const size_t from = flags & 1;
    codec::Frame& frame = latest[from];
    frame.payload_type = formats[input.U8() % formats.size()].payload_type;
    frame.ssrc = flags >> 1 & 1;
    frame.sequence += static_cast<int8_t>(input.U8());
    frame.timestamp += input.U32();
    const Bytes payload = input.Blob();
    frame.payload = payload;
    CheckRepacking(payload, {.wideband = (flags & 4) != 0, .octet_aligned = (flags & 8) != 0});
    call.transcoder->Receive(from, frame);
    const int milliseconds = input.U8();
    Pass(call, milliseconds * 1ms, 1 + milliseconds / 20);
  }
  Pass(call, 80ms);
  for (const codec::Stream& heard : call.heard) CheckHeard(heard, formats[sent_codec], ptime);
}

std::vector<Bytes> AmrSeeds() {
  const std::vector<MediaFormat> formats = AudioFormats();
  std::vector<Bytes> seeds;
  for (uint8_t index = 0; index < kAllCodecs; ++index) {
    const MediaFormat& format = formats[index];
    const uint8_t layout =
        (format.Is("AMR-WB") ? 4 : 0) | (format.Parameter("octet-align") ? 8 : 0);
    for (const uint8_t sent_codec : {uint8_t{0}, index}) {
      Seed seed = Seed().U8(sent_codec).U8(0).U8(0);
      uint8_t step = 0;
      for (const codec::Sent& packet : codec::Tone(format, 60ms)) {
        // The third comes after a loss.
        seed.U8(layout).U8(index).U8(step).U32(step * format.clock_rate / 50);
        seed.Blob(packet.payload).U8(20 * ++step);
      }
      seeds.push_back(seed.bytes());
    }
  }
  // A pause, a frame without data, and a request for the lowest mode.
  const AmrPayload pause{.mode_request = 0, .frames = {{0x44, 1, 2, 3, 4, 6}, {0x7c}}};
  seeds.push_back(
      Seed().U8(3).U16(0).U8(0).U8(3).U8(1).U32(0).Blob(pause.Serialize({})).U8(99).bytes());
  Seed events = Seed().U16(0).U8(1).U8(0).U8(8).U8(1).U32(0).Blob(Bytes{60}).U8(60);
  events.U8(0).U8(9).U8(1).U32(160).Blob(Bytes{1, 10, 0xff, 0xff}).U8(50);
  seeds.push_back(events.U8(0).U8(9).U8(1).U32(0xffff).Blob(Bytes{1, 0x8a, 0, 80}).U8(50).bytes());
  return seeds;
}

const Registration kAmrTarget({"amr", RunAmr, AmrSeeds});

}  // namespace
}  // namespace sluice::fuzz
