#pragma once

#include <cstddef>
#include <cstdint>
#include <list>

#include "dataplane/base/runtime.h"
#include "dataplane/sctp/delivery.h"
#include "dataplane/sctp/message_queue.h"
#include "dataplane/sctp/socket.h"
#include "dataplane/sctp/stream_table.h"

namespace sluice::sctp {

// Drops and counts the oldest messages of a partly reliable channel, once they have waited too long
// or too much waits behind them.
void ShedStale(MessageQueue& queue, const Delivery& delivery, Runtime& runtime);

// Messages that wait for their turn on the wire. usrsctp gets the next only when it has sent the
// last, so that the order is ours: self-clocked weighted fair queueing (RFC 8260 section 3.6).
class Outbox {
 public:
  // A reliable channel is refused from here on, and resumed at half of it.
  static constexpr size_t kMaxReliableBytes = size_t{32} * 1024;

  class Owner {
   public:
    virtual ~Owner() = default;
    virtual bool HasUnsent() const = 0;
    virtual Socket::SendResult Transmit(const Stream& stream, const Message& message,
                                        const Delivery& delivery) = 0;
    // The stream's queue is empty, or has room again after a refusal.
    virtual void OnRoomInOutbox(Stream& stream) = 0;
  };

  Outbox(Runtime& runtime, Owner& owner);

  // Never kFull for a partly reliable channel.
  Socket::SendResult Add(Stream& stream, const Message& message, const Delivery& delivery);
  // Sends what usrsctp and the rate have room for.
  void Pump();
  // Drops and counts what waits on the stream.
  void Discard(const Stream& stream);
  bool empty() const { return lanes_.empty(); }
  bool Holds(const Stream& stream) const;
  size_t held_bytes() const {
    size_t bytes = 0;
    for (const Lane& lane : lanes_) bytes += lane.queue.cost();
    return bytes;
  }

  // In bytes a second. 0: no limit.
  void SetRate(uint32_t rate);
  // For bytes that have gone to the wire.
  void Charge(size_t bytes);

 private:
  // Exists while its stream has messages waiting.
  struct Lane {
    Lane(Stream& stream, const Delivery& delivery, uint64_t start)
        : stream(&stream), delivery(delivery), start(start) {}
    // When the first message would be through, on the clock of the service given.
    uint64_t finish() const;

    Stream* stream;
    Delivery delivery;
    uint64_t start;
    bool refused = false;
    MessageQueue queue;
  };

  void Refill();
  bool MaySend();
  // False if nothing more can go now.
  bool SendNext();
  Socket::SendResult SendFirst(const Lane& lane);

  Runtime& runtime_;
  Owner& owner_;
  std::list<Lane> lanes_;
  uint64_t served_until_ = 0;
  // A refused sender gets to fill its lane before the others take its share.
  bool yielding_ = false;
  uint32_t rate_ = 0;
  // In millionths of a byte. A message goes whole, and so leaves a debt.
  int64_t credit_ = 0;
  Time refilled_at_;
  Task pump_;
  Timer paid_;
};

}  // namespace sluice::sctp
