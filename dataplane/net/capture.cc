#include "dataplane/net/capture.h"

#include "dataplane/net/too_big.h"

namespace sluice::net {
namespace {

struct FrameHeaders {
  uint16_t vlan = 0;
  IpHeader ip;
  ByteView payload;
};

// It checks no more than it must, since broken frames are what a capture is for.
std::optional<FrameHeaders> ReadFrameHeaders(ByteView frame) {
  if (frame.size() < kEthernetSize + kVlanTagSize) return std::nullopt;
  FrameHeaders headers;
  const bool tagged = Load16(&frame[12]) == kEtherTypeVlan;
  if (tagged) headers.vlan = Load16(&frame[14]) & 0x0fff;
  const uint16_t type = Load16(&frame[tagged ? 16 : 12]);
  const ByteView packet = frame.subspan(kEthernetSize + (tagged ? kVlanTagSize : 0));
  IpHeader& ip = headers.ip;
  if (type != kEtherTypeIpv4 && type != kEtherTypeIpv6) return std::nullopt;
  if (!ip.ReadStart(type == kEtherTypeIpv4, packet) || ip.size > packet.size()) return std::nullopt;
  headers.payload = packet.subspan(ip.size);
  return headers;
}

// Our end of the flow that a packet is of, or that a path MTU message is about.
std::optional<SocketAddress> OurEndOf(const IpHeader& ip, ByteView payload, bool sent) {
  if (ip.protocol != Protocol::kUdp && ip.protocol != Protocol::kTcp) {
    const std::optional<TooBig> report = TooBig::Parse(ip.protocol, payload);
    return report ? std::optional(report->local) : std::nullopt;
  }
  if (payload.size() < 4) return std::nullopt;
  if (sent) return SocketAddress{ip.source, Load16(payload.data())};
  return SocketAddress{ip.destination, Load16(&payload[2])};
}

}  // namespace

// Writing it once spares the worker the page faults.
FrameStore::FrameStore(size_t max_frames, size_t max_bytes)
    : records_(max_frames), bytes_(max_bytes) {
  Clear();
}

bool FrameStore::Add(FrameRecord record) {
  const size_t size = record.bytes.size();
  if (records_.size() == records_.capacity() || size > bytes_.capacity() - bytes_.size()) {
    return false;
  }
  bytes_.insert(bytes_.end(), record.bytes.begin(), record.bytes.end());
  record.bytes = ByteView(bytes_).last(size);
  records_.push_back(record);
  return true;
}

void FrameStore::Clear() {
  records_.clear();
  bytes_.clear();
}

void Capture::SetPorts(std::vector<LocalPort> ports) {
  earlier_ports_ = std::exchange(ports_, std::move(ports));
}

bool Capture::Wants(size_t device, bool sent, ByteView frame, Time now) {
  if (kept_ >= filter_.max_frames || now >= filter_.until) return false;
  if (filter_.device.value_or(device) != device || (sent && filter_.dropped_only)) return false;
  return !filter_.by_port || IsOfPorts(device, sent, frame);
}

bool Capture::IsOfPorts(size_t device, bool sent, ByteView frame) {
  const std::optional<FrameHeaders> headers = ReadFrameHeaders(frame);
  if (!headers) return false;
  const IpHeader& ip = headers->ip;
  const Datagram datagram{ip.source, ip.id};
  if (ip.offset != 0) return std::ranges::count(fragmented_, datagram) > 0;
  const std::optional<SocketAddress> ours = OurEndOf(ip, headers->payload, sent);
  if (!ours) return false;
  const LocalPort port{{static_cast<uint16_t>(device), headers->vlan}, *ours};
  if (std::ranges::count(ports_, port) + std::ranges::count(earlier_ports_, port) == 0) {
    return false;
  }
  if (ip.more_fragments) fragmented_[next_fragmented_++ % fragmented_.size()] = datagram;
  return true;
}

void Capture::Offer(FrameRecord record, std::span<const Counter> drops) {
  const auto drop = filter_.drop ? std::ranges::find(drops, *filter_.drop) : drops.begin();
  if (drop != drops.end()) record.drop = *drop;
  if (filter_.dropped_only && !record.drop) return;
  record.original_size = record.bytes.size();
  record.bytes = record.bytes.first(std::min(record.original_size, filter_.snap_length));
  if (store_.Add(record)) {
    ++kept_;
  } else {
    ++missed_;
  }
}

}  // namespace sluice::net
