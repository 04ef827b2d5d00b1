// SIP from both sides through the transactions, the proxy and the calls, in virtual time.

#include "tests/fuzz/control/sip.h"

#include "absl/strings/match.h"
#include "control/sip/relay.h"
#include "tests/fuzz/control/text_steps.h"
#include "tests/fuzz/target.h"
#include "tests/unit/alg/call_bench.h"

namespace sluice::fuzz {
namespace {

using sip::Flow;
using sip::Message;
using sip::Protocol;
using sip::Side;
using testing::At;

constexpr size_t kMaxSipSteps = 32;
constexpr Duration kMaxSipWait = 400s;

// By SipFlow.
std::vector<Flow> SipFlows() {
  const SocketAddress core = At("198.51.100.10", 5060);
  return {{{Side::kAccess, Protocol::kWs, At("192.0.2.10", 8080)}, At("192.0.2.2", 40000), 5},
          {{Side::kAccess, Protocol::kUdp, At("192.0.2.10", 5060)}, At("192.0.2.3", 5060)},
          {{Side::kCore, Protocol::kUdp, core}, At("198.51.100.2", 5060)},
          {{Side::kCore, Protocol::kTcp, core}, At("198.51.100.2", 5060), 6}};
}

class SipBench final : private sip::Transport, private sip::Interceptor {
 public:
  explicit SipBench(uint8_t options) : slow_gateway_((options & kSlowGateway) != 0) {
    std::vector<sip::Listener> listeners;
    listeners.reserve(flows_.size());
    for (const Flow& flow : flows_) listeners.push_back(flow.local);
    const sip::ProxyOptions tight{10, 1, 2, 4, sip::WithoutPath::kRefuse, 1};
    proxy_.emplace(scheduler_, static_cast<Transport&>(*this),
                   (options & kWithCalls) != 0 ? calls_ : static_cast<Interceptor&>(*this),
                   sip::Router(listeners, FlowAt(SipFlow::kUdpCore), "key"),
                   (options & kTightLimits) != 0 ? tight : sip::ProxyOptions{});
    gateway_.Greet(1);
  }

  void Act(Input input) {
    const SipAction action = input.Choice(SipAction::kBearerEnds);
    const uint8_t pick = input.U8();
    const Bytes text = input.Rest();
    const Flow& flow = flows_[pick % flows_.size()];
    switch (action) {
      case SipAction::kReceive:
        CheckSipReaders(TextOf(text));
        Receive(std::string(AsText(text)), flow);
        break;
      case SipAction::kRespond:
      case SipAction::kContinue:
      case SipAction::kCallClient:
        React(action, pick, TextOf(text));
        break;
      case SipAction::kRepeat:
        if (const auto earlier = Latest(received_, pick)) {
          Receive(Edited(earlier->text, TextOf(text)), earlier->flow);
        }
        break;
      case SipAction::kWait:
        Wait(std::min<Duration>(1s * pick, kMaxSipWait - scheduler_.now().time_since_epoch()));
        break;
      case SipAction::kToggleFlow:
        if (std::erase(broken_, flow.local) == 0) broken_.push_back(flow.local);
        break;
      case SipAction::kGatewayReplies:
        if (gateway_.asked()) gateway_.ReplyOnce();
        break;
      case SipAction::kGatewayRefuses:
        if (!gateway_.asked()) break;
        gateway_.ReplyOnce(pick % 2 == 0 ? absl::ResourceExhaustedError("full")
                                         : absl::DeadlineExceededError("late"));
        break;
      case SipAction::kBearerEnds:
        gateway_.EndStream(1 + pick / 16, pick % 16);
        break;
    }
    Settle();
  }

  // Silent peers leave no transaction, and once the gateway has lost its contexts, no call.
  void Finish() {
    slow_gateway_ = false;
    Settle();
    gateway_.Restart();
    gateway_.Greet(2);
    const Time limit = scheduler_.now() + sip::kTimerC + 4 * sip::kTransactionTimeout;
    while (proxy_->transaction_count() + calls_.size() != 0 && scheduler_.now() < limit) Wait(8s);
    Check(proxy_->transaction_count() == 0, "every transaction ends");
    Check(calls_.size() == 0, "every call ends");
    Check(gateway_.contexts.empty(), "no context outlasts its call");
    Check(!::testing::Test::HasFailure(), "the stand-in for the gateway is content");
  }

 private:
  struct Passed {
    Flow flow;
    std::string text;
  };

  static std::optional<Passed> Latest(const std::vector<Passed>& list, size_t back) {
    if (list.empty()) return std::nullopt;
    return list[list.size() - 1 - back % list.size()];
  }

  const Flow& FlowAt(SipFlow flow) const { return flows_[static_cast<size_t>(flow)]; }

  void Receive(const std::string& text, const Flow& from) {
    received_.push_back({from, text});
    const Bytes exact = ToBytes(AsBytes(text));
    refusing_ = sip::Parse(text).fault.has_value();
    proxy_->Receive(TextOf(exact), from);
    refusing_ = false;
  }

  Message RequestAfter(const Message& seen, const std::string& method) {
    const bool callee = seen.is_request();
    Message request{.method = method, .uri = "sip:peer@198.51.100.2"};
    request.Add("Via", absl::StrCat("SIP/2.0/UDP 198.51.100.2;branch=z9hG4bK", ++sequence_));
    for (const absl::string_view route : seen.Values("Record-Route")) {
      callee ? request.Add("Route", route) : request.PushTop("Route", route);
    }
    const std::string to =
        absl::StrCat(seen.Find("To").value_or(""), seen.to_tag().empty() ? ";tag=callee" : "");
    const std::string from(seen.Find("From").value_or(""));
    request.Add("From", callee ? to : from);
    request.Add("To", callee ? from : to);
    request.CopyFrom(seen, "Call-ID");
    const uint32_t number = method == "ACK" ? seen.cseq().number : sequence_;
    request.Add("CSeq", absl::StrCat(number, " ", method));
    return request;
  }

  void React(SipAction action, uint8_t pick, absl::string_view text) {
    const std::optional<Passed> sent = Latest(sent_, pick);
    if (!sent) return;
    const Message seen = sip::Parse(sent->text).message;
    const std::pair<std::string, absl::string_view> parts =
        absl::StrSplit(text, absl::MaxSplits('|', 1));
    Message message;
    if (action == SipAction::kRespond) {
      const int status = static_cast<int>(sip::ParseDecimal(parts.first).value_or(200) % 1000);
      message = testing::SipMessages::Response(seen, status, "", "callee");
      message.CopyFrom(seen, "Path");
    } else {
      message = RequestAfter(seen, parts.first);
    }
    if (action == SipAction::kCallClient) {
      message.Set("Route", seen.Top("Path"));
      message.Set("To", "<sip:alice@ims.example>");
    }
    // Without a length, so that an edit can add a body.
    const std::string edited = Edited(
        absl::StrReplaceAll(message.ToString(), {{"Content-Length: 0\r\n", ""}}), parts.second);
    Receive(edited, *std::ranges::find(flows_, sent->flow.local, &Flow::local));
  }

  void Settle() {
    do {
      for (const auto& failure : std::exchange(failures_, {})) failure();
      if (!slow_gateway_) gateway_.ReplyToAll();
    } while (scheduler_.RunTasks() != 0 || !failures_.empty());
  }

  void Wait(Duration time) {
    for (const Time end = scheduler_.now() + time; scheduler_.now() < end; Settle()) {
      scheduler_.AdvanceTo(std::min(end, scheduler_.now() + 8s));
    }
  }

  void Send(const Flow& flow, std::string text, std::function<void()> on_failure) override {
    if (!Resolve(flow)) {
      if (on_failure) failures_.push_back(std::move(on_failure));
      return;
    }
    // Most are retransmissions.
    if (std::ranges::count(sent_, text, &Passed::text) != 0) return;
    CheckWrittenSip(text, refusing_);
    if (flow.local.side == Side::kCore) {
      Check(!absl::StrContains(text.substr(0, text.find("\r\n\r\n")), "\nP-Served-User:") ||
                !FromClientsAlone("P-Served-User"),
            "a client's assertion does not reach the core");
    }
    sent_.push_back({flow, std::move(text)});
  }

  bool FromClientsAlone(absl::string_view word) const {
    return std::ranges::none_of(received_, [&](const Passed& one) {
      return one.flow.local.side == Side::kCore && absl::StrContains(one.text, word);
    });
  }

  std::optional<Flow> Resolve(const Flow& flow) const override {
    return std::ranges::count(broken_, flow.local) != 0 ? std::nullopt : std::optional(flow);
  }
  std::shared_ptr<sip::Exchange> Intercept(const Message&, Side) override { return nullptr; }
  void OnDiscard(const Flow&, const std::string&) override {}

  const std::vector<Flow> flows_ = SipFlows();
  bool slow_gateway_;
  bool refusing_ = false;
  uint32_t sequence_ = 100;
  std::vector<Passed> sent_;
  std::vector<Passed> received_;
  std::vector<sip::Listener> broken_;
  std::vector<std::function<void()>> failures_;
  Scheduler scheduler_;
  alg::FakeGateway gateway_;
  alg::FakePool pool_{scheduler_, gateway_};
  alg::CallTable calls_{scheduler_, pool_, {"access", "core"}, 3, {90s}, {{{"wps.0", 9}}, true, 1}};
  std::optional<sip::Proxy> proxy_;
};

void RunSip(ByteView bytes) {
  SetLogLevel(LogLevel::kError);
  const std::vector<Bytes> steps = SplitSteps(bytes, kMaxSipSteps);
  SipBench bench(Input(steps[0]).U8());
  for (size_t i = 1; i < steps.size(); ++i) bench.Act(Input(steps[i]));
  bench.Finish();
}

const Registration kSip({"sip", RunSip, SipSeeds});

}  // namespace
}  // namespace sluice::fuzz
