#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "dataplane/base/datagram_port.h"
#include "dataplane/base/offload.h"
#include "dataplane/base/runtime.h"
#include "dataplane/crypto/fingerprint.h"
#include "dataplane/tls/flight.h"
#include "dataplane/tls/identity.h"
#include "dataplane/tls/record.h"
#include "dataplane/tls/srtp_keys.h"

namespace sluice::tls {

struct HandshakeStep;

// DTLS 1.2 with one peer (RFC 6347), who is known by a certificate's fingerprint (RFC 8122). Of
// its methods only Receive calls the observer before it returns. It may be destroyed at any time
// outside a callback, and then sends nothing.
class DtlsAssociation final : public DatagramPort {
 public:
  // An observer may call Send and Close from any of these, but may not destroy the association.
  class Observer {
   public:
    virtual ~Observer() = default;
    virtual void OnDtlsEstablished() = 0;
    virtual void OnDtlsData(Packet packet) = 0;
    // The last call; not made for our own Close. `failure` is empty for the peer's close_notify.
    virtual void OnDtlsClosed(std::string_view failure) = 0;
  };

  // What Send adds to a packet.
  static constexpr size_t kRecordOverhead = 37;
  static constexpr Duration kHandshakeTimeout = 30s;
  // Of records that come before Start, and of data that comes before the peer is verified.
  static constexpr size_t kMaxEarlyBytes = 16384;
  // How often one flight is sent again because the peer repeated its own.
  static constexpr uint8_t kMaxPromptedResends = 16;
  // The failure when the peer's certificate is not the signalled one.
  static constexpr std::string_view kFingerprintMismatch =
      "the peer's certificate does not match its fingerprint";

  DtlsAssociation(Runtime& runtime, Offload& offload, std::shared_ptr<const Identity> identity,
                  DatagramPort& lower, Observer& observer);
  ~DtlsAssociation() override;

  // Has an effect only while the state is "waiting". `with_srtp` offers or accepts DTLS-SRTP
  // (RFC 5764), but does not demand it.
  void Start(Role role, bool with_srtp = false);
  // At any time. An established association fails if its peer matches the new ones no longer.
  void SetRemoteFingerprints(std::vector<crypto::Fingerprint> fingerprints);
  void Receive(Packet packet);
  // Seals the packet in place, as one record.
  void Send(Packet packet) override;
  void Close();
  // Once, and only while established. Nothing if the peer shares no protection profile.
  std::optional<SrtpKeys> TakeSrtpKeys();

  bool established() const { return state_ == State::kEstablished; }
  // "waiting", "handshaking", "established", "closed" or "failed".
  std::string_view state() const;

 private:
  // kUnverified: the handshake has finished, but no fingerprint has been given yet.
  enum class State : uint8_t {
    kWaiting,
    kHandshaking,
    kUnverified,
    kEstablished,
    kClosed,
    kFailed
  };
  struct Negotiation;

  void ReceiveRecord(const RecordHeader& header, Packet record);
  void ReceiveInHandshake(const RecordHeader& header, ByteView record);
  void ReceiveSealed(const RecordHeader& header, Packet record);
  void ReceiveAlert(ByteView alert);
  void Hold(ByteView record);
  void ReceiveHeld();

  void OnStep(HandshakeStep step);
  void OnResendTimer();
  void OnFlightRepeated();
  void Resend();
  bool RejectWrongPeer();
  void Advance();

  bool ended() const { return state_ >= State::kClosed; }
  void SendAlert(uint8_t level, uint8_t description);
  void Fail(std::string_view failure);
  void End(State state);

  // What each record needs comes first, to share a cache line.
  State state_ = State::kWaiting;
  uint8_t prompted_resends_ = 0;
  // Set once we have sent our Finished.
  std::unique_ptr<RecordProtection> protection_;
  Runtime& runtime_;
  DatagramPort& lower_;
  Observer& observer_;

  Offload& offload_;
  std::shared_ptr<const Identity> identity_;
  std::unique_ptr<Negotiation> negotiation_;
  FlightWriter writer_;
  // A server keeps its last one, as it never learns for sure that it arrived.
  Flight flight_;
  // Whole records, back to back. They are copies, so that waiting peers cannot drain the pool.
  Bytes held_;
  std::vector<crypto::Fingerprint> fingerprints_;
  Bytes peer_certificate_;
  std::unique_ptr<SrtpKeys> srtp_keys_;
  Task advance_;
};

}  // namespace sluice::tls
