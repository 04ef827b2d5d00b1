#include "dataplane/tls/dtls_association.h"

#include <algorithm>
#include <string>
#include <utility>

#include "dataplane/tls/handshake_runner.h"
#include "dataplane/tls/record_protection.h"

namespace sluice::tls {
namespace {

static_assert(DtlsAssociation::kRecordOverhead == RecordProtection::kOverhead);

// The first is RFC 9147's value for calls (section 5.8.2). The cap gives a flight twelve tries.
constexpr Duration kFirstResendDelay = 400ms;
constexpr Duration kLongestResendDelay = 3200ms;

bool StartsWith(ByteView fragments, HandshakeType type) {
  return !fragments.empty() && HandshakeType{fragments[0]} == type;
}

// Only a reassembled datagram can hold a record that no buffer does.
Packet CopyRecord(const Runtime& runtime, ByteView record) {
  if (record.size() > PacketPool::kDataRoom) runtime.Count(Counter::kDropDtlsMalformed);
  return runtime.packets.Copy(record);
}

}  // namespace

// What is needed only until the handshake ends.
struct DtlsAssociation::Negotiation {
  Negotiation(DtlsAssociation& owner, Role role, bool with_srtp)
      : runner(owner.offload_, owner.identity_, role, with_srtp,
               [&owner](HandshakeStep step) { owner.OnStep(std::move(step)); }),
        resend(owner.runtime_.scheduler, [&owner] { owner.OnResendTimer(); }),
        deadline(owner.runtime_.scheduler, [&owner] { owner.Fail("the handshake timed out"); }) {
    deadline.Start(kHandshakeTimeout);
  }

  HandshakeRunner runner;
  Timer resend;
  Duration resend_delay = kFirstResendDelay;
  Timer deadline;
};

DtlsAssociation::DtlsAssociation(Runtime& runtime, Offload& offload,
                                 std::shared_ptr<const Identity> identity, DatagramPort& lower,
                                 Observer& observer)
    : runtime_(runtime),
      lower_(lower),
      observer_(observer),
      offload_(offload),
      identity_(std::move(identity)),
      writer_(runtime.packets, lower),
      advance_(runtime.scheduler, [this] { Advance(); }) {}

DtlsAssociation::~DtlsAssociation() = default;

void DtlsAssociation::Start(Role role, bool with_srtp) {
  if (state_ != State::kWaiting) return;
  state_ = State::kHandshaking;
  negotiation_ = std::make_unique<Negotiation>(*this, role, with_srtp);
  advance_.Post();
}

void DtlsAssociation::SetRemoteFingerprints(std::vector<crypto::Fingerprint> fingerprints) {
  fingerprints_ = std::move(fingerprints);
  advance_.Post();
}

void DtlsAssociation::Send(Packet packet) {
  if (!established()) return runtime_.Count(Counter::kDropDtlsNotEstablished);
  if (packet.headroom() < RecordProtection::kPrefixSize ||
      packet.tailroom() < RecordProtection::kTagSize) {
    return runtime_.Count(Counter::kDropDtlsNoRoom);
  }
  packet.Prepend(RecordProtection::kPrefixSize);
  packet.Append(RecordProtection::kTagSize);
  protection_->Seal(ContentType::kApplicationData, packet.bytes());
  lower_.Send(std::move(packet));
}

void DtlsAssociation::Close() {
  if (ended()) return;
  if (state_ != State::kWaiting) SendAlert(Alert::kWarning, Alert::kCloseNotify);
  End(State::kClosed);
}

std::optional<SrtpKeys> DtlsAssociation::TakeSrtpKeys() {
  if (!established() || !srtp_keys_) return std::nullopt;
  return std::move(*std::exchange(srtp_keys_, nullptr));
}

std::string_view DtlsAssociation::state() const {
  static constexpr std::string_view kNames[] = {"waiting",     "handshaking", "handshaking",
                                                "established", "closed",      "failed"};
  return kNames[static_cast<size_t>(state_)];
}

// A datagram's last record, usually its only one, stays in its buffer.
void DtlsAssociation::Receive(Packet packet) {
  while (const std::optional<RecordHeader> header = RecordHeader::Parse(packet.view())) {
    const size_t size = header->record_size();
    if (size == packet.size()) return ReceiveRecord(*header, std::move(packet));
    if (Packet record = CopyRecord(runtime_, packet.view().first(size))) {
      record.set_received_class(packet.received_class());
      ReceiveRecord(*header, std::move(record));
    }
    packet.RemovePrefix(size);
  }
  runtime_.Count(Counter::kDropDtlsMalformed);
}

void DtlsAssociation::ReceiveRecord(const RecordHeader& header, Packet record) {
  if (established()) [[likely]] {
    return ReceiveSealed(header, std::move(record));
  }
  if (ended()) return runtime_.Count(Counter::kDropDtlsClosed);
  if (header.epoch() > 1) return runtime_.Count(Counter::kDropDtlsUnexpected);
  if (state_ == State::kWaiting) return Hold(record.view());
  if (state_ == State::kHandshaking) return ReceiveInHandshake(header, record.view());
  if (header.type == ContentType::kApplicationData) return Hold(record.view());
  ReceiveSealed(header, std::move(record));
}

void DtlsAssociation::ReceiveInHandshake(const RecordHeader& header, ByteView record) {
  // The inbox infers it from the first sealed record.
  if (header.type == ContentType::kChangeCipherSpec) return;
  if (header.type != ContentType::kHandshake) {
    if (header.epoch() == 1) return Hold(record);
    if (header.type == ContentType::kAlert) return ReceiveAlert(record.last(header.length));
    return runtime_.Count(Counter::kDropDtlsUnexpected);
  }
  switch (negotiation_->runner.Receive(header, record)) {
    case HandshakeInbox::Verdict::kTaken:
      return;
    case HandshakeInbox::Verdict::kFlightRepeated:
      return OnFlightRepeated();
    case HandshakeInbox::Verdict::kUnexpected:
      return runtime_.Count(Counter::kDropDtlsUnexpected);
    case HandshakeInbox::Verdict::kMalformed:
      return runtime_.Count(Counter::kDropDtlsMalformed);
    case HandshakeInbox::Verdict::kOverLimit:
      return runtime_.Count(Counter::kDropDtlsHandshakeLimit);
  }
}

void DtlsAssociation::ReceiveSealed(const RecordHeader& header, Packet record) {
  if (header.epoch() != 1) return runtime_.Count(Counter::kDropDtlsUnexpected);
  switch (protection_->Open(header, record.bytes())) {
    case RecordProtection::Verdict::kOpened:
      break;
    case RecordProtection::Verdict::kTooShort:
      return runtime_.Count(Counter::kDropDtlsMalformed);
    case RecordProtection::Verdict::kReplayed:
      return runtime_.Count(Counter::kDropDtlsReplay);
    case RecordProtection::Verdict::kForged:
      return runtime_.Count(Counter::kDropDtlsAuthentication);
  }
  record.RemovePrefix(RecordProtection::kPrefixSize);
  record.Truncate(record.size() - RecordProtection::kTagSize);

  if (header.type == ContentType::kApplicationData) [[likely]] {
    return observer_.OnDtlsData(std::move(record));
  }
  if (header.type == ContentType::kAlert) return ReceiveAlert(record.view());
  if (header.type == ContentType::kHandshake &&
      StartsWith(record.view(), HandshakeType::kFinished)) {
    return OnFlightRepeated();
  }
  runtime_.Count(Counter::kDropDtlsUnexpected);
}

void DtlsAssociation::ReceiveAlert(ByteView alert) {
  if (alert.size() != Alert::kSize) return runtime_.Count(Counter::kDropDtlsMalformed);
  const bool closing = alert[1] == Alert::kCloseNotify;
  if (closing && state_ != State::kHandshaking) {
    Close();  // RFC 5246 section 7.2.1 asks for a close_notify in return.
    return observer_.OnDtlsClosed({});
  }
  if (closing || alert[0] == Alert::kFatal) {
    return Fail("the peer sent " + Alert::Describe(alert[1]));
  }
  runtime_.Count(Counter::kDropDtlsUnexpected);
}

void DtlsAssociation::Hold(ByteView record) {
  if (held_.size() + record.size() > kMaxEarlyBytes) {
    return runtime_.Count(Counter::kDropDtlsEarlyFull);
  }
  Append(held_, record);
}

// What is still early is held again, and what is too late is counted.
void DtlsAssociation::ReceiveHeld() {
  const Bytes held = std::exchange(held_, {});
  ByteView rest = held;
  while (const std::optional<RecordHeader> header = RecordHeader::Parse(rest)) {
    if (Packet record = CopyRecord(runtime_, rest.first(header->record_size()))) {
      ReceiveRecord(*header, std::move(record));
    }
    rest = rest.subspan(header->record_size());
  }
}

void DtlsAssociation::OnStep(HandshakeStep step) {
  Handshake::Progress& progress = step.progress;
  if (!progress.peer_certificate.empty()) peer_certificate_ = std::move(progress.peer_certificate);
  // Before our Finished is sent, so that a wrong peer never sees the handshake succeed.
  if (RejectWrongPeer()) return;
  if (step.protection) protection_ = std::move(step.protection);
  if (progress.finished && (peer_certificate_.empty() || !protection_)) {
    progress.failure = Handshake::kNoCertificate;
  }
  if (!progress.failure.empty()) {
    SendAlert(Alert::kFatal, progress.alert);
    return Fail("the handshake failed: " + progress.failure);
  }

  if (step.flight.empty() && !progress.finished) return;
  flight_ = std::move(step.flight);
  prompted_resends_ = 0;
  writer_.Send(flight_, protection_.get());
  if (progress.finished) {
    negotiation_.reset();
    srtp_keys_ = std::move(progress.srtp_keys);
    state_ = State::kUnverified;
    return Advance();
  }
  // A HelloVerifyRequest is sent again only when asked for (RFC 6347 section 3.2.1).
  if (StartsWith(flight_.front().text, HandshakeType::kHelloVerifyRequest)) return;
  negotiation_->resend_delay = kFirstResendDelay;
  negotiation_->resend.Start(kFirstResendDelay);
}

void DtlsAssociation::OnResendTimer() {
  negotiation_->resend_delay = std::min(negotiation_->resend_delay * 2, kLongestResendDelay);
  negotiation_->resend.Start(negotiation_->resend_delay);
  Resend();
}

void DtlsAssociation::OnFlightRepeated() {
  if (flight_.empty() || prompted_resends_ == kMaxPromptedResends) {
    return runtime_.Count(Counter::kDropDtlsUnexpected);
  }
  ++prompted_resends_;
  Resend();
}

void DtlsAssociation::Resend() {
  runtime_.Count(Counter::kDtlsRetransmissions);
  writer_.Send(flight_, protection_.get());
}

bool DtlsAssociation::RejectWrongPeer() {
  if (fingerprints_.empty() || peer_certificate_.empty() ||
      crypto::MatchesCertificate(fingerprints_, peer_certificate_)) {
    return false;
  }
  runtime_.Count(Counter::kDtlsFingerprintMismatches);
  SendAlert(Alert::kFatal, Alert::kBadCertificate);
  Fail(kFingerprintMismatch);
  return true;
}

void DtlsAssociation::Advance() {
  if (ended() || RejectWrongPeer()) return;
  if (state_ == State::kUnverified && !fingerprints_.empty()) {
    state_ = State::kEstablished;
    runtime_.Count(Counter::kDtlsEstablished);
    observer_.OnDtlsEstablished();
  }
  ReceiveHeld();
}

void DtlsAssociation::SendAlert(uint8_t level, uint8_t description) {
  writer_.Send({{ContentType::kAlert, protection_ != nullptr, {level, description}}},
               protection_.get());
}

void DtlsAssociation::Fail(std::string_view failure) {
  runtime_.Count(Counter::kDtlsFailed);
  End(State::kFailed);
  observer_.OnDtlsClosed(failure);
}

void DtlsAssociation::End(State state) {
  state_ = state;
  negotiation_.reset();
  protection_.reset();
  srtp_keys_.reset();
  flight_ = Flight();
  ReceiveHeld();
}

}  // namespace sluice::tls
