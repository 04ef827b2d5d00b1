#include "dataplane/net/tap.h"

namespace sluice::net {
namespace {

// The first rises when a full burst leaves, whatever frame is at hand, and the second by a timer.
constexpr auto kIsDropReason = [] {
  std::array<bool, kCounters.size()> is{};
  for (const CounterInfo& counter : kCounters) {
    is[static_cast<size_t>(counter.id)] = counter.name.starts_with("drop_") &&
                                          counter.id != Counter::kDropTxFull &&
                                          counter.id != Counter::kDropIpReassemblyTimeout;
  }
  return is;
}();

}  // namespace

bool Tap::IsDropReason(Counter counter) { return kIsDropReason[static_cast<size_t>(counter)]; }

bool Tap::Add(Capture& capture, PortSource ports) {
  if (clients_.size() >= kMaxCaptures) return false;
  if (ports) capture.SetPorts(ports());
  clients_.push_back({&capture, std::move(ports)});
  return true;
}

void Tap::Remove(const Capture& capture) {
  std::erase_if(clients_, [&](const Client& client) { return client.capture == &capture; });
}

void Tap::FollowPorts() {
  for (const Client& client : clients_) {
    if (client.ports) client.capture->SetPorts(client.ports());
  }
}

void Tap::BeforeReceive(size_t device, ByteView frame, uint64_t unix_nanoseconds) {
  interested_.clear();
  for (const Client& client : clients_) {
    if (client.capture->Wants(device, false, frame, runtime_.now())) {
      interested_.push_back(client.capture);
    }
  }
  if (interested_.empty()) return;
  copy_.assign(frame.begin(), frame.end());
  record_ = {.unix_nanoseconds = unix_nanoseconds,
             .device = static_cast<uint16_t>(device),
             .bytes = copy_};
  before_ = runtime_.counters;
}

void Tap::AfterReceive() {
  if (interested_.empty()) return;
  drops_.clear();
  for (size_t index = 0; index < kCounters.size(); ++index) {
    const auto id = static_cast<Counter>(index);
    if (runtime_.counters[id] != before_[id] && IsDropReason(id)) drops_.push_back(id);
  }
  for (Capture* capture : interested_) capture->Offer(record_, drops_);
}

void Tap::OnSent(size_t device, ByteView frame, uint64_t unix_nanoseconds) {
  const FrameRecord record{.unix_nanoseconds = unix_nanoseconds,
                           .device = static_cast<uint16_t>(device),
                           .sent = true,
                           .bytes = frame};
  for (const Client& client : clients_) {
    if (client.capture->Wants(device, true, frame, runtime_.now())) {
      client.capture->Offer(record, {});
    }
  }
}

}  // namespace sluice::net
