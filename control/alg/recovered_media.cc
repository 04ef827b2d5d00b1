#include "control/alg/recovered_media.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "control/sip/signer.h"

namespace sluice::alg {
namespace {

// "o=- 1 2 IN IP4 192.0.2.1" becomes "o=- 1 3 IN IP4 192.0.2.1".
std::string WithNextVersion(absl::string_view origin) {
  std::vector<std::string> fields = absl::StrSplit(origin, ' ');
  if (uint64_t version = 0; fields.size() > 2 && absl::SimpleAtoi(fields[2], &version)) {
    fields[2] = absl::StrCat(version + 1);
  }
  return absl::StrJoin(fields, " ");
}

}  // namespace

// The lines that are left out differ between a party's answer and its next offer of the same.
void LastSdp::NoteReceived(absl::string_view sdp) {
  std::string terms;
  terms.reserve(sdp.size());
  setups.clear();
  char session_role = '-';
  for (absl::string_view line : absl::StrSplit(sdp, '\n')) {
    line = absl::StripTrailingAsciiWhitespace(line);
    if (absl::StartsWith(line, "m=")) setups += session_role;
    if (absl::StartsWith(line, "a=setup:")) {
      const char role = line == "a=setup:active" ? 'a' : line == "a=setup:passive" ? 'p' : '-';
      (setups.empty() ? session_role : setups.back()) = role;
    } else if (!line.empty() && !absl::StartsWith(line, "o=") &&
               !absl::StartsWith(line, "a=connection:")) {
      terms.append(line.data(), line.size()).push_back('\n');
    }
  }
  digest = sip::Digest(terms);
}

bool LastSdp::Repeats(absl::string_view sdp) const {
  LastSdp next;
  next.NoteReceived(sdp);
  const auto fits = [](char was, char is) { return was == is || was == '-' || is == '-'; };
  return next.digest == digest && std::ranges::equal(setups, next.setups, fits);
}

std::string AsAnswer(const LastSdp& last) {
  if (!absl::StrContains(last.sent, "a=setup:actpass")) return last.sent;
  std::vector<std::string> lines = absl::StrSplit(last.sent, "\r\n");
  size_t sections = 0;
  for (std::string& line : lines) {
    if (line.starts_with("m=")) ++sections;
    if (line.starts_with("o=")) line = WithNextVersion(line);
    if (line == "a=connection:new") line = "a=connection:existing";
    if (line != "a=setup:actpass") continue;
    // An answer without a role is passive (RFC 4145 section 4).
    const bool active = sections - 1 < last.setups.size() && last.setups[sections - 1] == 'a';
    line = active ? "a=setup:passive" : "a=setup:active";
  }
  return absl::StrJoin(lines, "\r\n");
}

RecoveredStreams::RecoveredStreams(const v1::ContextAudit& context) {
  for (const v1::ConnectionPoint& point : context.terminations()) {
    for (const v1::LocalStream& stream : point.streams()) {
      streams_.push_back({stream.stream_id(), point.termination_id(), stream.transport(),
                          stream.local_connection_address().port()});
    }
  }
}

bool RecoveredStreams::EndsMedia(const v1::Event& event) {
  const v1::EventType type = event.type();
  const bool cuts =
      type == v1::EVENT_TYPE_ICE_CHECK_FAILURE || type == v1::EVENT_TYPE_CONSENT_FAILURE;
  const bool ends = interwork::EndsBearer(type) || type == v1::EVENT_TYPE_MEDIA_INACTIVITY;
  for (Stream& stream : streams_) {
    if (stream.id != event.stream_id()) continue;
    stream.ended |= ends;
    if (stream.termination_id != event.termination_id()) continue;
    if (!cuts && type != v1::EVENT_TYPE_ICE_CHECK_SUCCESS) continue;
    for (Stream& other : streams_) {
      if (other.termination_id == stream.termination_id && other.port == stream.port) {
        other.cut_off = cuts;
      }
    }
  }
  return (cuts || ends) && !HasLiveMedia();
}

// An audit does not tell which association carries a channel, so any of its termination may.
bool RecoveredStreams::HasLiveMedia() const {
  const auto works = [this](const Stream& stream) {
    const auto carries = [&](const Stream& other) {
      return other.transport == v1::TRANSPORT_UDP_DTLS_SCTP && !other.ended && !other.cut_off &&
             other.termination_id == stream.termination_id;
    };
    return !stream.ended && !stream.cut_off &&
           (stream.transport != v1::TRANSPORT_DATA_CHANNEL ||
            std::ranges::any_of(streams_, carries));
  };
  const bool has_channels =
      std::ranges::count(streams_, v1::TRANSPORT_DATA_CHANNEL, &Stream::transport) != 0;
  return std::ranges::any_of(streams_, [&](const Stream& stream) {
    if (has_channels && stream.transport == v1::TRANSPORT_UDP_DTLS_SCTP) return false;
    return std::ranges::all_of(
        streams_, [&](const Stream& end) { return end.id != stream.id || works(end); });
  });
}

}  // namespace sluice::alg
