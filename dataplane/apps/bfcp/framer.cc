#include "dataplane/apps/bfcp/framer.h"

#include <algorithm>

namespace sluice::bfcp {
namespace {

bool HasReliableVersion(ByteView start) { return start[0] >> 5 == 1; }

// As far as `start` tells. The F flag adds no fields on a reliable transport.
size_t SizeOfMessage(ByteView start) {
  return kHeaderSize + (start.size() < kHeaderSize ? 0 : 4 * size_t{Load16(&start[2])});
}

}  // namespace

bool IsMessage(ByteView bytes) {
  return bytes.size() == SizeOfMessage(bytes) && HasReliableVersion(bytes);
}

ByteView Framer::Read(ByteView& input) {
  while (!IsMessage(gathered_)) {
    if (input.empty() || broken()) return {};
    const size_t count = std::min(input.size(), SizeOfMessage(gathered_) - gathered_.size());
    Append(gathered_, input.first(count));
    input = input.subspan(count);
  }
  return gathered_;
}

bool Framer::broken() const { return !empty() && !HasReliableVersion(gathered_); }

}  // namespace sluice::bfcp
