#include "dataplane/sctp/fragment_run.h"

#include "dataplane/sctp/wire.h"

namespace sluice::sctp {
namespace {

constexpr size_t kFragmentHeaderSize = 16;
// RFC 9260 section 3.3.1.
constexpr uint8_t kSackImmediately = 8;

// With its padding, so that another chunk can follow it.
bool IsLoneData(ByteView packet) {
  const ByteView chunk = packet.subspan(kCommonHeaderSize);
  const size_t size = Load16(&chunk[2]);
  return chunk[0] == kData && size > kFragmentHeaderSize && RoundUpTo4(size) == chunk.size() &&
         packet.size() <= PacketPool::kDataRoom;
}

uint32_t TsnOf(const Packet& packet) {
  return Load32(packet.data() + kCommonHeaderSize + kElementHeaderSize);
}

bool EndsMessage(const Packet& packet) {
  return (packet.data()[kCommonHeaderSize + kFlags] & kEndOfMessage) != 0;
}

}  // namespace

bool FragmentRun::Begin(Packet& packet, std::optional<uint32_t> next_tsn) {
  if (!IsLoneData(packet.view()) || EndsMessage(packet) || TsnOf(packet) != next_tsn) return false;
  packets_.reserve(kMaxPackets);
  packets_.push_back(std::move(packet));
  return true;
}

bool FragmentRun::Continue(Packet& packet) {
  const Packet& last = packets_.back();
  if (packets_.size() == kMaxPackets || !IsLoneData(packet.view()) ||
      TsnOf(packet) != TsnOf(last) + 1 ||
      Load32(packet.data() + kTagOffset) != Load32(last.data() + kTagOffset)) {
    return false;
  }
  packets_.push_back(std::move(packet));
  return true;
}

bool FragmentRun::joinable() const { return packets_.size() > 1 && EndsMessage(packets_.back()); }

void FragmentRun::Join(Bytes& packet) {
  // Or the SACK would be delayed, as for a single packet.
  packets_.back().data()[kCommonHeaderSize + kFlags] |= kSackImmediately;
  packet.clear();
  for (const Packet& part : TakePackets()) {
    Append(packet, part.view().subspan(packet.empty() ? 0 : kCommonHeaderSize));
  }
}

}  // namespace sluice::sctp
