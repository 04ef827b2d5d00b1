#include "dataplane/sctp/receive_window.h"

#include "dataplane/sctp/wire.h"

namespace sluice::sctp {
namespace {

constexpr size_t kSmallestUpdate = 4096;

}  // namespace

void ReceiveWindow::Narrow(MutableByteView packet, size_t backlog) {
  MutableByteView rest = packet.subspan(kCommonHeaderSize);
  for (MutableByteView chunk; !(chunk = TakeElement(rest)).empty();) {
    if (chunk[0] != kSack) continue;
    offered_ = Load32(&chunk[kSackWindow]);
    told_ = Left(backlog);
    if (!narrowed()) return;
    Store32(&chunk[kSackWindow], told_);
    latest_ = ToBytes(packet.first(kCommonHeaderSize));
    Append(latest_, chunk);
  }
}

Bytes ReceiveWindow::TakeUpdate(size_t backlog) {
  if (!narrowed() || Left(backlog) < 2 * size_t{told_} + kSmallestUpdate) return {};
  told_ = Left(backlog);
  Store32(&latest_[kCommonHeaderSize + kSackWindow], told_);
  return latest_;
}

}  // namespace sluice::sctp
