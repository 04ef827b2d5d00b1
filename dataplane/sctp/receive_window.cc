#include "dataplane/sctp/receive_window.h"

#include "dataplane/sctp/wire.h"

namespace sluice::sctp {
namespace {

constexpr size_t kSmallestUpdate = 4096;

}  // namespace

void ReceiveWindow::Narrow(MutableByteView packet, size_t backlog) {
  const MutableByteView sack = FindChunk(packet, kSack);
  if (sack.empty()) return;
  offered_ = Load32(&sack[kSackWindow]);
  told_ = Left(backlog);
  if (!narrowed()) return;
  Store32(&sack[kSackWindow], told_);
  latest_ = PacketWith(packet, sack);
}

Bytes ReceiveWindow::TakeUpdate(size_t backlog) {
  if (!narrowed() || Left(backlog) < 2 * size_t{told_} + kSmallestUpdate) return {};
  told_ = Left(backlog);
  Store32(&latest_[kCommonHeaderSize + kSackWindow], told_);
  return latest_;
}

}  // namespace sluice::sctp
