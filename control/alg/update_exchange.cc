#include "control/alg/update_exchange.h"

#include <utility>

#include "absl/strings/str_split.h"
#include "control/alg/sdp_body.h"

namespace sluice::alg {
namespace {

using sip::Message;
using sip::Refusal;

// A repeated ACK, or a PRACK that is sent again with credentials, gets the first one's answer.
void TakeLateAnswer(const std::shared_ptr<Fork>& fork, const Message& request,
                    const Media::Done& done) {
  if (fork->invite.late_answer) return done(*fork->invite.late_answer);
  const std::optional<std::string> sdp = SdpBody::Of(request).sdp;
  if (!sdp) return done(Refusal{488, "the " + request.method + " has no readable SDP answer"});
  fork->media->Answer(*sdp, [fork, done](Media::Outcome outcome) {
    if (const auto* answer = std::get_if<std::string>(&outcome)) fork->invite.late_answer = *answer;
    done(std::move(outcome));
  });
}

}  // namespace

void UpdateExchange::ReviewRequest(Message request, const Done& done) {
  prack_ = request.method == "PRACK";
  if (prack_ && AcknowledgesOffer(request)) {
    return TakeLateAnswer(fork_, request, [this, request, done](Media::Outcome outcome) {
      const auto* refusal = std::get_if<Refusal>(&outcome);
      if (refusal == nullptr) return done(WithSdp(request, std::get<std::string>(outcome)));
      Refuse(*refusal, done);
      if (!fork_->media->released()) call_->HangUp(refusal->warning);
    });
  }
  const SdpBody body = SdpBody::Of(request);
  if (body.fault) return Refuse(*body.fault, done);
  if (!prack_) BeginRefresh(request);
  if (!body.sdp) return done(WithoutSdp(std::move(request)));

  const InviteState& invite = fork_->invite;
  if (invite.pending && !invite.response_sdp) {
    return Refuse(Crossed(from_, invite.late ? Other(invite.from) : invite.from), done);
  }
  call_->Follow(fork_, false, [this, request, sdp = *body.sdp, done](auto refusal) {
    if (!refusal) return TakeOffer(request, sdp, done);
    Refuse(*refusal, done);
    call_->HangUp(refusal->warning);
  });
}

bool UpdateExchange::AcknowledgesOffer(const Message& request) const {
  const InviteState& invite = fork_->invite;
  const std::vector<absl::string_view> rack =
      absl::StrSplit(request.Top("RAck"), absl::ByAnyChar(" \t"), absl::SkipEmpty());
  return invite.offer_rseq && from_ == invite.from && rack.size() == 3 &&
         sip::ParseDecimal(rack[0]) == invite.offer_rseq &&
         sip::ParseDecimal(rack[1]) == invite.cseq;
}

void UpdateExchange::TakeOffer(const Message& request, const std::string& sdp, const Done& done) {
  // Another fork may have won while this request waited.
  if (call_->FindFork(fork_->tag) != fork_) return Refuse({481, "the dialog has ended"}, done);
  if (!fork_->media->awaits_answer()) fork_->invite.superseded = true;
  fork_->media->Offer(from_, sdp, [this, request, sdp, done](Media::Outcome outcome) {
    if (const auto* refusal = std::get_if<Refusal>(&outcome)) return Refuse(*refusal, done);
    offer_ = {sdp, std::get<std::string>(outcome)};
    round_ = fork_->media->round();
    done(WithSdp(request, std::get<std::string>(outcome)));
  });
}

void UpdateExchange::ReviewResponse(Message response, const Done& done) {
  if (response.status >= 300) {
    if (offer_) fork_->media->Rollback(round_);
    // To a PRACK, 481 says only that it matches no response.
    if (!prack_) NoteFailure(response);
    call_->OnQuiet();
  }
  if (!response.is_success()) return done(WithoutSdp(std::move(response)));
  if (!offer_) {
    Pass(WithoutSdp(std::move(response)), done);
    return call_->OnQuiet();
  }
  if (fork_->media->round() != round_ || fork_->media->released()) {
    return done(sip::MakeResponse(response, {500, "the dialog has lost its media"}));
  }
  const std::optional<std::string> sdp = SdpBody::Of(response).sdp;
  if (!sdp) return RefuseResponse(response, {488, "the 2xx has no readable SDP answer"}, done);
  fork_->media->Answer(*sdp, [this, response, sdp, done](Media::Outcome outcome) {
    if (const auto* refusal = std::get_if<Refusal>(&outcome)) {
      return RefuseResponse(response, *refusal, done);
    }
    if (!call_->confirmed())
      fork_->update = {from_, *offer_, {*sdp, std::get<std::string>(outcome)}};
    fork_->media->Commit(round_);
    Pass(WithSdp(response, std::get<std::string>(outcome)), done);
    call_->OnQuiet();
  });
}

void UpdateExchange::Pass(Message response, const Done& done) {
  if (!prack_) EndRefresh(*fork_, response);
  done(std::move(response));
}

void AckExchange::ReviewRequest(Message request, const Done& done) {
  InviteState& invite = fork_->invite;
  if (from_ != invite.from || request.cseq().number != invite.cseq || invite.pending) {
    return done(WithoutSdp(std::move(request)));
  }
  invite.awaits_ack = false;
  call_->OnQuiet();
  if (invite.awaits_answer()) invite.answered_in_ack = true;
  if (!invite.answered_in_ack) return done(WithoutSdp(std::move(request)));
  TakeLateAnswer(fork_, request, [this, request, done](Media::Outcome outcome) {
    if (const auto* refusal = std::get_if<Refusal>(&outcome)) {
      done(WithoutSdp(request));  // An ACK cannot be refused.
      return call_->HangUp(refusal->warning);
    }
    fork_->media->Commit(fork_->invite.round);
    done(WithSdp(request, std::get<std::string>(outcome)));
  });
}

}  // namespace sluice::alg
