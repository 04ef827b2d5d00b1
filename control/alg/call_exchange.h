#pragma once

#include <memory>
#include <optional>
#include <string>

#include "control/alg/call.h"
#include "control/sip/interceptor.h"

namespace sluice::alg {

// A request of a call, with its responses: finds the offer and the answer in them (RFC 6337
// section 2), and ends the call when they say so. No SDP passes untranslated.
class CallExchange final : public sip::Exchange, public std::enable_shared_from_this<CallExchange> {
 public:
  CallExchange(std::shared_ptr<Call> call, interwork::Party from)
      : call_(std::move(call)), from_(from) {}

  void OnRequest(sip::Message request, Done done) override;
  void OnResponse(sip::Message response, Done done) override;
  void OnCancel() override;

 private:
  void ReviewRequest(sip::Message request, const Done& done);
  void ReviewResponse(sip::Message response, const Done& done);
  void ReviewFailure(sip::Message response, const Done& done);
  void TakeAnswer(const sip::Message& response, const Done& done);
  void RefuseRequest(sip::Refusal refusal, const Done& done);
  void RefuseAnswer(sip::Refusal refusal, const Done& done);

  const std::shared_ptr<Call> call_;
  const interwork::Party from_;
  std::string method_;
  bool initial_ = false;
  bool offered_ = false;
  // As it was passed on. Later responses repeat it (RFC 3261 section 13.2.1).
  std::optional<std::string> answer_;
  bool accepted_ = false;
};

}  // namespace sluice::alg
