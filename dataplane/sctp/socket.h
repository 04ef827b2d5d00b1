#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "dataplane/base/bytes.h"
#include "dataplane/sctp/delivery.h"
#include "dataplane/sctp/heap.h"
#include "dataplane/sctp/stack.h"

struct socket;

namespace sluice::sctp {

// One usrsctp socket with its one association. Its streams are slots (see StreamTable), and its
// packets carry the stack's port for it and no checksum.
class Socket {
 public:
  static constexpr size_t kReceiveBuffer = size_t{256} * 1024;
  // The largest message, and room for other channels beside it.
  static constexpr size_t kSendBuffer = kReceiveBuffer + size_t{32} * 1024;
  // In place of a slot: all of them.
  static constexpr uint16_t kEverySlot = UINT16_MAX;

  class Owner {
   public:
    virtual ~Owner() = default;
    // These two come from inside usrsctp, and may not call any socket.
    virtual void OnOutput(MutableByteView packet) = 0;
    // A timer has left something to read.
    virtual void OnReadable() = 0;

    // The rest come from Read, in the order of the peer's data.
    virtual void OnUp() = 0;
    virtual void OnPeerShutdown() = 0;
    virtual void OnDown(std::string_view failure) = 0;
    // The pieces of one message follow each other.
    virtual void OnPiece(uint16_t slot, uint32_t ppid, ByteView piece, bool last) = 0;
    virtual void OnMessageAbandoned() = 0;
    virtual void OnInputReset(uint16_t slot) = 0;
    virtual void OnOutputReset(uint16_t slot, bool performed) = 0;
  };

  enum class SendResult : uint8_t { kSent, kFull, kClosed };

  Socket(Stack& stack, Owner& owner);
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  ~Socket();

  uint16_t port() const { return port_; }
  // Room for a packet on its way to Input, which all sockets share.
  Bytes& scratch() { return stack_.input_buffer_; }

  // Sends INIT.
  [[nodiscard]] bool Connect(uint16_t remote_port, uint16_t slots, size_t max_packet_size);
  // Starts to fetch what Input touches inside usrsctp, for a packet with that verification tag.
  void PrefetchForInput(uint32_t tag) const;
  // After Close, this still answers as RFC 9260 section 8.4 says.
  void Input(ByteView packet, size_t data_chunks, bool may_reset_streams);
  // Passes one piece or notification to the owner. False if there is none.
  bool Read();
  // All of `data`, which is not empty, or none.
  SendResult Send(uint16_t slot, uint32_t ppid, ByteView data, const Delivery& delivery);
  // After the data that is queued for it. False if the peer cannot reset streams.
  bool ResetOutput(uint16_t slot);
  // usrsctp cuts its congestion window to one burst above what is in flight. That starves a sender
  // that refills only after a whole batch of SACKs.
  void AllowLongBursts();
  void Shutdown();
  // Sends ABORT if the association still exists.
  void Close();

  // Whether the association has ended, though there may be more to read.
  bool gone();
  // Sent or waiting to be, and not acknowledged.
  size_t queued_bytes();
  // Those, and what has arrived of messages that cannot be read yet.
  size_t held_bytes();
  // How many messages usrsctp has given up since the last call.
  uint32_t TakeAbandoned();

 private:
  friend class Stack;

  template <typename Value>
  bool Set(int level, int option, const Value& value);
  bool Configure(uint16_t slots, size_t max_packet_size);
  bool Open(uint16_t remote_port, uint16_t slots, size_t max_packet_size);
  // False if it is in the CPU's cache already.
  bool PrefetchState() const;
  void SetUnreadChunks(size_t count);
  void Notify(ByteView notification);

  Stack& stack_;
  Library& library_;
  Owner& owner_;
  struct socket* socket_ = nullptr;
  uint16_t port_;
  bool in_input_ = false;
  bool up_ = false;
  int receive_buffer_ = kReceiveBuffer;
  uint32_t abandoned_ = 0;
  // An estimate, which is 0 again whenever all has been read.
  size_t unread_chunks_ = 0;
  // Only to be prefetched.
  ByteView state_;
  BlockStarts streams_;
  // Where the latest message waits for its acknowledgment.
  BlockStarts sent_;
};

}  // namespace sluice::sctp
