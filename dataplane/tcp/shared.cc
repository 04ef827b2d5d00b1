#include "dataplane/tcp/shared.h"

#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "dataplane/tcp/agreement.h"

namespace sluice::tcp {

struct Shared::TimeWaitTable {
  struct Entry {
    SocketPair pair;
    uint32_t send_next;
    uint32_t receive_next;
    Time expires_at;
  };

  std::list<Entry> oldest_first;
  absl::flat_hash_map<SocketPair, std::list<Entry>::iterator> by_pair;
};

Shared::Shared(Runtime& runtime, const Options& options)
    : runtime_(runtime),
      options_(options),
      secret_(runtime.random),
      time_wait_(std::make_unique<TimeWaitTable>()) {}

Shared::~Shared() = default;

const Options& Shared::Intern(Options options) {
  constexpr uint16_t kMaxHeaderSize = 60;
  constexpr uint32_t kMaxBuffer = uint32_t{UINT16_MAX} << kMaxWindowScale;
  options.mss = std::clamp<uint16_t>(options.mss, kMinMss, PacketPool::kDataRoom - kMaxHeaderSize);
  options.send_buffer = std::clamp<uint32_t>(options.send_buffer, kMinMss, kMaxBuffer);
  options.receive_buffer = std::clamp<uint32_t>(options.receive_buffer, kMinMss, kMaxBuffer);
  const auto known = std::ranges::find(interned_, options);
  return known != interned_.end() ? *known : interned_.emplace_back(options);
}

// A connection that reopens a pair in TIME-WAIT starts above the old one (RFC 9293 section 3.6.1),
// which the clock alone ensures only below 250 KB/s.
uint32_t Shared::InitialSequence(const SocketPair& pair) {
  constexpr uint32_t kMaxLead = 1 << 30;
  const uint32_t fresh = secret_.InitialSequence(pair, runtime_.now());
  ExpireTimeWait();
  const auto old = time_wait_->by_pair.find(pair);
  return old == time_wait_->by_pair.end() ? fresh : old->second->send_next + fresh % kMaxLead;
}

void Shared::OnPacketForClosedPort(Packet packet, PacketSender& sender, const SocketAddress& local,
                                   const SocketAddress& remote) {
  const std::optional<Segment> segment = Segment::Parse(packet.view());
  if (!segment) return runtime_.Count(Counter::kDropTcpMalformed);
  if (AnswerFromTimeWait(*segment, sender, {local, remote})) return;
  Refuse(*segment, sender, {local, remote}, Counter::kDropTcpPortClosed);
}

// RFC 9293 section 3.10.7.1.
void Shared::Refuse(const Segment& segment, PacketSender& sender, const SocketPair& pair,
                    Counter drop) {
  runtime_.Count(drop);
  if (segment.has(kRst)) return;
  const Segment reset = segment.has(kAck)
                            ? Segment{.seq = segment.ack, .flags = kRst}
                            : Segment{.ack = segment.seq + segment.length(), .flags = kRst | kAck};
  if (Reply(reset, sender, pair.remote)) runtime_.Count(Counter::kTcpResetsSent);
}

bool Shared::Reply(const Segment& reply, PacketSender& sender, const SocketAddress& remote) {
  if (!reply_limit_.Allow(runtime_, options_.stateless_replies_per_second)) return false;
  Packet packet = reply.Build(runtime_.packets);
  if (!packet) return false;
  sender.SendTo(std::move(packet), remote);
  return true;
}

void Shared::EnterTimeWait(const SocketPair& pair, uint32_t send_next, uint32_t receive_next) {
  ExpireTimeWait();
  LeaveTimeWait(pair);
  auto& entries = time_wait_->oldest_first;
  time_wait_->by_pair[pair] = entries.insert(
      entries.end(), {pair, send_next, receive_next, runtime_.now() + options_.time_wait});
  if (entries.size() > options_.max_time_wait_entries) {
    runtime_.Count(Counter::kTcpTimeWaitEvicted);
    LeaveTimeWait(entries.front().pair);
  }
}

void Shared::LeaveTimeWait(const SocketPair& pair) {
  if (auto node = time_wait_->by_pair.extract(pair)) time_wait_->oldest_first.erase(node.mapped());
}

void Shared::ExpireTimeWait() {
  const auto& entries = time_wait_->oldest_first;
  while (!entries.empty() && entries.front().expires_at <= runtime_.now()) {
    LeaveTimeWait(entries.front().pair);
  }
}

size_t Shared::time_wait_count() {
  ExpireTimeWait();
  return time_wait_->oldest_first.size();
}

bool Shared::AnswerFromTimeWait(const Segment& segment, PacketSender& sender,
                                const SocketPair& pair) {
  ExpireTimeWait();
  const auto found = time_wait_->by_pair.find(pair);
  if (found == time_wait_->by_pair.end()) return false;
  const TimeWaitTable::Entry entry = *found->second;
  const auto ahead = static_cast<int32_t>(segment.seq - entry.receive_next);
  if (segment.is(kSyn) && ahead >= 0) return false;  // RFC 9293 section 3.6.1

  runtime_.Count(Counter::kDropTcpTimeWait);
  if (segment.has(kRst)) {
    if (ahead == 0) LeaveTimeWait(pair);
    return true;
  }
  if (segment.has(kFin) && segment.seq + segment.length() == entry.receive_next) {
    EnterTimeWait(pair, entry.send_next, entry.receive_next);
  }
  if (ahead != 0 || segment.length() > 0) {
    Reply({.seq = entry.send_next, .ack = entry.receive_next, .flags = kAck}, sender, pair.remote);
  }
  return true;
}

}  // namespace sluice::tcp
