#pragma once

#include <functional>
#include <vector>

#include "dataplane/apps/t140/pace.h"
#include "dataplane/apps/t140/text_queue.h"
#include "dataplane/base/runtime.h"

namespace sluice::t140 {

// The RTP session that a sender's packets go into, which numbers them.
class RtpOutput {
 public:
  virtual ~RtpOutput() = default;
  // False while a packet would be lost, as for want of an address or a key.
  virtual bool CanSend() const = 0;
  virtual void Send(uint8_t payload_type, bool marker, uint32_t timestamp, ByteView payload) = 0;
};

// Makes RTP payloads of text (RFC 4103 sections 4.2, 5.1 and 5.2).
class Sender {
 public:
  static constexpr Duration kBufferingTime = 300ms;
  // Of all the blocks in a packet.
  static constexpr size_t kMaxTextInPacket = 1000;

  // `on_tick` is called after each buffering time, when there may be room or nothing left to do.
  Sender(Runtime& runtime, RtpOutput& output, std::function<void()> on_tick);

  // What the peer receives.
  void SetFormat(const Format& format);
  void Write(ByteView text);

  size_t waiting() const { return queue_.size(); }
  // All text has gone out with all its generations.
  bool idle() const { return !tick_.running(); }

 private:
  struct Sent {
    Bytes text;
    Time time;
  };

  void Tick();
  void SendBlock(ByteView text);
  Bytes WithRedundancy(ByteView text) const;

  Runtime& runtime_;
  RtpOutput& output_;
  std::function<void()> on_tick_;
  Format format_;
  TextQueue queue_;
  Pace pace_;
  // The latest primaries, oldest first.
  std::vector<Sent> history_{Format::kMaxGenerations};
  // The packets that must still follow the latest text.
  size_t owed_ = 0;
  const uint32_t first_timestamp_;
  Timer tick_;
};

}  // namespace sluice::t140
