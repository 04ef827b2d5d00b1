// Real-time text between RTP with redundancy and a channel, with its timers.

#include <bit>

#include "dataplane/apps/t140/bridge.h"
#include "dataplane/apps/t140/redundancy.h"
#include "tests/fuzz/media/clock.h"
#include "tests/fuzz/target.h"

namespace sluice::fuzz {
namespace {

enum class TextAct : uint8_t {
  kPacket,
  kMessage,
  kWait,
  kConfigure,
  kChannelLimit,
  kChannelFull,
  kCanSend,
  kDrain,
  kReopen,
};

constexpr uint8_t kT140Type = 98;
constexpr uint8_t kRedType = 100;
constexpr uint32_t kCpsChoices[] = {t140::kDefaultCps, t140::kMaxCps, 1, 1000};

// RFC 3629 section 3, apart from the product's decoder.
bool IsUtf8WithoutOrderMarks(ByteView text) {
  constexpr uint32_t kLeast[] = {0, 0, 0x80, 0x800, 0x10000};
  while (!text.empty()) {
    const size_t ones = std::countl_one(text[0]);
    if (ones == 1 || ones > 4 || ones > text.size()) return false;
    uint32_t code = text[0] & 0x7fU >> ones;
    for (size_t i = 1; i < ones; ++i) {
      if (text[i] >> 6 != 2) return false;
      code = code << 6 | (text[i] & 0x3fU);
    }
    if (code < kLeast[ones] || code > 0x10ffff || code >> 11 == 0x1b || code == 0xfeff)
      return false;
    text = text.subspan(std::max<size_t>(ones, 1));
  }
  return true;
}

// Both peers of a bridge.
class TextRun final : private MessagePort, private t140::RtpOutput {
 public:
  TextRun() {
    settings_.local = {.text_type = kT140Type, .red_type = kRedType, .generations = 5};
    bridge_.Configure(settings_);
    Join(*this, bridge_);
  }

  void Do(Input& input) {
    Act(input);
    sim_.scheduler.RunTasks();
  }

  void Conclude() {
    Check(AsText(typed_.Peek(SIZE_MAX, SIZE_MAX).text).starts_with(primaries_),
          "RTP carries the channel's text, once and in order");
    Check(!can_send_ || !settings_.sends || bridge_.busy() || primaries_.size() == typed_.size(),
          "a bridge that is not busy has sent all");
  }

 private:
  void Act(Input& input) {
    switch (input.Choice(TextAct::kReopen)) {
      case TextAct::kPacket:
        return FromRtp(input);
      case TextAct::kMessage: {
        const Bytes text = input.Blob();
        if (bridge_.Accept({text, MessageType::kText}) && settings_.sends) typed_.Push(text);
        return;
      }
      case TextAct::kWait:
        return Wait(sim_, input, 40s);
      case TextAct::kConfigure:
        return Configure(input);
      case TextAct::kChannelLimit:
        limit_ = input.U8();
        return bridge_.Resume();
      case TextAct::kChannelFull:
        full_ = input.Bool();
        return bridge_.Resume();
      case TextAct::kCanSend:
        can_send_ = input.Bool();
        return;
      case TextAct::kDrain:
        return bridge_.Drain();
      case TextAct::kReopen:
        bridge_.Reopen();
        finished_ = false;
        return Join(*this, bridge_);
    }
  }

  void FromRtp(Input& input) {
    const uint8_t flags = input.U8();
    sequence_ += input.U16();
    Bytes payload = input.Blob();
    const uint8_t type = (flags & 1) != 0 ? kRedType : kT140Type + (flags >> 7);
    bridge_.OnPacket({type, (flags & 2) != 0, sequence_, flags >> 2 & 3U, payload});

    // As between two RTP legs.
    const Bytes original = payload;
    const t140::Format other{.text_type = 1, .red_type = 2};
    if (t140::ConvertRedundancy(payload, settings_.local, other)) {
      Check(t140::ConvertRedundancy(payload, other, settings_.local) == original.size() &&
                payload == original,
            "redundancy converts there and back");
    }
  }

  void Configure(Input& input) {
    const size_t generations = input.U8() % (t140::Format::kMaxGenerations + 1);
    const uint8_t flags = input.U8();
    settings_.remote = {.text_type = kT140Type, .cps = kCpsChoices[flags & 3]};
    if (generations > 0) settings_.remote->red_type = kRedType;
    settings_.remote->generations = generations;
    settings_.channel_cps = kCpsChoices[flags >> 2 & 3];
    settings_.sends = (flags & 16) == 0;
    settings_.receives = (flags & 32) == 0;
    bridge_.Configure(settings_);
  }

  bool Accept(const Message& message) override {
    Check(!finished_, "no text follows the end");
    Check(!message.data.empty() && message.data.size() <= limit_, "a message has a fitting size");
    Check(IsUtf8WithoutOrderMarks(message.data), "a message is whole characters");
    return !full_;
  }
  size_t max_message_size() const override { return limit_; }
  void Resume() override {}
  void Finish() override { finished_ = true; }
  void Drain() override {}

  bool CanSend() const override { return can_send_; }
  void Send(uint8_t payload_type, bool /*marker*/, uint32_t timestamp, ByteView payload) override {
    Check(can_send_ && settings_.sends, "nothing is sent that would be lost or is forbidden");
    Check(std::exchange(timestamp_, timestamp) != timestamp, "each packet has its own timestamp");
    const std::optional<t140::Blocks> blocks = payload_type == kRedType
                                                   ? t140::ParseRedundancy(payload, kT140Type)
                                                   : t140::Blocks{{payload}};
    Check(blocks && blocks->size() == settings_.remote->generations + 1,
          "all generations are sent");
    size_t size = 0;
    for (const t140::Block& block : *blocks) {
      Check(IsUtf8WithoutOrderMarks(block.text), "a block is whole characters");
      size += block.text.size();
    }
    Check(size <= t140::Sender::kMaxTextInPacket, "a packet's text is bounded");
    primaries_ += AsText(blocks->back().text);
  }

  testing::Simulation sim_;
  t140::Bridge::Settings settings_;
  t140::Bridge bridge_{sim_.runtime, *this, [] {}};
  t140::TextQueue typed_;
  std::string primaries_;
  std::optional<uint32_t> timestamp_;
  uint16_t sequence_ = 65530;
  size_t limit_ = 1024;
  bool full_ = false;
  bool finished_ = false;
  bool can_send_ = true;
};

void RunT140(ByteView bytes) {
  Input input(bytes);
  TextRun run;
  for (int step = 0; step < kMaxSteps && !input.empty(); ++step) run.Do(input);
  run.Conclude();
}

std::vector<Bytes> T140Seeds() {
  using enum TextAct;
  const std::string text = "a\xc3\xa9\xe2\x82\xac\xf0\x9f\x98\x80\xef\xbb\xbf";
  const Bytes red = t140::WriteRedundancy(
      {{AsBytes("one"), 600}, {AsBytes("two"), 300}, {AsBytes(text)}}, kT140Type);
  const Seed agreed = Seed().Choice(kConfigure).U8(2).U8(0);

  Seed lossy = agreed;
  for (const uint16_t step : {1, 1, 3, 9, 65535, 5000, 1}) {
    lossy.Choice(kPacket).U8(1).U16(step).Blob(red).Choice(kWait).U8(17);
  }
  Seed typed = agreed;
  typed.Choice(kMessage).Blob(text.substr(0, 4)).Choice(kMessage).Blob(text.substr(4));
  typed.Choice(kWait).U8(50).Choice(kMessage).Blob(std::string(1100, 'x')).Choice(kWait).U8(140);
  Seed held = agreed;
  held.Choice(kChannelFull).Bool(true).Choice(kPacket).U8(2).U16(1).Blob(Bytes(5500, 0xff));
  held.Choice(kPacket).U8(4).U16(1).Blob(text).Choice(kDrain).Choice(kChannelFull).Bool(false);
  Seed renegotiated = Seed().Choice(kConfigure).U8(0).U8(1);
  renegotiated.Choice(kMessage).Blob(std::string(2500, 'x')).Choice(kWait).U8(20);
  renegotiated.Choice(kConfigure).U8(2).U8(1).Choice(kWait).U8(50);
  return {lossy.Choice(kDrain).Choice(kReopen).bytes(), typed.bytes(),
          held.Choice(kChannelLimit).U8(2).Choice(kWait).U8(40).bytes(), renegotiated.bytes()};
}

const Registration kT140({"t140", RunT140, T140Seeds});

}  // namespace
}  // namespace sluice::fuzz
