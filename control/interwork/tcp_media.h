#pragma once

#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// Media that are a TCP section on both legs: a handset's MSRP and BFCP, with TLS that ends at the
// gateway on either leg, and TCP or end-to-end TLS that the gateway forwards unread.
namespace sluice::interwork {

// Of an offered section.
bool IsTcpMedium(const Reading& reading, const sdp::Media& media, const Slot& slot);

// Each opens the section's medium, and points `slot` at it.
absl::Status ReadTcpOffer(Reading& reading, const sdp::Media& media, Slot& slot);
absl::Status ReadTcpAnswer(Reading& reading, const sdp::Media& media, const Slot& slot);

// Settles what our next offer to `to` says, whoever causes it.
void PrepareTcpOffer(const Policy& policy, TcpMedium& medium, Party to);

// True if `party` has no CEMA, and cannot do with the path that it was told.
bool LacksUsablePath(const TcpMedium& medium, Party party);

// These three are in tcp_writing.cc.
sdp::Media TcpOutline(const TcpMedium& medium, Party to);
void DescribeTcp(const Writing& writing, SdpType type, const TcpMedium& medium, sdp::Media& media);
void WantTcp(const Writing& writing, const TcpMedium& medium, WantedStreams& wanted);

}  // namespace sluice::interwork
