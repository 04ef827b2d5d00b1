#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "dataplane/base/address.h"
#include "dataplane/base/clock.h"
#include "dataplane/base/counters.h"
#include "dataplane/net/plan.h"

namespace sluice::net {

struct FrameRecord {
  uint64_t unix_nanoseconds = 0;
  uint16_t device = 0;
  bool sent = false;
  std::optional<Counter> drop;
  size_t original_size = 0;
  ByteView bytes;
};

// Frames in memory of a fixed size. Moving it keeps the records' views valid.
class FrameStore {
 public:
  FrameStore(size_t max_frames, size_t max_bytes);
  FrameStore(FrameStore&&) = default;
  FrameStore& operator=(FrameStore&&) = default;

  // Copies the bytes. False if there is no room.
  bool Add(FrameRecord record);
  void Clear();
  const std::vector<FrameRecord>& records() const { return records_; }

 private:
  std::vector<FrameRecord> records_;
  Bytes bytes_;
};

// A port of ours, of UDP and TCP alike.
struct LocalPort {
  Link link;
  SocketAddress address;

  friend bool operator==(const LocalPort&, const LocalPort&) = default;
};

// One worker's part of a capture: which frames it wants, and those that nobody has fetched yet.
class Capture {
 public:
  static constexpr size_t kStoreFrames = 8192;
  static constexpr size_t kStoreBytes = 2 << 20;

  // A frame must match all of it.
  struct Filter {
    std::optional<size_t> device;
    bool dropped_only = false;
    std::optional<Counter> drop;
    // Only frames to or from the ports that SetPorts gives.
    bool by_port = false;
    size_t snap_length = SIZE_MAX;
    size_t max_frames = SIZE_MAX;
    Time until = Time::max();
  };

  explicit Capture(const Filter& filter) : filter_(filter) {}

  // The earlier ports hold until the next call, so that a stream's last words are seen.
  void SetPorts(std::vector<LocalPort> ports);
  const std::vector<LocalPort>& ports() const { return ports_; }

  // Whether the frame matches, as far as can be told before it is handled.
  bool Wants(size_t device, bool sent, ByteView frame, Time now);
  // Follows Wants. `drops` are the counters that the frame raised.
  void Offer(FrameRecord record, std::span<const Counter> drops);

  // Exchanges the frames for an empty store.
  void Swap(FrameStore& empty) { std::swap(store_, empty); }
  // The frames that matched while the store was full.
  uint64_t missed() const { return missed_; }

 private:
  struct Datagram {
    IpAddress source;
    uint32_t id = 0;

    friend bool operator==(const Datagram&, const Datagram&) = default;
  };

  bool IsOfPorts(size_t device, bool sent, ByteView frame);

  const Filter filter_;
  std::vector<LocalPort> ports_;
  std::vector<LocalPort> earlier_ports_;
  // The latest whose first fragment matched: the others name no port.
  std::array<Datagram, 16> fragmented_;
  size_t next_fragmented_ = 0;
  FrameStore store_{kStoreFrames, kStoreBytes};
  size_t kept_ = 0;
  uint64_t missed_ = 0;
};

}  // namespace sluice::net
