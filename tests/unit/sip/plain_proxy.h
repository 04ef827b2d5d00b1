#pragma once

#include "control/sip/relay.h"
#include "tests/unit/sip/proxy_bench.h"

namespace sluice::testing {

// A proxy without an application, which must hold no transaction in the end.
class PlainProxy : public ProxyBench, protected sip::Interceptor {
 protected:
  void SetUp() override { Start(*this); }
  void TearDown() override {
    simulation_.RunFor(sip::kTimerC + 3 * sip::kTransactionTimeout);
    EXPECT_EQ(proxy_->transaction_count(), 0);
  }

  void Invite() {
    FromClient(sent_ = Request("INVITE"));
    ASSERT_EQ(ToClient(), "100");
    ASSERT_EQ(ToCore(), "INVITE");
    invite_ = last_.message;
  }
  void Connect() {
    Invite();
    FromCore(Response(invite_, 200));
    ASSERT_EQ(ToClient(), "200");
    accepted_ = last_.message;
  }

  std::optional<sip::Flow> Resolve(const sip::Flow& flow) const override {
    return closed_.contains(flow.connection) ? std::nullopt : std::optional(flow);
  }

  Message sent_;
  Message invite_;
  Message accepted_;
  size_t discards_ = 0;
  std::set<uint64_t> closed_;

 private:
  std::shared_ptr<sip::Exchange> Intercept(const Message&, sip::Side) override { return nullptr; }
  void OnDiscard(const sip::Flow&, const std::string&) override { ++discards_; }
};

}  // namespace sluice::testing
