#include "control/alg/invite_exchange.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "control/alg/sdp_body.h"

namespace sluice::alg {

using sip::Message;
using sip::Refusal;

void InviteExchange::OnCancel() {
  if (!fork_) call_->End("CANCEL", Ending::kCancelled);
}

void InviteExchange::ReviewRequest(Message request, const Done& done) {
  if (call_->ended()) return done(CallEnded());
  const SdpBody body = SdpBody::Of(request);
  if (body.fault) return RefuseRequest(*body.fault, done);
  if (const std::optional<Refusal> refusal = CheckTurn()) return RefuseRequest(*refusal, done);
  BeginRefresh(request);
  const std::shared_ptr<Media> media =
      fork_ ? fork_->media : call_->Begin(passage_, request, body.sdp.has_value());
  InviteState state{.from = from_, .cseq = request.cseq().number, .late = !body.sdp};
  if (!body.sdp) {
    if (fork_) fork_->invite = state;
    return done(WithoutSdp(std::move(request)));
  }
  media->Offer(from_, *body.sdp, [this, request, state, done](Media::Outcome outcome) {
    if (const auto* refusal = std::get_if<Refusal>(&outcome)) return RefuseRequest(*refusal, done);
    if (fork_) {
      fork_->invite = state;
      fork_->invite.round = fork_->media->round();
    }
    done(WithSdp(request, std::get<std::string>(outcome)));
  });
}

std::optional<Refusal> InviteExchange::CheckTurn() const {
  if (!fork_) return std::nullopt;
  if (fork_->invite.open()) return Crossed(from_, fork_->invite.from);
  return fork_->media->CheckTurn(from_);
}

void InviteExchange::RefuseRequest(Refusal refusal, const Done& done) {
  if (!fork_) call_->End("a refused offer", Ending::kRefused);
  Refuse(std::move(refusal), done);
}

void InviteExchange::ReviewResponse(Message response, const Done& done) {
  if (response.status >= 300) return ReviewFailure(std::move(response), done);
  std::shared_ptr<Fork> fork = fork_ ? fork_ : call_->ForkOf(response);
  if (fork && !fork_ && response.status == 199) {  // RFC 6228
    call_->EndFork(*std::exchange(fork, nullptr), "199", Ending::kRejected);
  }
  if (over_ || !fork || call_->ended()) {
    if (!response.is_success()) return done(WithoutSdp(std::move(response)));
    if (call_->ended()) return done(CallEnded());
    if (over_) return done(Refusal{488, "another fork has answered"});
    return RefuseResponse(response, {500, "the 2xx has no To tag"}, done);
  }
  const std::optional<std::string> sdp = SdpBody::Of(response).sdp;
  fork->invite.late ? TakeOffer(fork, response, sdp, done) : TakeAnswer(fork, response, sdp, done);
}

void InviteExchange::ReviewFailure(Message response, const Done& done) {
  if (!std::exchange(over_, true)) {
    if (fork_) {
      // Even what a reliable 18x has agreed is undone (RFC 3261 section 14.1).
      fork_->media->Rollback(std::exchange(fork_->invite, {.pending = false}).round);
      NoteFailure(response);
      call_->OnQuiet();
    } else {
      call_->End(absl::StrCat(response.status, " to INVITE"), Ending::kRejected);
    }
  }
  done(WithoutSdp(std::move(response)));
}

void InviteExchange::TakeAnswer(const std::shared_ptr<Fork>& fork, const Message& response,
                                const std::optional<std::string>& sdp, const Done& done) {
  InviteState& invite = fork->invite;
  if (!sdp && !invite.response_sdp && response.is_success()) {
    return RefuseResponse(response, {488, "the 2xx has no readable SDP answer"}, done);
  }
  // Once a PRACK or UPDATE has made a new offer, SDP here means nothing (RFC 6337 section 3.1.1).
  const bool overtaken = invite.superseded;
  const bool fresh =
      sdp && !overtaken && (!invite.response_sdp || invite.response_sdp->received != *sdp);
  if (fresh) invite.response_sdp = {.received = *sdp};
  const auto then = [this, fork, response, overtaken, done](std::optional<Refusal> refusal) {
    if (refusal) return RefuseResponse(response, *std::move(refusal), done);
    const std::optional<Translation>& answer = fork->invite.response_sdp;
    Pass(fork, answer && !overtaken ? WithSdp(response, answer->sent) : WithoutSdp(response), done);
  };
  if (!fork_ && (fresh || response.is_success())) return call_->Follow(fork, fresh, then);
  if (!fresh) return then(std::nullopt);
  fork->media->Answer(*sdp, [fork, then](Media::Outcome outcome) {
    if (const auto* refusal = std::get_if<Refusal>(&outcome)) return then(*refusal);
    fork->invite.response_sdp->sent = std::get<std::string>(std::move(outcome));
    then(std::nullopt);
  });
}

void InviteExchange::TakeOffer(const std::shared_ptr<Fork>& fork, const Message& response,
                               const std::optional<std::string>& sdp, const Done& done) {
  const InviteState& invite = fork->invite;
  const std::optional<uint32_t> rseq = !response.is_success() && response.Lists("Require", "100rel")
                                           ? sip::ParseDecimal(response.Top("RSeq"))
                                           : std::nullopt;
  if (invite.response_sdp) {
    // SDP in a later response would be taken for a new offer.
    const bool repeats = !invite.late_answer || (rseq && rseq == invite.offer_rseq);
    return Pass(fork, repeats ? WithSdp(response, invite.response_sdp->sent) : WithoutSdp(response),
                done);
  }
  if (!response.is_success() && !(rseq && sdp)) return Pass(fork, WithoutSdp(response), done);
  if (!sdp) return RefuseResponse(response, {488, "the 2xx has no readable SDP offer"}, done);
  auto on_offer = [this, fork, response, rseq, done](Media::Outcome outcome) {
    if (auto* refusal = std::get_if<Refusal>(&outcome)) {
      if (refusal->status == 400) refusal->status = 488;  // The request was not malformed.
      return RefuseResponse(response, *refusal, done);
    }
    fork->invite.response_sdp = {.sent = std::get<std::string>(std::move(outcome))};
    fork->invite.offer_rseq = rseq;
    fork->invite.round = fork->media->round();
    Pass(fork, WithSdp(response, fork->invite.response_sdp->sent), done);
  };
  fork->media->LateOffer(Other(from_), *sdp, on_offer);
}

void InviteExchange::Pass(const std::shared_ptr<Fork>& fork, Message response, const Done& done) {
  if (response.is_success()) {
    over_ = true;
    fork->invite.pending = false;
    fork->invite.awaits_ack = true;
    if (!fork_) call_->Confirm(fork, response);
    EndRefresh(*fork, response);
    call_->AwaitAck();
    // Does nothing while an offer is unanswered: its answer is in the ACK, or ends an UPDATE.
    fork->media->Commit(fork->media->round());
  }
  done(std::move(response));
}

}  // namespace sluice::alg
