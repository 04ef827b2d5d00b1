#include "control/alg/own_offers.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "control/alg/call.h"
#include "control/alg/sdp_body.h"
#include "control/sip/random.h"

namespace sluice::alg {
namespace {

// RFC 3261 section 14.1.
Duration GlareDelay(bool as_caller) {
  const auto steps = static_cast<int64_t>(sip::RandomBelow(as_caller ? 191 : 201));
  return (as_caller ? 2100ms : 0ms) + steps * 10ms;
}

}  // namespace

OwnOffers::OwnOffers(Call& call, Scheduler& scheduler)
    : call_(call), timer_(scheduler, [this] {
        call_.Enqueue([this, call = call_.shared_from_this()] { OnTimer(); });
      }) {}

void OwnOffers::Consider() {
  Fork* fork = call_.confirmed().get();
  if (call_.ended() || fork == nullptr || pending_ || timer_.running()) return;
  if (fork->invite.open() || fork->invite.awaits_ack || fork->media->awaits_answer()) return;
  const std::optional<Party> to = fork->media->OfferNeeded();
  if (!to) {
    attempts_ = 0;
    return;
  }
  if (++attempts_ > kMaxAttempts) return Fail("was tried too often");
  fork->media->OwnOffer(*to, [this, call = call_.shared_from_this(), to](Media::Outcome outcome) {
    if (const auto* refusal = std::get_if<sip::Refusal>(&outcome)) {
      return Fail("could not be made: " + refusal->warning);
    }
    Send(*to, std::get<std::string>(outcome));
  });
}

void OwnOffers::Send(Party to, const std::string& sdp) {
  const std::shared_ptr<Fork> fork = call_.confirmed();
  sip::Message invite = fork->dialog.MakeRequest(SideOf(to), "INVITE");
  // Leaving the timer out would turn it off at one end (RFC 4028 section 7.2).
  if (const std::optional<SessionTimer> timer = call_.TimerTowards(to)) {
    timer->WriteTo(invite);
    if (timer->by_requester) invite.Add("Supported", "timer");
  }
  invite.Add("Content-Type", "application/sdp");
  invite.body = sdp;
  pending_ = invite.cseq().number;
  round_ = fork->media->round();
  timer_.Start(sip::kTransactionTimeout);

  const std::shared_ptr<Call> call = call_.shared_from_this();
  auto on_response = [this, call, fork, to](const sip::Message& response) {
    if (response.status < 200) return;
    if (response.is_success()) {
      fork->dialog.Retarget(SideOf(to), response.Top("Contact"));
      fork->dialog.Send(SideOf(to), fork->dialog.MakeAck(SideOf(to), response), {});
    }
    call->Enqueue([this, call, to, response] { OnResponse(to, response); });
  };
  fork->dialog.Send(
      SideOf(to), std::move(invite),
      {std::move(on_response), [this, call](sip::Failure) { Fail("was not answered"); }});
}

void OwnOffers::OnResponse(Party to, const sip::Message& response) {
  if (call_.ended() || pending_ != response.cseq().number) return;
  pending_.reset();
  timer_.Stop();
  Media& media = *call_.confirmed()->media;
  if (response.status == 491 || (response.status == 500 && response.Find("Retry-After"))) {
    media.Rollback(round_);
    return timer_.Start(GlareDelay(to != call_.caller()));
  }
  if (!response.is_success()) return Fail(absl::StrCat("got ", response.status));
  const std::optional<std::string> sdp = SdpBody::Of(response).sdp;
  if (!sdp) return Fail("got no SDP answer");
  media.Answer(*sdp, [this, call = call_.shared_from_this(), &media](Media::Outcome outcome) {
    if (const auto* refusal = std::get_if<sip::Refusal>(&outcome)) {
      return Fail("failed: " + refusal->warning);
    }
    media.Commit(round_);
    call->OnQuiet();
  });
}

void OwnOffers::OnTimer() { pending_ ? Fail("was not answered") : Consider(); }

void OwnOffers::Fail(const std::string& reason) { call_.HangUp("the ALG's own offer " + reason); }

}  // namespace sluice::alg
