#pragma once

#include <optional>
#include <string>

#include "dataplane/apps/bfcp/framer.h"
#include "dataplane/base/byte_stream.h"
#include "dataplane/base/runtime.h"
#include "dataplane/base/stream_relay.h"

namespace sluice::context {

// Relays a byte stream without changing it: as BFCP messages, or in the pieces that it comes in.
class TcpRelay final : public StreamRelay, private ByteStream::Listener {
 public:
  enum class Framing : uint8_t {
    // The partner is a relay like this one. Each direction ends by itself, and a failure resets
    // the partner's connection.
    kNone,
    kBfcp,
  };

  // Becomes the listener of `stream`, which is not open yet. The two are destroyed together.
  TcpRelay(Runtime& runtime, ByteStream& stream, Framing framing, Observer& observer);

  bool Accept(const Message& message) override;
  size_t max_message_size() const override { return open_ || finished_ ? UINT32_MAX : 0; }
  void Resume() override;
  void Finish() override;
  void Drain() override;

  std::string_view state() const override;
  std::string_view detail() const override;
  size_t held_bytes() const override { return bfcp_ ? bfcp_->size() : 0; }

 private:
  void OnOpen() override;
  size_t OnData(ByteView data) override;
  void OnWritable() override { settle_.Post(); }
  void OnEnd() override;
  void OnClosed(std::string_view failure) override;

  // Both return false when they must wait for the partner.
  bool PassOn(ByteView& input);
  bool PassOnBfcp(ByteView& input);
  bool partner_up() const { return partner() != nullptr && partner()->max_message_size() > 0; }
  bool exhausted() const { return left_to_read_ == 0; }
  void CountLate() const;

  void StopReading(std::string_view cause);
  void ResetPartner();
  void Settle();
  void SettleInput();
  void TellObserver();

  Runtime& runtime_;
  ByteStream& stream_;
  Observer& observer_;
  std::optional<bfcp::Framer> bfcp_;
  // Empty until the input is to end.
  std::optional<size_t> left_to_read_;
  bool open_ = false;
  bool holding_ = false;
  bool passed_all_ = false;
  bool owes_resume_ = false;
  bool owes_finish_ = true;
  bool finished_ = false;
  bool shut_down_ = false;
  bool ended_ = false;
  bool closed_ = false;
  bool told_ended_ = false;
  bool told_closed_ = false;
  std::string cause_;
  Task settle_;
  Timer recheck_;
};

}  // namespace sluice::context
