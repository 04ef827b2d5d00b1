#include "tests/fuzz/control/iq_rig.h"

#include "absl/strings/str_cat.h"
#include "control/gateway/batch.h"
#include "control/gateway/record_text.h"
#include "control/gateway/replies.h"
#include "dataplane/context/closing_streams.h"
#include "tests/fuzz/target.h"

namespace sluice::fuzz {
namespace {

constexpr Duration kRigHeartbeat = 10s;

net::InterfacePlan RealmAt(const std::string& realm, std::string_view prefix, size_t device) {
  net::InterfacePlan plan = testing::InterfaceAt(prefix, device);
  plan.realm = realm;
  plan.ports = {20000, 20015};
  plan.hairpin = plan.media_security = realm == "access";
  return plan;
}

// As gRPC would carry it. Text that is not UTF-8 fails.
template <typename Message>
bool Crosses(const Message& sent, Message& received) {
  const google::protobuf::LogSilencer silence;
  return received.ParseFromString(sent.SerializeAsString());
}

template <typename Message, typename Report>
std::string Told(const Report& report) {
  Message message;
  gateway::Write(report, message);
  return message.SerializeAsString();
}

const std::string& RequestIdOf(const v1::Command& command) {
  if (command.has_reserve()) return command.reserve().request_id();
  if (command.has_configure()) return command.configure().request_id();
  if (command.has_release()) return command.release().request_id();
  return command.reserve_and_configure().request_id();
}

}  // namespace

IqRig::IqRig() {
  static const auto identity = tls::Identity::Create(crypto::Certificate::Generate()).value();
  net::Host& host =
      network_
          .Add({RealmAt("access", "192.0.2.1/24", 0), RealmAt("access", "2001:db8::1/64", 0),
                RealmAt("core", "198.51.100.1/24", 1)})
          .host();
  // They answer ARP, and no more.
  network_.Add(
      {testing::InterfaceAt("192.0.2.2/24", 0), testing::InterfaceAt("198.51.100.2/24", 1)});
  const auto report = [this](const context::Event& event) {
    ++events_;
    Told<v1::Event>(event);
  };
  engine_ = context::Engine::Create({sim_.runtime,
                                     host,
                                     offload_,
                                     offload_,
                                     {.contexts = 4, .transcoders = 1, .reserve_percent = 25},
                                     identity,
                                     report,
                                     kRigHeartbeat})
                .value();
}

std::string IqRig::Snapshot() const {
  std::string all = absl::StrCat(engine_->closing_streams(), " ", engine_->transcoders(), " ",
                                 events_, " ", network_.link.sent, " ", sim_.packets.in_use());
  for (const context::Capacity& ports : engine_->AuditCapacity().ports) {
    absl::StrAppend(&all, " ", ports.used);
  }
  for (const context::ContextId id : engine_->Search({}, 0).ids) {
    all += Told<v1::ContextAudit>(*engine_->Audit(id));
    all += Told<v1::ContextStatus>(*engine_->Status(id));
  }
  return all;
}

template <typename Command>
auto IqRig::Atomically(const Command& command) {
  const std::string before = Snapshot();
  auto result = command();
  Check(result.ok() || Snapshot() == before, "a refused command changes nothing");
  if (result.ok()) ++accepted_;
  return result;
}

IqRig::Point IqRig::ReserveInNewContext(const context::ContextSpec& attributes,
                                        const context::TerminationSpec& spec) {
  Point point =
      Atomically([&] { return engine_->ReserveInNewContext(last_context_ + 1, attributes, spec); });
  if (point.ok()) ++last_context_;
  return point;
}

IqRig::Point IqRig::OnEngineOf(context::ContextId,
                               const std::function<Point(context::Engine&)>& command) {
  return Atomically([&] { return command(*engine_); });
}

absl::StatusOr<bool> IqRig::Release(context::ContextId id,
                                    std::optional<context::TerminationId> termination,
                                    const std::string& cause) {
  gateway::FinishedCall call;
  absl::StatusOr<bool> ended =
      Atomically([&] { return engine_->Release(id, termination, cause, &call.record); });
  if (ended.value_or(false)) {
    const std::string line = gateway::JsonLine(call);
    Check(line.find('\n') == line.size() - 1, "a call record is one line");
  }
  return ended;
}

void IqRig::Log(const std::string&, const absl::Status& outcome, LogSubject) {
  Check(outcome.ok() || outcome.message().find(": ") != absl::string_view::npos,
        "a refusal names a field");
}

v1::RunCommandsResponse IqRig::Run(const v1::RunCommandsRequest& batch) {
  v1::RunCommandsRequest request;
  v1::RunCommandsResponse response;
  if (!Crosses(batch, request)) return response;
  const size_t accepted_before = accepted_;
  const bool ran = gateway::RunBatch(*this, request, response).ok();
  Check(response.results_size() == (ran ? request.commands_size() : 0),
        "a result for each command");
  v1::RunCommandsResponse received;
  Check(Crosses(response, received), "a controller can read the response");
  size_t new_successes = 0;
  for (int i = 0; i < response.results_size(); ++i) {
    if (response.results(i).code() != 0) continue;
    if (!results_.contains(RequestIdOf(request.commands(i)))) ++new_successes;
    Note(request.commands(i), response.results(i));
  }
  Check(accepted_ == accepted_before + new_successes, "neither a repeat nor a refusal is applied");
  sim_.scheduler.RunTasks();
  return response;
}

void IqRig::Note(const v1::Command& command, const v1::CommandResult& result) {
  if (const std::string& id = RequestIdOf(command); !id.empty()) {
    const std::string bytes = result.SerializeAsString();
    Check(results_.try_emplace(id, bytes).first->second == bytes, "a repeat gets the first reply");
  }
  for (const v1::LocalStream& stream : result.connection_point().streams()) {
    const auto same = [&](const v1::LocalStream& known) {
      return known.local_connection_address().port() == stream.local_connection_address().port() &&
             known.local_connection_address().ip() == stream.local_connection_address().ip();
    };
    if (stream.has_local_connection_address() && std::ranges::none_of(streams_, same)) {
      streams_.push_back(stream);
    }
  }
}

// The steps grow, as a handshake needs short ones and a timeout would take too many.
void IqRig::Wait(Duration time) {
  Scheduler& scheduler = sim_.scheduler;
  const Time start = scheduler.now();
  while (scheduler.now() < start + time) {
    scheduler.AdvanceTo(scheduler.now() + 1ms + (scheduler.now() - start) / 8);
    scheduler.RunTasks();
  }
}

void IqRig::Finish() {
  engine_->ReleaseEverything();
  const size_t events = events_;
  Wait(context::ClosingStreams::kLinger + 5s);
  Check(engine_->contexts() + engine_->closing_streams() + engine_->transcoders() == 0,
        "no context, stream or transcoder is left");
  for (const context::Capacity& ports : engine_->AuditCapacity().ports) {
    Check(ports.used == 0, "every port is free");
  }
  // A timer that is left shows by what it does.
  const size_t sent = network_.link.sent;
  Wait(kRigHeartbeat);
  Check(events_ == events, "a released context has no event");
  Check(network_.link.sent == sent && offload_.pending() == 0, "nothing more is sent or lent");
  Check(sim_.packets.in_use() == 0, "every packet is back in the pool");
}

}  // namespace sluice::fuzz
