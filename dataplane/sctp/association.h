#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "dataplane/base/datagram_port.h"
#include "dataplane/base/message_port.h"
#include "dataplane/sctp/fragment_run.h"
#include "dataplane/sctp/outbox.h"
#include "dataplane/sctp/receive_window.h"
#include "dataplane/sctp/socket.h"
#include "dataplane/sctp/stack.h"
#include "dataplane/sctp/stream_table.h"
#include "dataplane/sctp/translator.h"
#include "dataplane/sctp/transmitter.h"

namespace sluice::sctp {

// An SCTP association for data channels (RFC 8831), above DTLS. docs/sctp.md describes it.
class Association final : private Socket::Owner, private Outbox::Owner {
 public:
  struct Options {
    // Of an SCTP packet with its common header. It is brought within 576 to 1,920.
    size_t max_packet_size;
    // 0: a distinct one from the stack. Any number of associations may ask for the same.
    uint16_t local_port = 0;
  };

  // Called from a Task. An observer may call the association there, but may not destroy it.
  class Observer {
   public:
    virtual ~Observer() = default;
    virtual void OnSctpEstablished() = 0;
    // The last call. `failure` is empty after an orderly shutdown by either side.
    virtual void OnSctpClosed(std::string_view failure) = 0;
  };

  // What we can receive.
  static constexpr size_t kMaxMessageSize = Socket::kReceiveBuffer;
  static constexpr size_t kMaxChannels = 32;
  static constexpr size_t kMaxEarlyPackets = 4;
  // Reading stops, and the window closes, once so much waits for partners and for signalling.
  static constexpr size_t kMaxHeldBytes = size_t{256} * 1024;
  // The send buffer counts only bytes, of which a tiny message has too few.
  static constexpr uint32_t kMaxUnsentMessages = 1024;
  static constexpr Duration kMaxSignallingWait = 30s;
  static constexpr Duration kMaxStall = 30s;

  // Needs a free port of the stack. `lower` outlives the association, and its Send does not call
  // back. Channels are destroyed first.
  Association(Stack& stack, DatagramPort& lower, Observer& observer, const Options& options);
  // Aborts.
  ~Association() override;

  uint16_t local_port() const { return local_port_; }
  // "waiting", "connecting", "established", "closing", "closed" or "failed".
  std::string_view state() const;
  // Whether a Channel may be made: the id is valid and not in use, and a slot is free.
  bool CanOpen(uint16_t stream_id) const;

  // Once, when DTLS is up. Sends INIT, whatever the peer does (RFC 8841 section 9.3).
  void Start(uint16_t remote_port);
  // 0: no limit.
  void SetRemoteMaxMessageSize(size_t size);
  // In bytes a second, with `packet_overhead` for each packet. 0: no limit.
  void SetSendRate(uint32_t rate, size_t packet_overhead);
  // From now on reading goes on beyond kMaxHeldBytes, and the window alone slows the peer. That
  // keeps a channel prompt beside a neighbour's backlog, and costs memory.
  void ReadAhead();
  // Ahead of Receive, so that the cache misses pass while the packet is decrypted.
  void PrefetchForInput() const { socket_.PrefetchForInput(verification_tag_); }
  // What a packet touches here, from the start of the object that holds the association.
  ByteView hot_bytes(const void* holder) const { return BytesUpTo(holder, watch_); }
  ByteView slot_bytes() const { return streams_.slot_bytes(); }
  void Receive(Packet packet);
  // In order, after the accepted data and the pending stream resets.
  void Shutdown();
  // Sends ABORT if it can, and closes all channels. The observer hears no more.
  void Abort();
  // Likewise, but it drops what waits for the partners, and the observer hears of `failure`, which
  // is a literal.
  void Fail(std::string_view failure);
  // In both directions.
  size_t held_bytes();

 private:
  friend class Channel;
  enum class State : uint8_t { kWaiting, kConnecting, kEstablished, kClosing, kClosed };

  // For channels.
  Stream* Attach(Channel& channel);
  void Detach(Channel& channel);
  bool starting() const { return state_ < State::kEstablished; }
  Socket::SendResult Send(Stream& stream, const Message& message, const Delivery& delivery);
  void ResetOutput(Stream& stream);
  void OnRoomToHold();

  void OnOutput(MutableByteView packet) override;
  void OnReadable() override { settle_.Post(); }
  void OnUp() override;
  void OnPeerShutdown() override;
  void OnDown(std::string_view failure) override;
  void OnPiece(uint16_t slot, uint32_t ppid, ByteView piece, bool last) override;
  void OnMessageAbandoned() override;
  void OnInputReset(uint16_t slot) override;
  void OnOutputReset(uint16_t slot, bool performed) override;

  bool HasUnsent() const override { return messages_accepted_ != translator_.messages_sent(); }
  Socket::SendResult Transmit(const Stream& stream, const Message& message,
                              const Delivery& delivery) override;
  void OnRoomInOutbox(Stream& stream) override;

  // Of the common header. Counts what it refuses.
  bool Check(MutableByteView packet);
  void Input(MutableByteView packet);
  void InputRun();
  void InputDueRequest();
  void Read();
  void ReadAll();
  void Dispatch(uint16_t slot, uint32_t ppid, ByteView data, bool too_large);
  void HoldEarly(Stream& stream, const Message& message);
  size_t Backlog();
  void UpdateWindow();
  void UseOutbox();
  void NoteSent(MutableByteView packet, bool bundled);
  void ContinueSending();
  void ResumeSenders();
  template <typename Visitor>
  void ForSlot(uint16_t slot, Visitor visit);
  void Settle();
  void SettleStream(Stream& stream);
  void Disown(Stream& stream);
  void DropEarly(Stream& stream);
  void Watch();
  void StartWatching();

  // What every packet touches comes first.
  Runtime& runtime_;
  Socket socket_;
  State state_ = State::kWaiting;
  bool reading_stopped_ = false;
  uint16_t local_port_;
  uint16_t remote_port_ = 0;
  uint32_t verification_tag_ = 0;
  uint32_t messages_accepted_ = 0;
  size_t max_send_size_ = 65536;
  // The largest message that waits for room to be sent.
  std::optional<size_t> refused_size_;
  // Null while one reliable channel without a rate has usrsctp's send buffer to itself.
  std::unique_ptr<Outbox> outbox_;
  // Null unless we read ahead.
  std::unique_ptr<ReceiveWindow> window_;
  StreamTable streams_;
  Translator translator_;
  Transmitter transmitter_;
  FragmentRun run_;
  // Of the message that is being read. Beyond kMaxMessageSize the pieces are only counted.
  size_t partial_size_ = 0;
  Timer watch_;

  Bytes partial_;
  Observer& observer_;
  std::vector<Channel*> channels_;
  size_t first_to_resume_ = 0;
  std::vector<Bytes> early_packets_;
  // The latest FORWARD-TSN as a packet, until it is acknowledged.
  Bytes forward_tsn_;
  Time progress_at_;
  std::string_view failure_;
  uint16_t packet_overhead_ = 0;
  bool shutdown_wanted_ = false;
  bool tell_established_ = false;
  bool tell_closed_ = false;
  Task settle_;
  Task end_run_;
};

}  // namespace sluice::sctp
