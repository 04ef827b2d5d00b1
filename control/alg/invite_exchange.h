#pragma once

#include "control/alg/call_exchange.h"

namespace sluice::alg {

// An INVITE or a re-INVITE. If it has an offer, its responses have the answer. If not, its first
// reliable response has the offer (RFC 6337 section 2.2). No SDP passes untranslated.
class InviteExchange final : public CallExchange {
 public:
  using CallExchange::CallExchange;

  void OnCancel() override;

 private:
  void ReviewRequest(sip::Message request, const Done& done) override;
  void ReviewResponse(sip::Message response, const Done& done) override;
  std::optional<sip::Refusal> CheckTurn() const;
  void RefuseRequest(sip::Refusal refusal, const Done& done);
  void ReviewFailure(sip::Message response, const Done& done);
  void TakeAnswer(const std::shared_ptr<Fork>& fork, const sip::Message& response,
                  const std::optional<std::string>& sdp, const Done& done);
  void TakeOffer(const std::shared_ptr<Fork>& fork, const sip::Message& response,
                 const std::optional<std::string>& sdp, const Done& done);
  void Pass(const std::shared_ptr<Fork>& fork, sip::Message response, const Done& done);

  // A final response has passed.
  bool over_ = false;
};

}  // namespace sluice::alg
