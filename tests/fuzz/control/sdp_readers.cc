// The SDP model and the readers of attributes. What one of them writes, it must read the same.

#include "control/sdp/application_attributes.h"
#include "control/sdp/attributes.h"
#include "control/sdp/gate_attributes.h"
#include "control/sdp/rtp_attributes.h"
#include "tests/fuzz/control/sdp.h"
#include "tests/fuzz/control/text_steps.h"
#include "tests/fuzz/target.h"

namespace sluice::fuzz {
namespace {

template <typename Value>
bool WasRead(const std::optional<Value>& value) {
  return value.has_value();
}
template <typename Value>
bool WasRead(const absl::StatusOr<Value>& value) {
  return value.ok();
}

template <typename Value>
void CheckRereads(absl::string_view text) {
  const auto value = Value::Parse(text);
  if (!WasRead(value)) return;
  const std::string written = value->ToString();
  Check(written.find_first_of("\r\n") == std::string::npos, "a written value is one line");
  const auto again = Value::Parse(written);
  Check(WasRead(again) && again->ToString() == written, "a written value is read the same");
}

void CheckAttribute(absl::string_view attribute) {
  const absl::string_view name = sdp::AttributeName(attribute);
  const absl::string_view view = sdp::AttributeValue(attribute);
  const Bytes copy(view.begin(), view.end());
  const absl::string_view value = TextOf(copy);
  if (name == "dcmap") CheckRereads<sdp::Dcmap>(value);
  if (name == "sctpmap") CheckRereads<sdp::Sctpmap>(value);
  if (name == "extmap") CheckRereads<sdp::Extmap>(value);
  if (name == "crypto") CheckRereads<sdp::Crypto>(value);
  if (name == "rtpmap") CheckRereads<sdp::Encoding>(sdp::FirstWord(value).second);
  if (name == "ecn-capable-rtp") sdp::EcnCapability::Parse(value).ToString();
  if (name == "fingerprint") sdp::Fingerprint::Parse(value).IgnoreError();
  if (name == "setup") sdp::ParseSetup(value).IgnoreError();
  if (name == "path") sdp::ParseMsrpPath(value);
  if (name == "imageattr") sdp::ImageBound::Parse(value);
  if (name == "candidate") sdp::Candidate::Parse(value);
  if (name == "rtcp") sdp::RtcpAddress::Parse(value);
  if (name == "dcapp-id") sdp::DcappEndpoint(value);
  if (name == "3gpp-req-app") sdp::RequestedEndpoints(value);
  if (name == "dcsa") sdp::Dcsa::Parse(value).IgnoreError();
}

void CheckSection(const sdp::Section& section) {
  sdp::Bandwidth(section, "AS");
  for (const sdp::Line& line : section.lines) {
    if (line.type == 'a') CheckAttribute(line.value);
  }
}

}  // namespace

void CheckSdpReaders(absl::string_view text) {
  const absl::StatusOr<sdp::Description> description = sdp::Description::Parse(text);
  if (!description.ok()) return;
  Check(sdp::Description::Parse(description->ToString()) == description,
        "SDP survives print and parse");
  CheckSection(description->session);
  for (const sdp::Media& media : description->media) CheckSection(media);
}

}  // namespace sluice::fuzz
