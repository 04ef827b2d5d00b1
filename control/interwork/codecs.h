#pragma once

#include "control/interwork/negotiation.h"

// The payload formats and header extensions of a medium, and their numbers on each leg.
namespace sluice::interwork {

// Each is null if there is none.
const Format* FindFormat(const Formats& formats, uint8_t payload_type);
const Format* FirstCodec(const Formats& formats);
// The codec whose packets `rtx` retransmits.
const Format* Repaired(const Formats& formats, const Format& rtx);

// Makes `end` the leg's, and remembers its numbers.
void SetEnd(RtpLeg& leg, RtpEnd end);

// Offers `to` what the other party offered, and after that the codecs that can be transcoded.
void OfferFormats(const Negotiation& negotiation, const Policy& policy, RtpMedium& medium,
                  Party to);
// Offers `to` again what is in use.
void OfferSameFormats(RtpMedium& medium, Party to);

// Settles both legs by the end of `answerer`. False if it has no codec of the offer.
bool SettleFormats(const Negotiation& negotiation, RtpMedium& medium, Party answerer);

}  // namespace sluice::interwork
