#pragma once

#include <cassert>
#include <cstdint>
#include <utility>

#include "dataplane/base/bytes.h"

namespace sluice {

class Packet;

// RFC 3168 section 5.
enum class Ecn : uint8_t { kNotEct, kEct1, kEct0, kCongestion };

// IPv4's type of service, or IPv6's traffic class.
struct TrafficClass {
  static TrafficClass Of(uint8_t code_point, Ecn ecn) {
    return {static_cast<uint8_t>(code_point << 2 | static_cast<uint8_t>(ecn))};
  }
  uint8_t code_point() const { return byte >> 2; }
  Ecn ecn() const { return static_cast<Ecn>(byte & 3); }

  uint8_t byte = 0;
};

// Hands out packet buffers: mbufs in a worker, heap memory in a test.
class PacketPool {
 public:
  // Room in front of a new packet for every header that the layers below add.
  static constexpr size_t kHeadroom = 128;
  // What a new packet can hold behind that.
  static constexpr size_t kDataRoom = 2048;

  virtual ~PacketPool() = default;
  // An empty packet, or a null one when the pool is exhausted, which the pool itself counts.
  virtual Packet Allocate() = 0;
  virtual void Free(void* handle) = 0;

  // Null also when `bytes` exceeds kDataRoom.
  Packet Copy(ByteView bytes);
};

// Owns one buffer. A layer strips or adds its header in place and passes the packet on.
class Packet {
 public:
  Packet() = default;
  Packet(PacketPool& pool, void* handle, MutableByteView buffer, size_t offset, size_t size)
      : pool_(&pool),
        handle_(handle),
        data_(buffer.data() + offset),
        size_(static_cast<uint16_t>(size)),
        headroom_(static_cast<uint16_t>(offset)),
        tailroom_(static_cast<uint16_t>(buffer.size() - offset - size)) {}
  Packet(Packet&& other) noexcept { Take(other); }
  Packet& operator=(Packet&& other) noexcept {
    if (this != &other) {
      if (handle_ != nullptr) pool_->Free(handle_);
      Take(other);
    }
    return *this;
  }
  ~Packet() {
    if (handle_ != nullptr) pool_->Free(handle_);
  }

  explicit operator bool() const { return handle_ != nullptr; }
  uint8_t* data() { return data_; }
  const uint8_t* data() const { return data_; }
  size_t size() const { return size_; }
  size_t headroom() const { return headroom_; }
  size_t tailroom() const { return tailroom_; }
  ByteView view() const { return {data_, size_}; }
  MutableByteView bytes() { return {data_, size_}; }

  // Prepend and Append return the bytes that they add.
  uint8_t* Prepend(size_t count) {
    assert(count <= headroom_);
    headroom_ -= count;
    size_ += count;
    return data_ -= count;
  }
  uint8_t* Append(size_t count) {
    assert(count <= tailroom_);
    tailroom_ -= count;
    size_ += count;
    return data_ + size_ - count;
  }
  void RemovePrefix(size_t count) {
    assert(count <= size_);
    headroom_ += count;
    size_ -= count;
    data_ += count;
  }
  void Truncate(size_t size) {
    assert(size <= size_);
    tailroom_ += size_ - size;
    size_ = size;
  }

  // Of the IP header that the packet came with, and of the one that it will get. The second starts
  // as 0, so that nothing crosses the gateway unasked.
  TrafficClass received_class() const { return received_class_; }
  void set_received_class(TrafficClass value) { received_class_ = value; }
  TrafficClass send_class() const { return send_class_; }
  void set_send_class(TrafficClass value) { send_class_ = value; }

  bool IsFrom(const PacketPool& pool) const { return pool_ == &pool; }
  // Gives the buffer up to the caller, who knows what the pool's handles are.
  void* Release() { return std::exchange(handle_, nullptr); }

 private:
  void Take(Packet& other) {
    pool_ = other.pool_;
    handle_ = other.Release();
    data_ = other.data_;
    size_ = other.size_;
    headroom_ = other.headroom_;
    tailroom_ = other.tailroom_;
    received_class_ = other.received_class_;
    send_class_ = other.send_class_;
  }

  PacketPool* pool_ = nullptr;
  void* handle_ = nullptr;
  uint8_t* data_ = nullptr;
  uint16_t size_ = 0;
  uint16_t headroom_ = 0;
  uint16_t tailroom_ = 0;
  TrafficClass received_class_;
  TrafficClass send_class_;
};

inline Packet PacketPool::Copy(ByteView bytes) {
  if (bytes.size() > kDataRoom) return {};
  Packet packet = Allocate();
  if (packet) CopyTo(packet.Append(bytes.size()), bytes);
  return packet;
}

}  // namespace sluice
