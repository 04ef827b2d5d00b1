#pragma once

#include <functional>
#include <optional>
#include <string>

#include "dataplane/apps/t140/receiver.h"
#include "dataplane/apps/t140/sender.h"
#include "dataplane/base/message_port.h"

namespace sluice::t140 {

// The RTP end of a stream of real-time text whose other end is a data channel (RFC 8865 section 6).
class Bridge final : public MessagePort, private Receiver::Listener, private RtpOutput {
 public:
  // No message is accepted while this much waits for the RTP peer.
  static constexpr size_t kMaxTowardsRtp = 1024;
  // RTP has no back-pressure, so more than this is dropped and marked.
  static constexpr size_t kMaxTowardsChannel = 16384;

  struct Settings {
    // What we receive, and what the RTP peer does once that is known.
    Format local;
    std::optional<Format> remote;
    uint32_t channel_cps = kDefaultCps;
    // The stream mode of the RTP end.
    bool sends = true;
    bool receives = true;
  };

  // `on_idle` is called from a timer or a task whenever busy() may have become false.
  Bridge(Runtime& runtime, RtpOutput& output, std::function<void()> on_idle);

  void Configure(const Settings& settings);
  void OnPacket(const TextPacket& packet) { receiver_.Receive(packet, settings_.local); }
  // For a partner that takes the place of one that has closed.
  void Reopen();

  bool Accept(const Message& message) override;
  size_t max_message_size() const override { return settings_.remote ? SIZE_MAX : 0; }
  void Resume() override;
  // RTP has no end to signal, and what was accepted goes out in any case.
  void Finish() override {}
  void Drain() override;

  // Text is on its way, and can arrive.
  bool busy() const;
  // Such as "2 redundant generations, 30 cps to the peer, 30 cps to the channel".
  std::string Detail() const;

 private:
  void OnText(ByteView text) override;
  void OnLostBlock() override;
  bool CanSend() const override { return settings_.sends && output_.CanSend(); }
  void Send(uint8_t payload_type, bool marker, uint32_t timestamp, ByteView payload) override {
    output_.Send(payload_type, marker, timestamp, payload);
  }
  size_t generations() const;
  bool TakesText();
  void OfferRoom();
  void PassOn();
  void RunDeferred();

  Runtime& runtime_;
  RtpOutput& output_;
  std::function<void()> on_idle_;
  Settings settings_;
  Sender sender_;
  Receiver receiver_;
  TextQueue for_channel_;
  Pace channel_pace_;
  bool refused_ = true;
  bool overflowed_ = false;
  bool drain_wanted_ = false;
  bool input_ended_ = false;
  bool finish_partner_ = true;
  Task deferred_;
  Timer paced_;
};

}  // namespace sluice::t140
