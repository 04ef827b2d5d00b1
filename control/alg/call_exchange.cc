#include "control/alg/call_exchange.h"

#include <utility>

#include "absl/strings/str_cat.h"

namespace sluice::alg {

using sip::Message;

// `done` lives until the review ends, so its copy of `self` keeps the exchange for the callbacks.
void CallExchange::OnRequest(Message request, Done done) {
  cseq_ = std::string(request.Find("CSeq").value_or(""));
  const Done forward = [this, self = shared_from_this(), done](sip::Verdict verdict) {
    Message* message = std::get_if<Message>(&verdict);
    if (message != nullptr && fork_) fork_->dialog.Forward(*message, passage_.to);
    done(std::move(verdict));
  };
  // It may come straight back to our core side, in a call between two of our clients.
  if (fork_ && from_ == Party::kClient && !call_->services().precedence.trust_clients)
    request.Remove("Resource-Priority");
  call_->NotePriority(request, from_);
  call_->Enqueue([this, request = std::move(request), forward]() mutable {
    ReviewRequest(std::move(request), forward);
  });
}

void CallExchange::OnResponse(Message response, Done done) {
  response.Set("CSeq", cseq_);
  const Done forward = [self = shared_from_this(), done](sip::Verdict verdict) {
    done(std::move(verdict));
  };
  if (from_ == Party::kCore && !call_->services().precedence.trust_clients)
    response.Remove("Resource-Priority");
  if (response.status < 300) call_->NotePriority(response, Other(from_));
  call_->Enqueue([this, response = std::move(response), forward]() mutable {
    ReviewResponse(std::move(response), forward);
  });
}

void CallExchange::ReviewRequest(Message request, const Done& done) { done(std::move(request)); }

void CallExchange::ReviewResponse(Message response, const Done& done) { done(std::move(response)); }

void CallExchange::BeginRefresh(Message& request) {
  contact_ = std::string(request.Top("Contact"));
  fallback_timer_ = RequestTimer(request, call_->services().timing.session_interval);
}

void CallExchange::EndRefresh(Fork& fork, Message& response) {
  fork.dialog.Retarget(SideOf(from_), contact_);
  fork.dialog.Retarget(SideOf(Other(from_)), response.Top("Contact"));
  if (&fork == call_->confirmed().get()) {
    call_->OnRefresh(from_, GrantTimer(response, fallback_timer_));
  }
}

void CallExchange::NoteFailure(const Message& response) {
  if (response.status == 408 || response.status == 481) {
    call_->EndFork(*fork_, absl::StrCat(response.status, " to ", response.cseq().method),
                   Ending::kTimeout);
  }
}

void CallExchange::Refuse(sip::Refusal refusal, const Done& done) const {
  call_->LogRefusal(refusal);
  done(std::move(refusal));
}

void CallExchange::RefuseResponse(const Message& response, sip::Refusal refusal,
                                  const Done& done) const {
  const std::string cause = refusal.warning;
  if (!fork_) call_->End(cause, Ending::kRefused);
  Refuse(std::move(refusal), done);
  // The proxy itself ends the dialog at the sender of a refused 2xx.
  call_->HangUp(cause, Ending::kFailure,
                response.is_success() ? std::optional(Other(from_)) : std::nullopt);
}

}  // namespace sluice::alg
