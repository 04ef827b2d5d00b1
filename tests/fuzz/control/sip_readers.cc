#include "absl/strings/match.h"
#include "control/alg/sdp_body.h"
#include "control/sip/feature_tags.h"
#include "control/sip/parser.h"
#include "control/sip/stun_keepalive.h"
#include "tests/fuzz/control/sip.h"
#include "tests/fuzz/control/text_steps.h"
#include "tests/fuzz/target.h"

namespace sluice::fuzz {
namespace {

std::vector<std::string> Framed(absl::string_view stream, size_t piece_size) {
  sip::StreamFramer framer;
  std::vector<std::string> messages;
  for (size_t at = 0; at < stream.size(); at += piece_size) {
    framer.Append(stream.substr(at, piece_size));
    while (std::optional<std::string> message = framer.Next()) messages.push_back(*message);
    framer.TakePing();
  }
  return messages;
}

void CheckFields(const sip::Header& header, const SocketAddress& source) {
  const Bytes copy(header.value.begin(), header.value.end());
  for (const absl::string_view value : sip::SplitOutsideQuotes(TextOf(copy), ',')) {
    if (header.Is("Via") && sip::Via::Parse(value)) {
      Check(sip::Via::Parse(sip::StampVia(value, source)).has_value(), "a stamped Via parses");
    }
    if (header.Is("Contact")) {
      sip::LacksDataChannels(value);
      sip::AppSubtypeParameter(value);
    }
    if (const std::optional<sip::Uri> uri = sip::UriOf(value)) uri->host_port.Literal();
  }
}

void CheckKeepalive(absl::string_view datagram, const SocketAddress& source) {
  const std::optional<std::string> answer = sip::AnswerStunKeepalive(datagram, source);
  if (!answer) return;
  Check(answer->size() == 20U + (*answer)[3] && datagram.substr(4, 16) == answer->substr(4, 16),
        "a STUN response has its true length and the request's transaction id");
}

}  // namespace

void CheckSipReaders(absl::string_view text) {
  const SocketAddress source{*IpAddress::Parse(text.size() % 2 == 0 ? "192.0.2.2" : "2001:db8::2"),
                             5060};
  CheckKeepalive(text, source);
  Check(Framed(text, 1 + text.size() % 61) == Framed(text, text.size()),
        "any pieces of a stream give the same messages");
  const auto [message, fault] = sip::Parse(text);
  for (const sip::Header& header : message.headers) CheckFields(header, source);
  if (fault) return;
  const std::string printed = message.ToString();
  CheckWrittenSip(printed, /*may_be_malformed=*/false);
  const sip::Parsed again = sip::Parse(printed);
  Check(again.fault || again.message.ToString() == printed, "a message survives print and parse");
  if (alg::SdpBody::Of(message).sdp) {
    Check(!alg::SdpBody::Of(alg::WithoutSdp(message)).sdp, "no SDP is left once it is removed");
  }
}

void CheckWrittenSip(absl::string_view text, bool may_be_malformed) {
  const absl::string_view head = text.substr(0, text.find("\r\n\r\n"));
  for (const absl::string_view line : absl::StrSplit(head, "\r\n")) {
    Check(line.find_first_of("\r\n") == absl::string_view::npos, "no lone CR or LF");
  }
  const sip::Parsed parsed = sip::Parse(text);
  // Our own headers may take a message over a limit.
  if (parsed.fault && parsed.fault->status == 513) return;
  Check(may_be_malformed || !parsed.fault,
        "what we write parses, but: " + parsed.fault.value_or(sip::Refusal{}).warning);
  Check(Framed(text, text.size()) == std::vector{std::string(text)}, "it is framed as one message");
}

}  // namespace sluice::fuzz
