#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

#include "dataplane/base/runtime.h"
#include "dataplane/sctp/stream_table.h"
#include "dataplane/sctp/wire.h"

namespace sluice::sctp {

// Rewrites chunks in place, between the stream ids of the wire and the slots that usrsctp sees,
// and notes on the way what usrsctp does not tell.
class Translator {
 public:
  // Each request leaves a notification of 2 KB in usrsctp until it is read.
  static constexpr int kMaxUnreadRequests = 128;
  // Resets of streams that we do not know are answered, but two such peers must come to an end.
  static constexpr int kMaxUnknownResets = 1024;

  Translator(Runtime& runtime, StreamTable& streams) : runtime_(runtime), streams_(streams) {}

  // Both take what follows the common header. FromWire returns the reason to drop the packet.
  std::optional<Counter> FromWire(MutableByteView chunks);
  void ToWire(MutableByteView chunks);

  // From now on an INIT changes nothing (RFC 9260 section 5.2.2).
  void OnEstablished() { established_ = true; }
  void OnAllRead() { unread_requests_ = 0; }

  // Whether the packet has a COOKIE-ECHO, and not the tag of our INIT. Only a peer that restarts
  // has cause for that, after we have answered its new INIT (RFC 9260 section 5.2.4).
  bool EchoesAnotherTag(MutableByteView packet) const {
    return Load32(&packet[kTagOffset]) != own_tag_ && !FindChunk(packet, kCookieEcho).empty();
  }
  bool has_offered_another_tag() const { return has_offered_another_tag_; }

  // The peer takes the stream ids below this.
  uint16_t peer_streams() const { return peer_streams_; }
  // Whether a RE-CONFIG chunk has come since the last call.
  bool TakeReconfig() { return std::exchange(had_reconfig_, false); }
  // usrsctp may never perform a reset that arrives ahead of its data (RFC 6525 section 5.2.2, E2):
  // it does not look again when a gap closes. So FromWire withholds such a request, and it is given
  // back as a chunk for FromWire once that data is acknowledged.
  bool has_due_request() const;
  Bytes TakeDueRequest() { return std::exchange(withheld_, {}); }
  // All data has then been delivered, in both directions.
  bool has_sent_shutdown_ack() const { return has_sent_shutdown_ack_; }
  // How many messages have been sent whole or given up midway, modulo 2^32.
  uint32_t messages_sent() const { return messages_sent_; }
  bool IsAcknowledged(uint32_t tsn) const { return !IsAfter(tsn, acked_); }
  // Of the DATA that is due next. None before our first SACK, and while there is a gap.
  std::optional<uint32_t> next_tsn() const { return next_tsn_; }
  // How many DATA chunks have come since the last call.
  size_t TakeDataChunks() { return std::exchange(data_chunks_, 0); }
  // To data, to a stream reset or to a step of the shutdown.
  bool awaits_answer() const {
    return (newest_sent_ && IsAfter(*newest_sent_, acked_)) || awaits_reconfig_ || shutting_down_;
  }
  // Whether, since the last call, the peer has acknowledged data, has said that it has no room, or
  // has shown that it has more to send before the shutdown.
  bool TakeProgress() { return std::exchange(progress_, false); }

 private:
  std::optional<Counter> ChunkFromWire(MutableByteView chunk);
  std::optional<Counter> RequestFromWire(MutableByteView parameter);
  // Rewrites the id at `field`, for input with this TSN. False if it got the discard slot.
  bool InputFromWire(uint8_t* field, uint32_t tsn);
  bool IsAheadOfItsData(ByteView request) const;
  void Withhold(MutableByteView request);
  void ResetFromWire(MutableByteView ids, uint32_t last_tsn, bool is_new);
  void NoteAck(uint32_t tsn);
  void ChunkToWire(MutableByteView chunk);
  void EndMessage() { messages_sent_ += std::exchange(mid_message_, false); }
  void SlotsToWire(MutableByteView list, size_t stride) const;

  Runtime& runtime_;
  StreamTable& streams_;
  // The cumulative TSN that we last acknowledged.
  std::optional<uint32_t> received_;
  std::optional<uint32_t> next_tsn_;
  std::optional<uint32_t> newest_sent_;
  uint32_t own_tag_ = 0;
  uint32_t acked_ = 0;
  uint32_t messages_sent_ = 0;
  size_t data_chunks_ = 0;
  bool mid_message_ = false;
  bool progress_ = false;
  bool awaits_reconfig_ = false;
  bool shutting_down_ = false;
  bool had_reconfig_ = false;
  bool has_sent_shutdown_ack_ = false;
  bool has_offered_another_tag_ = false;
  bool established_ = false;
  uint16_t peer_streams_ = kAllStreams;
  std::optional<uint32_t> first_request_;
  std::optional<uint32_t> newest_request_;
  Bytes withheld_;
  int unread_requests_ = 0;
  int unknown_resets_ = 0;
};

}  // namespace sluice::sctp
