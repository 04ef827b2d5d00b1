#include "dataplane/rtp/reporter.h"

#include <algorithm>
#include <array>

#include "absl/strings/escaping.h"

namespace sluice::rtp {
namespace {

constexpr uint8_t kCname = 1;
constexpr size_t kCnameOffset = 10;

}  // namespace

// RFC 7022 section 5.
Reporter Reporter::Random(RandomSource& random) {
  const uint32_t ssrc = static_cast<uint32_t>(random.Next()) | 1;
  std::array<uint8_t, 12> bytes{};
  random.Fill(bytes);
  return {ssrc, absl::Base64Escape(std::string(AsText(bytes)))};
}

void Reporter::Adopt(const RtcpPart& description) {
  const ByteView bytes = description.bytes;
  if (bytes.size() < kCnameOffset || bytes[8] != kCname) return;
  if (kCnameOffset + bytes[9] > bytes.size()) return;
  ssrc = description.sender();
  cname = AsText(bytes.subspan(kCnameOffset, bytes[9]));
}

void Reporter::Begin(Packet& packet, ByteView sender_info, Reception* reception, Time now) const {
  Store32(packet.Append(8) + 4, ssrc);
  const bool sender = !sender_info.empty();
  if (sender) CopyTo(packet.Append(sender_info.size()), sender_info);
  std::array<uint8_t, RtcpPart::kBlockSize> block{};
  const bool has_block = reception != nullptr && reception->WriteBlock(block, now);
  if (has_block) CopyTo(packet.Append(block.size()), block);
  WriteRtcpHeader(packet.bytes(), sender ? RtcpPart::kSenderReport : RtcpPart::kReceiverReport,
                  has_block ? 1 : 0);

  const size_t size = RoundUpTo4(kCnameOffset + cname.size() + 1);
  const MutableByteView description(packet.Append(size), size);
  std::ranges::fill(description, 0);
  WriteRtcpHeader(description, RtcpPart::kSourceDescription, 1);
  Store32(&description[4], ssrc);
  description[8] = kCname;
  description[9] = static_cast<uint8_t>(cname.size());
  CopyTo(&description[kCnameOffset], AsBytes(cname));
}

}  // namespace sluice::rtp
