#pragma once

#include <memory>
#include <optional>
#include <string>

#include "control/alg/call.h"
#include "control/sip/interceptor.h"

namespace sluice::alg {

// A request of a call with its responses, each reviewed in a task of the call.
class CallExchange : public sip::Exchange, public std::enable_shared_from_this<CallExchange> {
 public:
  // `fork` is null for the initial INVITE.
  CallExchange(std::shared_ptr<Call> call, std::shared_ptr<Fork> fork, Party from)
      : call_(std::move(call)), fork_(std::move(fork)), from_(from) {}

  void OnPassage(const sip::Passage& passage) final { passage_ = passage; }
  void OnRequest(sip::Message request, Done done) final;
  void OnResponse(sip::Message response, Done done) final;
  void OnCancel() override {}

 protected:
  // These see CSeq as the request's sender wrote it. As they are, they pass everything on.
  virtual void ReviewRequest(sip::Message request, const Done& done);
  virtual void ReviewResponse(sip::Message response, const Done& done);

  // An INVITE or UPDATE refreshes the session timer and the targets, once it has its 2xx.
  void BeginRefresh(sip::Message& request);
  void EndRefresh(Fork& fork, sip::Message& response);
  // Ends the dialog if a failure says that it is gone (RFC 3261 section 12.2.1.2).
  void NoteFailure(const sip::Message& response);
  void Refuse(sip::Refusal refusal, const Done& done) const;
  // The sender of `response` believes in media that will not flow, so the call cannot go on.
  void RefuseResponse(const sip::Message& response, sip::Refusal refusal, const Done& done) const;

  const std::shared_ptr<Call> call_;
  const std::shared_ptr<Fork> fork_;
  const Party from_;
  sip::Passage passage_;

 private:
  std::string cseq_;
  std::string contact_;
  std::optional<SessionTimer> fallback_timer_;
};

}  // namespace sluice::alg
