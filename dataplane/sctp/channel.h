#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "dataplane/base/message_port.h"
#include "dataplane/sctp/association.h"
#include "dataplane/sctp/message_queue.h"

namespace sluice::sctp {

// A data channel that signalling has negotiated (RFC 8864).
class Channel final : public MessagePort {
 public:
  // Called from a Task. An observer may call the channel there, but may not destroy it.
  class Observer {
   public:
    virtual ~Observer() = default;
    // The peer closed it, and we answer with our own reset.
    virtual void OnChannelReset() = 0;
    // The last call: both directions are reset or the association is gone, and the partner, if
    // any, has all that was received.
    virtual void OnChannelClosed() = 0;
  };

  // Needs association.CanOpen(stream_id). The association need not be up.
  Channel(Association& association, uint16_t stream_id, Observer& observer,
          const Delivery& delivery = {});
  // Resets the stream if that has not been done.
  ~Channel() override;

  bool Accept(const Message& message) override;
  size_t max_message_size() const override;
  void Resume() override;
  // Resets the outgoing stream, after the accepted data.
  void Finish() override;
  void Drain() override;

  // Its weight among the channels that have data to send.
  void SetPriority(uint16_t priority);
  // The messages are a byte stream, so one that is too large for the partner is cut.
  void CarryBytes() { carries_bytes_ = true; }

  // What a message touches here.
  ByteView hot_bytes() const { return BytesUpTo(this, refused_); }
  ByteView stream_bytes() const {
    return stream_ != nullptr ? BytesUpTo(stream_, stream_->reset_tsn) : ByteView();
  }

  uint16_t stream_id() const { return stream_id_; }
  // "waiting", "open", "closing" or "closed".
  std::string_view state() const;
  // Messages from and to the peer.
  const MessageTotals& rx() const { return rx_; }
  const MessageTotals& tx() const { return tx_; }

 private:
  friend class Association;

  void Deliver(const Message& message);
  // A message is lost, so the channel is reliable no more and closes.
  void Break(Counter fault);
  void OnTooLarge();
  // And whatever follows it.
  void DropHeld();
  void OnAssociationUp();
  void OnRoomToSend();
  void OnInputReset(bool peer_began);
  void OnStreamGone();

  // False if the message must wait.
  bool Offer(const Message& message);
  bool OfferInPieces(const Message& message, size_t limit);
  void RunDeferred();

  // What every message touches comes first.
  Association& association_;
  // Null once both directions are closed.
  Stream* stream_ = nullptr;
  MessageQueue held_;
  MessageTotals rx_;
  MessageTotals tx_;
  const Delivery delivery_;
  // How much of the first held message the partner has.
  uint32_t passed_ = 0;
  bool carries_bytes_ = false;
  bool input_ended_ = false;
  bool refused_ = false;

  bool broken_ = false;
  bool drain_wanted_ = false;
  bool finish_partner_ = true;
  bool tell_reset_ = false;
  bool closed_ = false;
  uint16_t stream_id_;
  Observer& observer_;
  Task deferred_;
  Timer recheck_;
};

}  // namespace sluice::sctp
