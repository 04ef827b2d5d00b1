#include "dataplane/sctp/stream_table.h"

#include <algorithm>
#include <cassert>

namespace sluice::sctp {

Stream& StreamTable::Add(uint16_t id) {
  assert(!full());
  const uint16_t slot = std::find(slots_.begin(), slots_.end(), nullptr) - slots_.begin();
  if (slot == slots_.size()) slots_.emplace_back();
  slots_[slot].reset(new Stream{.id = id, .slot = slot, .early = MessageQueue(&held_)});
  ++count_;
  return *slots_[slot];
}

Stream* StreamTable::AddUnsignalled(uint16_t id) {
  size_t unsignalled = 0;
  ForEach([&](const Stream& stream) { unsignalled += stream.channel == nullptr; });
  return full() || unsignalled >= kMaxUnsignalled ? nullptr : &Add(id);
}

void StreamTable::Release(Stream& stream) {
  --count_;
  slots_[stream.slot].reset();
}

}  // namespace sluice::sctp
