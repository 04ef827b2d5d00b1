#include "dataplane/tls/tls_stream.h"

#include <algorithm>
#include <array>
#include <utility>

#include "dataplane/tls/dtls_association.h"
#include "dataplane/tls/handshake.h"

namespace sluice::tls {

class TlsStream::StepJob final : public Job {
 public:
  StepJob(TlsStream& stream, ByteView input)
      : stream_(stream.self_),
        identity_(stream.identity_),
        role_(*stream.role_),
        fingerprints_(stream.fingerprints_),
        session_(std::move(stream.session_)),
        input_(ToBytes(input)) {}

  void Run() override {
    if (!session_) session_ = identity_->library(false).NewStreamSession(role_);
    if (!session_) {
      step_.failure = "out of memory";
      return;
    }
    ByteView rest = input_;
    step_ = session_->Shake(rest, fingerprints_);
    input_ = ToBytes(rest);
  }

  void Complete() override {
    if (*stream_ != nullptr) (*stream_)->OnStep(std::move(session_), step_, std::move(input_));
  }

 private:
  std::shared_ptr<TlsStream*> stream_;
  std::shared_ptr<const Identity> identity_;
  Role role_;
  std::vector<crypto::Fingerprint> fingerprints_;
  std::unique_ptr<StreamSession> session_;
  Bytes input_;
  StreamSession::Step step_;
};

TlsStream::TlsStream(Runtime& runtime, Offload& offload, std::shared_ptr<const Identity> identity,
                     ByteStream& wire, Observer& observer)
    : runtime_(runtime),
      offload_(offload),
      identity_(std::move(identity)),
      wire_(wire),
      observer_(observer),
      advance_(runtime.scheduler, [this] { Advance(); }),
      deadline_(runtime.scheduler, [this] { Fail("the TLS handshake timed out"); }) {
  wire_.SetListener(this);
}

void TlsStream::Configure(std::optional<Role> role, std::vector<crypto::Fingerprint> fingerprints) {
  role_ = role;
  fingerprints_ = std::move(fingerprints);
  advance_.Post();
}

void TlsStream::Release() {
  if (state_ == State::kUnverified || (state_ == State::kOpen && !shut_down_)) {
    session_->SendCloseNotify(wire_);
  }
  End();
  owes_closed_ = false;
}

std::string_view TlsStream::state() const {
  constexpr std::string_view kNames[] = {"waiting", "handshaking", "unverified", "established",
                                         "closed"};
  if (!failure_.empty()) return "failed";
  if (state_ == State::kOpen && (shut_down_ || peer_closed_)) return "closing";
  return kNames[static_cast<size_t>(state_)];
}

std::string TlsStream::detail() const {
  std::string text = "no role was given";
  if (role_) text = role_ == Role::kClient ? "client" : "server";
  if (!agreement_.empty()) text += ", " + agreement_;
  if (fingerprints_.empty()) text += ", no fingerprint was given";
  return failure_.empty() ? text : text + ": " + failure_;
}

void TlsStream::Write(ByteView data) {
  if (state_ == State::kDone || shut_down_ || data.empty()) return;
  if (state_ != State::kOpen) return Append(early_output_, data);
  if (!session_->Write(data, wire_)) Fail("a TLS record could not be made");
}

void TlsStream::ResumeReading() {
  paused_ = false;
  advance_.Post();
}

// The library may hold the start of a record whose end is still on the wire.
size_t TlsStream::unread() const {
  if (state_ != State::kOpen || peer_closed_) return 0;
  const size_t sealed = early_input_.size() + wire_.unread();
  return text_.size() + (sealed > 0 ? sealed + StreamSession::kMaxRecordText : 0);
}

void TlsStream::Shutdown() {
  if (!std::exchange(shut_down_, true) && state_ == State::kOpen) CloseOutput();
}

void TlsStream::CloseOutput() {
  session_->SendCloseNotify(wire_);
  wire_.Shutdown();
}

void TlsStream::Abort() {
  End();
  owes_closed_ = false;
  wire_.Abort();
}

void TlsStream::OnOpen() {
  wire_open_ = true;
  advance_.Post();
  observer_.OnWireOpen();
}

size_t TlsStream::OnData(ByteView data) {
  ByteView input = data;
  if (state_ == State::kHandshaking && !step_out_) {
    const size_t count = std::min(input.size(), StreamSession::kMaxRecordText);
    Lend(input.first(count));
    input = input.subspan(count);
  } else if (text_.empty() && early_input_.empty()) {
    ReadRecords(input);
  }
  // RFC 8446 section 6.1: what follows close_notify is ignored.
  if (state_ == State::kDone || peer_closed_) return data.size();
  wire_held_ = !input.empty();
  return data.size() - input.size();
}

void TlsStream::OnWritable() {
  if (state_ == State::kOpen) listener_->OnWritable();
}

void TlsStream::OnEnd() {
  wire_ended_ = true;
  advance_.Post();
}

void TlsStream::OnClosed(std::string_view failure) {
  wire_closed_ = true;
  // A peer need not wait for our close_notify, and then resets it.
  if (!failure.empty() && !(peer_closed_ && shut_down_)) Fail(failure);
  advance_.Post();
  observer_.OnWireClosed();
}

void TlsStream::Advance() {
  if (state_ == State::kWaiting && wire_open_ && role_) Begin();
  if (state_ == State::kUnverified && !fingerprints_.empty()) Open();
  ReadHeld();
  const bool hungry = state_ == State::kHandshaking ? !step_out_ : reading();
  if ((hungry || peer_closed_ || state_ == State::kDone) && std::exchange(wire_held_, false)) {
    wire_.ResumeReading();
  }
  if (wire_ended_ && !step_out_ && early_input_.empty() && text_.empty()) OnInputEnded();
  if (state_ == State::kOpen && wire_closed_ && peer_closed_) End();
  if (state_ != State::kDone) return;
  session_.reset();
  early_input_ = text_ = early_output_ = Bytes();
  if (std::exchange(owes_closed_, false)) listener_->OnClosed(failure_);
}

void TlsStream::Begin() {
  state_ = State::kHandshaking;
  deadline_.Start(kHandshakeTimeout);
  if (role_ == Role::kClient) Lend({});
}

void TlsStream::Lend(ByteView input) {
  step_out_ = true;
  handshake_input_ += input.size();
  offload_.Lend(std::make_unique<StepJob>(*this, input));
}

void TlsStream::OnStep(std::unique_ptr<StreamSession> session, const StreamSession::Step& step,
                       Bytes rest) {
  step_out_ = false;
  if (state_ != State::kHandshaking) return;
  session_ = std::move(session);
  advance_.Post();
  if (!step.output.empty()) wire_.Write(step.output);
  if (session_ && !CheckFingerprint()) return;
  if (!step.failure.empty()) return Fail(step.failure);
  if (step.finished) {
    state_ = State::kUnverified;
    deadline_.Stop();
    agreement_ = session_->Agreement();
    early_input_ = std::move(rest);
  } else if (handshake_input_ > kMaxHandshakeInput) {
    Fail("the TLS handshake is too long");
  }
}

// False after a mismatch. It takes both a certificate and a fingerprint to find one.
bool TlsStream::CheckFingerprint() {
  const ByteView certificate = session_->peer_certificate();
  const bool comparable = !fingerprints_.empty() && !certificate.empty();
  if (!comparable || crypto::MatchesCertificate(fingerprints_, certificate)) return true;
  runtime_.Count(Counter::kTlsFingerprintMismatches);
  Fail(DtlsAssociation::kFingerprintMismatch);
  return false;
}

void TlsStream::Open() {
  if (!CheckFingerprint()) return;
  state_ = State::kOpen;
  runtime_.Count(Counter::kTlsEstablished);
  const bool shut_down = std::exchange(shut_down_, false);
  Write(std::exchange(early_output_, {}));
  if (shut_down) Shutdown();
  listener_->OnOpen();
}

void TlsStream::ReadHeld() {
  if (reading() && !text_.empty()) text_ = ToBytes(ByteView(text_).subspan(Offer(text_)));
  if (early_input_.empty()) return;
  ByteView input = early_input_;
  ReadRecords(input);
  early_input_ = peer_closed_ ? Bytes() : ToBytes(input);
}

void TlsStream::ReadRecords(ByteView& input) {
  std::array<uint8_t, StreamSession::kMaxRecordText> buffer;
  while (reading() && text_.empty() && !input.empty()) {
    const StreamSession::Reading record = session_->Read(input, buffer, wire_);
    if (!record.failure.empty()) return Fail(record.failure);
    if (record.answered > 0) {
      unread_answers_ = wire_.write_room() > 0 ? 0 : unread_answers_ + record.answered;
      if (unread_answers_ > kMaxUnreadAnswers) return Fail("the peer asks and does not read");
    }
    if (record.close_notify) {
      peer_closed_ = true;
      advance_.Post();
      return listener_->OnEnd();
    }
    const ByteView text = ByteView(buffer).first(record.size);
    if (!text.empty()) text_ = ToBytes(text.subspan(Offer(text)));
  }
}

size_t TlsStream::Offer(ByteView text) {
  const size_t taken = listener_->OnData(text);
  paused_ = taken < text.size();
  return taken;
}

void TlsStream::OnInputEnded() {
  if (state_ == State::kDone || peer_closed_) return;
  if (state_ != State::kOpen) return Fail("the peer closed the connection during the handshake");
  // Once we have closed, many peers answer with a FIN alone.
  if (!shut_down_) return Fail("the peer closed the connection without close_notify");
  peer_closed_ = true;
  listener_->OnEnd();
}

void TlsStream::Fail(std::string_view failure) {
  if (state_ == State::kDone) return;
  if (wire_open_) runtime_.Count(Counter::kTlsFailed);
  failure_ = failure;
  End();
}

// The wire closes in order, so that an alert still arrives. The task frees the buffers, as the
// listener may be looking at one of them.
void TlsStream::End() {
  if (std::exchange(state_, State::kDone) == State::kDone) return;
  deadline_.Stop();
  if (!wire_closed_) wire_.Shutdown();
  owes_closed_ = true;
  advance_.Post();
}

}  // namespace sluice::tls
