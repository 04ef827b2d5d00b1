// Offers and answers from both parties, through two sessions and a stand-in for the gateway.

#include "tests/fuzz/control/sdp.h"

#include <array>

#include "absl/strings/match.h"
#include "control/interwork/tra.h"
#include "tests/fuzz/control/text_steps.h"
#include "tests/fuzz/target.h"
#include "tests/unit/interwork/script.h"

namespace sluice::fuzz {
namespace {

using interwork::Party;
using interwork::Script;
using interwork::Step;

constexpr size_t kMaxSdpSteps = 24;

interwork::SidePolicy WithGateElements() {
  return {.latching = interwork::Latching::kAgain,
          .filter = {.address = true, .masks = {*IpPrefix::Parse("192.0.2.0/24")}, .port = true},
          .policing = {.enabled = true, .default_kbps = 64, .peak_percent = 150},
          .dscp = {.audio = 46, .copy = true, .priority = 44},
          .inactivity = {.seconds = 20, .hold_seconds = 90, .data_seconds = 60},
          .notify_needed = true,
          .heartbeat_seconds = 60,
          .reserve_first = true,
          .image_limits = true};
}

interwork::Policy PolicyOf(uint32_t bits) {
  using interwork::Carrier, interwork::Optimisation, interwork::Security;
  const auto has = [bits](SdpPolicyBit bit) { return (bits & bit) != 0; };
  interwork::Policy policy{.msrp_application_aware = has(kAwareMsrp),
                           .offer_ice = !has(kOfferNoIce),
                           .offer_bundle = !has(kOfferNoBundle),
                           .core_media = has(kCoreSdes) ? Security::kSdes : Security::kNone,
                           .core_carrier = has(kCoreTls) ? Carrier::kTls : Carrier::kTcp,
                           .tcp_passive = has(kPassiveTcp),
                           .end_to_end_srtp = has(kEndToEndSrtp),
                           .later_media = !has(kNoLaterMedia),
                           .ice = {.full = has(kFullIce), .tcp = has(kFullIce)}};
  if (has(kPassDtls)) policy.optimisation = Optimisation::kPass;
  if (has(kTerminateDtls)) policy.optimisation = Optimisation::kTerminate;
  if (has(kAccessSdes)) policy.access_media = Security::kSdes;
  if (has(kAccessPlain)) {
    policy.access_media = Security::kNone;
    policy.access_carrier = Carrier::kTcp;
  }
  if (has(kAccessTls)) policy.access_carrier = Carrier::kTls;
  if (has(kGateElements)) policy.sides = {WithGateElements(), WithGateElements()};
  if (has(kEcnEndpoint)) policy.sides.core.ecn = interwork::EcnPolicy::kEndpoint;
  if (has(kRepository)) {
    policy.applications = {SocketAddress{*IpAddress::Parse("198.51.100.2"), 8081}, "core", "op"};
  }
  return policy;
}

// One session, used as session.h asks.
class Negotiator {
 public:
  explicit Negotiator(uint32_t bits)
      : script_(PolicyOf(bits),
                {.subscriber = {"alice@ims.example"}, .websocket = (bits & kWebSocket) != 0}) {}

  // Returns the SDP that the session wrote, if any.
  std::string Act(SdpAction action, uint8_t flags, const Bytes& text) {
    interwork::Session& session = script_.session;
    const Party party = (flags & kCoreParty) != 0 ? Party::kCore : Party::kClient;
    refuses_ = (flags & kGatewayRefuses) != 0;
    switch (action) {
      case SdpAction::kOffer:
        return Offered(session.Offer(party, TextOf(text)), Other(party), SectionsIn(text));
      case SdpAction::kOwnOffer: {
        const Party to = session.OfferNeeded().value_or(party);
        return Offered(session.OwnOffer(to), to, 0);
      }
      case SdpAction::kAnswer:
        return Answered(session.Answer(TextOf(text)));
      case SdpAction::kAnswerFirstOffer:
        if (!first_) return "";
        return Answered(session.AnswerFirstOffer(TextOf(text)), first_);
      case SdpAction::kCommit:
        return Finish(session.Commit());
      case SdpAction::kRollback:
        return Finish(session.Rollback());
      case SdpAction::kEvent:
        session.EndsMedia(EventOf(text));
        return "";
      case SdpAction::kPriority:
        return Finish(session.SetPriority(Input(text).U8() % 16));
      case SdpAction::kAnswered:
        session.NoteAnswered();
        return "";
    }
    return "";
  }

 private:
  struct Offer {
    Party from;
    size_t sections;
  };

  static size_t SectionsIn(const Bytes& text) {
    return sdp::Description::Parse(TextOf(text)).value_or(sdp::Description()).media.size();
  }

  static v1::Event EventOf(const Bytes& text) {
    Input input(text);
    v1::Event event;
    event.set_context_id(7);
    event.set_stream_id(input.U8() % 16);
    event.set_type(input.Choice(v1::EventType_MAX));
    event.set_termination_id(1 + input.U8() % 2);
    return event;
  }

  static size_t CheckWritten(const std::string& text, Party to) {
    absl::StatusOr<sdp::Description> written = sdp::Description::Parse(text);
    Check(written.ok() && written->ToString() == text, "our SDP parses, and prints the same");
    Check(!absl::StrContains(text, "\nq="), "no value ends its line, and no unknown line crosses");
    if (to == Party::kClient) {
      interwork::RemoveTra(*written);
      Check(written->ToString() == text, "a client gets no tra-* attribute");
    }
    return written->media.size();
  }

  std::string Offered(const Step& step, Party to, size_t sections) {
    std::string text = Finish(step);
    if (text.empty()) return text;
    CheckWritten(text, to);
    open_ = {Other(to), sections};
    if (!committed_) first_ = open_;
    return text;
  }

  std::string Answered(const Step& step, const std::optional<Offer>& offer = std::nullopt) {
    std::string text = Finish(step);
    if (text.empty()) return text;
    // From here on, another offer commits this exchange.
    committed_ = true;
    if (offer) open_.reset();
    if (!open_) return text;
    Check(CheckWritten(text, open_->from) == open_->sections,
          "an answer has as many sections as its offer");
    return text;
  }

  std::string Finish(const Step& step) {
    if (absl::IsAborted(step.status())) return "";
    Check(
        step.ok() || absl::IsInvalidArgument(step.status()) || absl::IsUnimplemented(step.status()),
        "SDP is refused as malformed or as not served");
    const bool fails = !step.ok() || (refuses_ && step->index() == 0);
    script_.summary.clear();
    const std::string output = script_.Run(fails ? script_.session.Rollback() : step);
    Check(!::testing::Test::HasFailure(), "the commands fit what the gateway holds");
    const size_t start = output.find("v=0\r\n");
    if (start == std::string::npos) {
      Check(output.empty() || output.ends_with('\n'), "no step fails once it has given a command");
      return "";
    }
    // The stand-in's fingerprint is too short for the other session to read.
    return absl::StrReplaceAll(
        output.substr(start),
        {{"sha-256 AB:CD", "sha-1 00:AD:B9:B1:3F:82:18:3B:54:02:12:DF:3E:5D:49:6B:19:E5:7C:AB"}});
  }

  Script script_;
  bool refuses_ = false;
  bool committed_ = false;
  std::optional<Offer> open_;
  std::optional<Offer> first_;
};

void RunSdp(ByteView bytes) {
  const std::vector<Bytes> steps = SplitSteps(bytes, kMaxSdpSteps);
  const uint32_t policy = Input(steps[0]).U32();
  std::array<Negotiator, 2> sessions = {Negotiator(policy), Negotiator(policy)};
  std::array<std::string, 2> outputs;
  std::string first_input;
  for (size_t i = 1; i < steps.size(); ++i) {
    Input input(steps[i]);
    const SdpAction action = input.Choice(SdpAction::kAnswered);
    const uint8_t flags = input.U8();
    Bytes text = input.Rest();
    if (action <= SdpAction::kAnswerFirstOffer) {
      const bool first = (flags & kEditsFirstInput) != 0;
      if (first || (flags & kEditsOutput) != 0) {
        const std::string& base = (flags & kEditsOutput) != 0 ? outputs[first] : first_input;
        text = ToBytes(AsBytes(Edited(base, TextOf(text))));
      }
      if (first_input.empty()) first_input = AsText(text);
      CheckSdpReaders(TextOf(text));
    }
    std::string output = sessions[flags & kSecondSession].Act(action, flags, text);
    if (!output.empty()) outputs[1] = std::exchange(outputs[0], std::move(output));
  }
}

const Registration kSdp({"sdp", RunSdp, SdpSeeds});

}  // namespace
}  // namespace sluice::fuzz
