#include "tests/support/call/media_end.h"

#include <optional>

#include "absl/strings/str_cat.h"
#include "tests/support/rtp_packets.h"

namespace sluice::testing {
namespace {

constexpr size_t kVoiceFrameSize = 160;
constexpr Duration kTypingInterval = 200ms;
// Each keystroke is another character, of three bytes like the mark.
constexpr int kFirstLetter = 0x4e00;
constexpr int kLossMark = 0xfffd;
constexpr size_t kLetterSize = 3;

std::string Utf8Of(int letter) {
  return {static_cast<char>(0xe0 | letter >> 12), static_cast<char>(0x80 | (letter >> 6 & 0x3f)),
          static_cast<char>(0x80 | (letter & 0x3f))};
}

int LetterAt(std::string_view text) {
  return (text[0] & 0x0f) << 12 | (text[1] & 0x3f) << 6 | (text[2] & 0x3f);
}

}  // namespace

MediaEnd::MediaEnd(Runtime& runtime, net::Interface& interface, const CallPlan& plan, Side side,
                   context::StreamId stream)
    : runtime_(runtime),
      plan_(plan),
      side_(side),
      stream_(stream),
      socket_(interface, net::Protocol::kUdp, *this),
      next_(runtime.scheduler, [this] { SendNext(); }) {}

void MediaEnd::Start(const SocketAddress& gateway) {
  gateway_ = gateway;
  SendNext();
}

void MediaEnd::SendNext() {
  const bool text = stream_ == CallPlan::kText;
  const Duration interval = text ? kTypingInterval : plan_.voice_interval;
  const auto timestamp = static_cast<uint32_t>(sent_ * interval / (text ? 1000us : 125us));
  const rtp::Header header{text ? CallPlan::kTextType : Pcmu().payload_type, sent_ == 0, sent_,
                           timestamp, 7U + side_};
  const std::string payload =
      text ? Utf8Of(kFirstLetter + sent_)
           : std::string(plan_.Content(side_, stream_, sent_, kVoiceFrameSize));
  if (Packet packet = runtime_.packets.Copy(RtpPacket(header, payload))) {
    socket_.SendTo(std::move(packet), gateway_);
  }
  ++sent_;
  next_.Start(interval);
}

void MediaEnd::OnPacket(Packet packet, const SocketAddress&) {
  if (rtp::LooksLikeRtpOrRtcp(packet.view()) && rtp::IsRtcp(packet.view())) return;
  const std::optional<rtp::Header> header = rtp::Header::Parse(packet.view());
  if (!header) {
    fault_ = "a packet is not RTP";
    return;
  }
  if (packets_heard_++ == 0) first_sequence_ = header->sequence;
  last_heard_ = runtime_.now();
  const auto payload = AsText(packet.view()).substr(header->payload_offset, header->payload_size);
  if (stream_ == CallPlan::kText) {
    const auto distance = static_cast<int16_t>(header->sequence - first_sequence_);
    if (blocks_.try_emplace(distance, payload).first->second != payload) {
      fault_ = "two blocks have one sequence number";
    }
  } else if (!plan_.transcoded() && payload != plan_.Content(Opposite(side_), stream_,
                                                             header->sequence, kVoiceFrameSize)) {
    fault_ = absl::StrCat("packet ", header->sequence, " has other bytes");
  }
}

std::string MediaEnd::fault() const {
  int expected = kFirstLetter;
  // Nobody can know of what was lost before the first packet.
  bool gap_shown = true;
  for (const auto& [distance, block] : blocks_) {
    gap_shown |= !blocks_.contains(distance - 1);
    if (block.size() % kLetterSize != 0) return "a block has a broken character";
    for (size_t at = 0; at < block.size(); at += kLetterSize) {
      const int letter = LetterAt(std::string_view(block).substr(at));
      if (letter != kLossMark && (gap_shown ? letter < expected : letter != expected)) {
        return absl::StrCat("letter ", letter - kFirstLetter, " came in place of ",
                            expected - kFirstLetter);
      }
      gap_shown = letter == kLossMark;
      if (!gap_shown) expected = letter + 1;
    }
  }
  return fault_;
}

}  // namespace sluice::testing
