#include "dataplane/sctp/transmitter.h"

#include <algorithm>
#include <utility>

#include "dataplane/sctp/checksum.h"
#include "dataplane/sctp/wire.h"

namespace sluice::sctp {
namespace {

// The handshake needs the first. The second leaves room for the trailer of a DTLS record.
constexpr size_t kSmallestLimit = 576;
constexpr size_t kLargestLimit = PacketPool::kDataRoom - 128;

}  // namespace

Transmitter::Transmitter(Runtime& runtime, DatagramPort& lower, size_t max_packet_size)
    : runtime_(runtime),
      lower_(lower),
      max_packet_size_(std::clamp(max_packet_size, kSmallestLimit, kLargestLimit)),
      flush_(runtime.scheduler, [this] { Flush(); }) {}

bool Transmitter::CanBundle(ByteView packet) const {
  if (!open_ || packet[kCommonHeaderSize] != kData) return false;
  const uint8_t first = open_.data()[kCommonHeaderSize];
  return (first == kData || first == kSack) &&
         open_.size() + packet.size() - kCommonHeaderSize <= max_packet_size_;
}

bool Transmitter::Send(ByteView packet) {
  if (CanBundle(packet)) {
    const ByteView chunks = packet.subspan(kCommonHeaderSize);
    CopyTo(open_.Append(chunks.size()), chunks);
    return true;
  }
  Flush();
  // Only an answer that quotes an oversized packet of the peer can be so large.
  if (packet.size() > kLargestLimit) {
    runtime_.Count(Counter::kDropSctpMalformed);
    return false;
  }
  open_ = runtime_.packets.Copy(packet);
  flush_.Post();
  return false;
}

void Transmitter::Flush() {
  if (!open_) return;
  SetChecksum(open_.bytes());
  lower_.Send(std::move(open_));
}

}  // namespace sluice::sctp
