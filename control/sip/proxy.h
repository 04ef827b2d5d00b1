#pragma once

#include <string>

#include "control/sip/interceptor.h"
#include "control/sip/register_exchange.h"
#include "control/sip/router.h"
#include "control/sip/source_limiter.h"
#include "control/sip/transaction_layer.h"

namespace sluice::sip {

struct ProxyOptions {
  size_t max_transactions = 100'000;
  size_t max_registrations = 100'000;
  // A second, from one source on the access side. Other requests than calls have their allowance
  // twice, within dialogs and outside them, so that a flood of new ones lets calls end.
  size_t calls_per_source = 200;
  size_t requests_per_source = 1000;
  WithoutPath without_path = WithoutPath::kRefuse;
  // Further calls a second, for those that have precedence.
  size_t reserve_calls_per_source = 10;
};

// A stateful, record-routing proxy between the access side and the core (RFC 3261 section 16).
class Proxy {
 public:
  Proxy(Scheduler& scheduler, Transport& transport, Interceptor& interceptor, Router router,
        const ProxyOptions& options);

  void Receive(absl::string_view text, const Flow& from) { transactions_.Receive(text, from); }

  size_t transaction_count() const { return transactions_.size(); }
  size_t registration_count() const { return registrations_.size(); }

 private:
  std::optional<Refusal> Screen(const Message& request, const Flow& from);
  std::variant<Flow, Refusal> Route(Message& request, const Flow& from,
                                    std::string& unknown_token) const;
  void OnRequest(const std::string& id, Message request, const Flow& from);
  void Dispatch(const std::string& id, Message request, const Flow& from,
                const std::variant<Flow, Refusal>& route);

  Scheduler& scheduler_;
  Interceptor& interceptor_;
  Router router_;
  WithoutPath without_path_;
  SourceLimiter call_rate_;
  SourceLimiter reserve_rate_;
  SourceLimiter request_rate_;
  SourceLimiter dialog_rate_;
  Registrations registrations_;
  TransactionLayer transactions_;
};

}  // namespace sluice::sip
