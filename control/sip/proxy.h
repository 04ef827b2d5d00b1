#pragma once

#include <string>

#include "control/sip/interceptor.h"
#include "control/sip/router.h"
#include "control/sip/transaction_layer.h"

namespace sluice::sip {

// A stateful, record-routing proxy between the access side and the core (RFC 3261 section 16).
class Proxy {
 public:
  Proxy(Scheduler& scheduler, Transport& transport, Interceptor& interceptor, Router router,
        size_t max_transactions);

  void Receive(absl::string_view text, const Flow& from) { transactions_.Receive(text, from); }

  size_t transaction_count() const { return transactions_.size(); }

 private:
  void OnRequest(const std::string& id, Message request, const Flow& from);

  Scheduler& scheduler_;
  Interceptor& interceptor_;
  Router router_;
  TransactionLayer transactions_;
};

}  // namespace sluice::sip
