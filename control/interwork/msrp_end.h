#pragma once

#include <string>

#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// One party's end of an MSRP session: its lines, its path, and CEMA (RFC 6714).
namespace sluice::interwork {

// From what "a=dcsa" embeds.
absl::StatusOr<MsrpEnd> ReadMsrpChannelEnd(const sdp::Section& embedded, absl::string_view setup);
// From an "m=message" section. `before` and `absent` are those of ReadTcpEnd.
absl::StatusOr<MsrpEnd> ReadMsrpSectionEnd(const Reading& reading, const sdp::Media& media,
                                           const TcpEnd* before, sdp::Setup absent);

// True if the peer cannot do with the other party's path (RFC 6714 section 4).
bool NeedsOwnPath(const MsrpEnd& end);
// One that leads to the gateway's end of the medium.
std::string OwnPath(const Writing& writing, const Medium& medium, bool tls);
// Where the peer is. `own_path` says whether it was given ours.
SocketAddress MsrpAddress(const MsrpEnd& end, bool own_path);

void AddMsrpLines(const MsrpEnd& far, sdp::Section& section);
// The same for a section of its own, with `own_path` for the far one unless that is empty.
void DescribeMsrpLines(const MsrpEnd& far, const std::string& own_path, sdp::Media& media);
// Whether our SDP for the party of `near` has "a=msrp-cema".
bool SaysCema(SdpType type, const std::optional<MsrpEnd>& near, bool own_path);

}  // namespace sluice::interwork
