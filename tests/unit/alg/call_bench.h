#pragma once

#include <gmock/gmock.h>

#include <deque>
#include <map>
#include <set>

#include "control/alg/call_table.h"
#include "tests/unit/interwork/samples.h"
#include "tests/unit/sip/proxy_bench.h"

namespace sluice::alg {

using testing::Edit, testing::kClientOffer, testing::kCoreAnswer;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

// Replies only when told to.
class FakeGateway final : public Gateway {
 public:
  void Execute(const interwork::Command& command, Done done) override {
    const auto* change = std::get_if<v1::ConfigureConnectionPointRequest>(&command);
    const bool stores = change != nullptr && change->context().has_controller_data();
    (stores ? storing_ : waiting_).emplace_back(command, std::move(done));
  }

  void Watch(const v1::WatchEventsRequest& request, Watcher handlers) override {
    watch_request = request;
    watcher = std::move(handlers);
  }

  void AuditContexts(const v1::AuditContextsRequest& request,
                     Audited<v1::AuditContextsResponse> done) override {
    audit_request = request;
    audited = std::move(done);
  }
  void AuditCapacity(Audited<v1::AuditCapacityResponse> done) override {
    measured = std::move(done);
  }

  // The first response of a watch.
  void Greet(uint64_t instance_id) {
    news_.set_instance_id(instance_id);
    news_.clear_event();
    watcher.on_response(news_);
  }
  void EndStream(uint64_t context_id, uint32_t stream_id,
                 v1::EventType type = v1::EVENT_TYPE_RELEASED_BEARER) {
    news_.set_sequence(news_.sequence() + 1);
    news_.mutable_event()->set_context_id(context_id);
    news_.mutable_event()->set_stream_id(stream_id);
    news_.mutable_event()->set_type(type);
    watcher.on_response(news_);
  }

  // A command whose deadline passes is carried out all the same.
  void ReplyOnce(const absl::Status& status = absl::OkStatus()) {
    ASSERT_FALSE(waiting_.empty());
    const auto [command, done] = waiting_.front();
    waiting_.pop_front();
    if (!status.ok() && !absl::IsDeadlineExceeded(status)) return done(status);
    const std::string id = std::visit([](const auto& one) { return one.request_id(); }, command);
    if (id.empty() || !replies_.contains(id)) replies_[id] = Apply(command);
    done(status.ok() ? Reply(replies_[id]) : Reply(status));
  }
  void ReplyToAll() {
    while (!waiting_.empty() || !storing_.empty()) {
      if (waiting_.empty()) waiting_.swap(storing_);
      ReplyOnce();
    }
  }
  bool asked() const { return !waiting_.empty(); }
  // As when its controller dies.
  void Forget() {
    waiting_.clear();
    storing_.clear();
  }
  // Replies to an audit with all that it holds.
  void ListContexts(uint64_t age_seconds = 0) {
    ASSERT_TRUE(audited);
    v1::AuditContextsResponse page;
    page.set_instance_id(news_.instance_id());
    for (const uint64_t id : contexts) {
      v1::ContextAudit& context = *page.add_contexts() = audits[id];
      context.set_context_id(id);
      context.set_age_seconds(age_seconds);
    }
    std::exchange(audited, nullptr)(page);
    ReplyToAll();
  }
  void Restart() {
    contexts.clear();
    last_context_ = 0;
  }

  std::set<uint64_t> contexts;
  std::map<uint64_t, v1::ContextAudit> audits;
  // The core peer's port, as the gateway was last told.
  uint32_t core_port = 0;
  v1::WatchEventsRequest watch_request;
  Watcher watcher;
  v1::AuditContextsRequest audit_request;
  Audited<v1::AuditContextsResponse> audited;
  Audited<v1::AuditCapacityResponse> measured;
  // Those that were carried out, one a line.
  std::string commands;

 private:
  v1::ConnectionPoint Apply(const interwork::Command& command) {
    commands += std::visit([](const auto& one) { return one.ShortDebugString() + "\n"; }, command);
    if (const auto* release = std::get_if<v1::ReleaseTerminationRequest>(&command)) {
      contexts.erase(release->context_id());
    } else if (std::holds_alternative<v1::ReserveConnectionPointRequest>(command)) {
      contexts.insert(++last_context_);
    }
    if (const auto* change = std::get_if<v1::ConfigureConnectionPointRequest>(&command)) {
      for (const v1::Stream& stream : change->termination().streams()) {
        if (change->termination_id() != 1 || !stream.has_remote_connection_address()) continue;
        core_port = stream.remote_connection_address().port();
      }
    }
    v1::ConnectionPoint point = testing::ReplyTo(command, last_context_);
    std::visit(
        [&](const auto& one) {
          if constexpr (requires { one.context(); }) {
            v1::ContextAudit& audit =
                audits[one.context_id() != 0 ? one.context_id() : last_context_];
            audit.mutable_context()->MergeFrom(one.context());
            if (!one.termination().realm().empty()) *audit.add_terminations() = point;
          }
        },
        command);
    return point;
  }

  std::deque<std::pair<interwork::Command, Done>> waiting_;
  // Records, which no call waits for.
  std::deque<std::pair<interwork::Command, Done>> storing_;
  std::map<std::string, v1::ConnectionPoint> replies_;
  uint64_t last_context_ = 0;
  v1::WatchEventsResponse news_;
};

class FakePool : public Pool {
 public:
  FakePool(Scheduler& scheduler, const std::map<std::string, FakeGateway*>& gateways)
      : Pool(scheduler, {"alg-1"}, [gateways](const GatewayTarget& target) {
          return std::shared_ptr<Gateway>(gateways.at(target.address), [](Gateway*) {});
        }) {}
  FakePool(Scheduler& scheduler, FakeGateway& gateway) : FakePool(scheduler, {{"a", &gateway}}) {
    SetGateways({{"a"}});
  }
};

class CallTest : public testing::ProxyBench {
 protected:
  void SetUp() override {
    Start(calls_);
    gateway_.Greet(1);
  }

  void Invite() {
    FromClient(sent_ = Request("INVITE", kClientOffer));
    gateway_.ReplyToAll();
    ASSERT_EQ(ToClient(), "100");
    ASSERT_EQ(ToCore(), "INVITE");
    invite_ = last_.message;
  }
  void Answer(int status, const std::string& sdp = kCoreAnswer, const std::string& tag = "bob") {
    FromCore(Response(invite_, status, sdp, tag));
    gateway_.ReplyToAll();
  }
  void Connect() {
    Invite();
    Answer(200);
    ASSERT_EQ(ToClient(), "200");
    accepted_ = last_.message;
  }
  void ExpectNothingHeld() {
    gateway_.ReplyToAll();
    EXPECT_THAT(gateway_.contexts, IsEmpty());
    EXPECT_EQ(calls_.size(), 0);
  }
  void ExpectCallHeld() {
    gateway_.ReplyToAll();
    EXPECT_EQ(gateway_.contexts.size(), 1);
    EXPECT_EQ(calls_.size(), 1);
  }
  std::string Warning() const { return std::string(last_.message.Find("Warning").value_or("")); }

  FakeGateway gateway_;
  FakePool pool_{simulation_.scheduler, gateway_};
  CallTable calls_{simulation_.scheduler, pool_, {"access", "core"}, 2};
  Message sent_;
  Message invite_;
  Message accepted_;
};

}  // namespace sluice::alg
