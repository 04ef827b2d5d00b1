#pragma once

#include <memory>
#include <vector>

#include "dataplane/tls/identity.h"
#include "dataplane/tls/record.h"
#include "dataplane/tls/record_protection.h"

// A program that links this has a handshake without public keys in place of both libraries'.
//
// It answers a ClientHello or a ServerHelloDone with a flight that grows with the message, and a
// ClientHello of one byte with a HelloVerifyRequest. It takes the body of a Certificate for the
// peer's, and finishes on a sealed Finished. It aborts unless it gets whole messages in order.
namespace sluice::fuzz {

inline constexpr tls::HandshakeType kCertificateMessage{11};
// The handshake fails on it.
inline constexpr tls::HandshakeType kRefusedMessage{99};

std::shared_ptr<const tls::Identity> FakeIdentity();
// What that side seals with.
tls::TrafficKey FakeKeyOf(tls::Role role);
// The plain handshake records that were handed over since the last call.
std::vector<Bytes> TakeReassembledRecords();

Bytes PlainRecord(tls::ContentType type, ByteView text, uint64_t number = 0);
Bytes SealedRecord(tls::Role sender, tls::ContentType type, ByteView text, uint64_t number);
Bytes FragmentBytes(const tls::Fragment& fragment);

}  // namespace sluice::fuzz
