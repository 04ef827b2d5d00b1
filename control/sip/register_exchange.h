#pragma once

#include <optional>
#include <string>

#include "control/sip/interceptor.h"
#include "control/sip/registrations.h"
#include "control/sip/router.h"

namespace sluice::sip {

// What to do with a REGISTER whose sender does not list `path` (RFC 3327 section 5.2).
enum class WithoutPath { kRefuse, kAdd };

// A client's REGISTER: it gains our Path, and its 2xx binds the client to its flow.
class RegisterExchange final : public Exchange {
 public:
  RegisterExchange(Registrations& registrations, const Router& router, WithoutPath without_path,
                   const Flow& from);

  void OnRequest(Message request, Done done) override;
  void OnResponse(Message response, Done done) override;
  void OnCancel() override {}

 private:
  void OnAccepted(const Message& response);
  uint32_t GrantedSeconds(const Message& response) const;

  Registrations& registrations_;
  const Router& router_;
  WithoutPath without_path_;
  Flow from_;
  bool supports_path_ = false;
  // The Contact that the request adds, refreshes or removes. Empty for a query.
  std::string contact_;
  std::string address_of_record_;
  bool foreign_ = false;
  uint32_t requested_seconds_ = 0;
  std::string identity_;
  ClientId client_ = 0;
};

}  // namespace sluice::sip
