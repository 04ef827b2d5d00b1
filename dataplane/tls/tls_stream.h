#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/base/byte_stream.h"
#include "dataplane/base/offload.h"
#include "dataplane/base/runtime.h"
#include "dataplane/tls/identity.h"
#include "dataplane/tls/stream_session.h"

namespace sluice::tls {

// TLS on a byte stream, the wire, with a peer who is known by a certificate's fingerprint (RFC
// 8122). It opens when that has matched. It holds one record's text, and leaves the rest on the
// wire.
class TlsStream final : public ByteStream, private ByteStream::Listener {
 public:
  using Listener = ByteStream::Listener;

  class Observer {
   public:
    virtual ~Observer() = default;
    virtual void OnWireOpen() = 0;
    virtual void OnWireClosed() = 0;
  };

  // From when the wire is open and the role is known.
  static constexpr Duration kHandshakeTimeout = 30s;
  static constexpr size_t kMaxHandshakeInput = size_t{64} * 1024;
  // Key updates and alerts that are owed to a peer who does not read.
  static constexpr size_t kMaxUnreadAnswers = 4096;

  // Becomes the listener of `wire`, which is not open yet. The two are destroyed together.
  TlsStream(Runtime& runtime, Offload& offload, std::shared_ptr<const Identity> identity,
            ByteStream& wire, Observer& observer);
  ~TlsStream() override { *self_ = nullptr; }

  // Either may come late. Neither may change once the handshake has begun.
  void Configure(std::optional<Role> role, std::vector<crypto::Fingerprint> fingerprints);
  // Sends close_notify after what was written, and discards all input. No callback follows.
  void Release();

  // "waiting", "handshaking", "unverified", "established", "closing", "closed" or "failed".
  std::string_view state() const;
  std::string detail() const;

  void SetListener(Listener* listener) override { listener_ = listener; }
  size_t write_room() override { return state_ == State::kOpen ? wire_.write_room() : 0; }
  void Write(ByteView data) override;
  void ResumeReading() override;
  // An upper bound, since records are opened only as the listener reads. 0 is exact.
  size_t unread() const override;
  void Shutdown() override;
  void Abort() override;

 private:
  class StepJob;
  enum class State : uint8_t { kWaiting, kHandshaking, kUnverified, kOpen, kDone };

  void OnOpen() override;
  size_t OnData(ByteView data) override;
  void OnWritable() override;
  void OnEnd() override;
  void OnClosed(std::string_view failure) override;

  void Advance();
  void Begin();
  void Lend(ByteView input);
  void OnStep(std::unique_ptr<StreamSession> session, const StreamSession::Step& step, Bytes rest);
  bool CheckFingerprint();
  void Open();

  bool reading() const { return state_ == State::kOpen && !paused_ && !peer_closed_; }
  void ReadHeld();
  void ReadRecords(ByteView& input);
  size_t Offer(ByteView text);
  void OnInputEnded();
  void CloseOutput();
  void Fail(std::string_view failure);
  void End();

  Runtime& runtime_;
  Offload& offload_;
  std::shared_ptr<const Identity> identity_;
  ByteStream& wire_;
  Observer& observer_;
  Listener* listener_ = nullptr;
  // Null before the first step of the handshake, and while one is out.
  std::unique_ptr<StreamSession> session_;
  State state_ = State::kWaiting;
  std::optional<Role> role_;
  std::vector<crypto::Fingerprint> fingerprints_;
  // What came behind the handshake, what the listener left, and what was written before OnOpen.
  Bytes early_input_;
  Bytes text_;
  Bytes early_output_;
  size_t handshake_input_ = 0;
  size_t unread_answers_ = 0;
  bool wire_open_ = false;
  bool wire_held_ = false;
  bool wire_ended_ = false;
  bool wire_closed_ = false;
  bool step_out_ = false;
  bool paused_ = false;
  bool peer_closed_ = false;
  bool shut_down_ = false;
  bool owes_closed_ = false;
  std::string agreement_;
  std::string failure_;
  Task advance_;
  Timer deadline_;
  // How a job finds us, or finds us gone.
  std::shared_ptr<TlsStream*> self_ = std::make_shared<TlsStream*>(this);
};

}  // namespace sluice::tls
