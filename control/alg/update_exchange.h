#pragma once

#include "control/alg/call_exchange.h"

namespace sluice::alg {

// An UPDATE or a PRACK, either of which may have an offer that its 2xx answers (RFC 3311, RFC
// 3262 section 5). A PRACK may have the answer to a late offer instead.
class UpdateExchange final : public CallExchange {
 public:
  using CallExchange::CallExchange;

 private:
  void ReviewRequest(sip::Message request, const Done& done) override;
  void ReviewResponse(sip::Message response, const Done& done) override;
  bool AcknowledgesOffer(const sip::Message& request) const;
  void TakeOffer(const sip::Message& request, const std::string& sdp, const Done& done);
  void Pass(sip::Message response, const Done& done);

  bool prack_ = false;
  std::optional<Translation> offer_;
  Media::Round round_ = 0;
};

// The ACK of a 2xx, which may have the answer to a late offer.
class AckExchange final : public CallExchange {
 public:
  using CallExchange::CallExchange;

 private:
  void ReviewRequest(sip::Message request, const Done& done) override;
};

}  // namespace sluice::alg
