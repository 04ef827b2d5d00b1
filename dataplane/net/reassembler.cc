#include "dataplane/net/reassembler.h"

#include <algorithm>
#include <optional>
#include <vector>

namespace sluice::net {
namespace {

// It has no state, so that a packet may outlive the reassembler.
class DatagramPool final : public PacketPool {
 public:
  Packet Allocate() override { return WithRoomFor(0); }
  void Free(void* handle) override { delete[] static_cast<uint8_t*>(handle); }

  // Leaves the layers above as much to append as an empty packet of any other pool does.
  Packet WithRoomFor(size_t size) {
    const size_t capacity = kHeadroom + size + kDataRoom;
    auto* buffer = new uint8_t[capacity];
    return {*this, buffer, {buffer, capacity}, kHeadroom, 0};
  }
};

Packet CopyToHeap(ByteView bytes) {
  static DatagramPool pool;
  Packet packet = pool.WithRoomFor(bytes.size());
  CopyTo(packet.Append(bytes.size()), bytes);
  return packet;
}

}  // namespace

struct Reassembler::Datagram {
  using Piece = std::pair<size_t, size_t>;

  bool Repeats(const IpHeader& ip, ByteView data) const {
    const Piece piece{ip.offset, ip.offset + data.size()};
    return std::ranges::find(pieces, piece) != pieces.end() &&
           ip.more_fragments == (size != piece.second) &&
           std::ranges::equal(data, ByteView(bytes).subspan(ip.offset, data.size()));
  }
  bool Takes(const IpHeader& ip, ByteView data) const {
    const size_t end = ip.offset + data.size();
    if (spoilt || pieces.size() == kMaxFragments || end > size.value_or(kMaxDatagramSize)) {
      return false;
    }
    if (!ip.more_fragments && (size || end < bytes.size())) return false;
    // RFC 3168 section 5.3: a mark may not be lost, nor put on a flow that does not use ECN.
    if (!pieces.empty() &&
        (ip.traffic_class.ecn() == Ecn::kNotEct) != (traffic_class.ecn() == Ecn::kNotEct)) {
      return false;
    }
    return std::ranges::none_of(
        pieces, [&](const Piece& piece) { return piece.first < end && ip.offset < piece.second; });
  }

  Key key;
  Time deadline;
  Bytes bytes;
  std::vector<Piece> pieces;
  size_t received = 0;
  // Known from the last fragment.
  std::optional<size_t> size;
  Protocol protocol{};
  TrafficClass traffic_class;
  bool congested = false;
  // It stays until its deadline, so that its other fragments are dropped too (RFC 5722 section 4).
  bool spoilt = false;
};

Reassembler::Reassembler(Runtime& runtime)
    : runtime_(runtime), timer_(runtime.scheduler, [this] { Expire(); }) {}

Reassembler::~Reassembler() = default;

Packet Reassembler::Add(Link link, IpHeader& ip, ByteView data) {
  if (data.empty() || (ip.more_fragments && data.size() % 8 != 0)) {
    runtime_.Count(Counter::kDropIpFragment);
    return {};
  }
  const auto datagram = FindOrBegin(link, ip);
  if (!datagram->Takes(ip, data)) {
    runtime_.Count(Counter::kDropIpFragment);
    // The network may duplicate a fragment (RFC 8200 section 4.5).
    if (datagram->Repeats(ip, data)) return {};
    bytes_ -= datagram->bytes.size();
    *datagram = {.key = datagram->key, .deadline = datagram->deadline, .spoilt = true};
    return {};
  }
  Store(datagram, ip, data);
  if (datagram->received != datagram->size) return {};

  ip.offset = 0;
  ip.more_fragments = false;
  ip.payload_size = datagram->received;
  ip.protocol = datagram->protocol;
  ip.traffic_class = datagram->traffic_class;
  if (datagram->congested) {
    ip.traffic_class = TrafficClass::Of(ip.traffic_class.code_point(), Ecn::kCongestion);
  }
  Packet whole = CopyToHeap(datagram->bytes);
  Remove(datagram);
  return whole;
}

Reassembler::Position Reassembler::FindOrBegin(Link link, const IpHeader& ip) {
  // In IPv6 only the first fragment's protocol counts.
  const Protocol protocol = ip.source.is_v4() ? ip.protocol : Protocol::kFragment;
  const Key key{ip.source, ip.destination, ip.id, protocol, link.device, link.vlan};
  if (const auto found = index_.find(key); found != index_.end()) return found->second;
  if (index_.size() == kMaxDatagrams) Abandon(datagrams_.begin(), Counter::kDropIpReassemblyFull);
  if (!timer_.running()) timer_.Start(kTimeLimit);
  datagrams_.push_back({.key = key, .deadline = runtime_.now() + kTimeLimit});
  return index_[key] = std::prev(datagrams_.end());
}

void Reassembler::Store(Position datagram, const IpHeader& ip, ByteView data) {
  const size_t end = ip.offset + data.size();
  if (end > datagram->bytes.size()) {
    bytes_ += end - datagram->bytes.size();
    // Exactly, or the vector would take up to twice what is counted.
    datagram->bytes.reserve(end);
    datagram->bytes.resize(end);
  }
  while (bytes_ > kMaxBytes) {
    const auto oldest = datagrams_.begin();
    Abandon(oldest == datagram ? std::next(oldest) : oldest, Counter::kDropIpReassemblyFull);
  }
  CopyTo(&datagram->bytes[ip.offset], data);
  if (ip.offset == 0 || datagram->pieces.empty()) {
    datagram->protocol = ip.protocol;
    datagram->traffic_class = ip.traffic_class;
  }
  datagram->congested |= ip.traffic_class.ecn() == Ecn::kCongestion;
  datagram->pieces.emplace_back(ip.offset, end);
  datagram->received += data.size();
  if (!ip.more_fragments) datagram->size = end;
}

void Reassembler::Abandon(Position datagram, Counter reason) {
  if (!datagram->spoilt) runtime_.Count(reason);
  Remove(datagram);
}

void Reassembler::Remove(Position datagram) {
  bytes_ -= datagram->bytes.size();
  index_.erase(datagram->key);
  datagrams_.erase(datagram);
}

void Reassembler::Expire() {
  while (!datagrams_.empty() && datagrams_.front().deadline <= runtime_.now()) {
    Abandon(datagrams_.begin(), Counter::kDropIpReassemblyTimeout);
  }
  if (!datagrams_.empty()) timer_.Start(datagrams_.front().deadline - runtime_.now());
}

}  // namespace sluice::net
