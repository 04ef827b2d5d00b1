#include "dataplane/context/engine.h"

#include <map>

#include "dataplane/codec/farm.h"
#include "dataplane/context/address_choice.h"
#include "dataplane/context/closing_streams.h"
#include "dataplane/context/context.h"
#include "dataplane/context/refusal.h"
#include "dataplane/net/host.h"
#include "dataplane/sctp/stack.h"
#include "dataplane/srtp/session.h"
#include "dataplane/tcp/shared.h"

namespace sluice::context {
namespace {

absl::Status NoSuchContext() { return NotFound("context_id", "there is no such context"); }

}  // namespace

struct Engine::State {
  State(Setup setup, std::unique_ptr<sctp::Stack> stack)
      : host(setup.host),
        tcp(setup.runtime),
        sctp(std::move(stack)),
        farm(setup.runtime, setup.codecs, setup.admission.OfTranscoders(0).total),
        services{setup.runtime,
                 setup.host,
                 setup.handshakes,
                 tcp,
                 *sctp,
                 farm,
                 closing,
                 std::move(setup.identity),
                 std::move(setup.report),
                 setup.admission,
                 setup.heartbeat},
        closing(setup.runtime.scheduler) {}

  Context* Find(ContextId id) {
    const auto found = contexts.find(id);
    return found == contexts.end() ? nullptr : &found->second;
  }

  Capacity ContextCapacity() const {
    return services.admission.Of(contexts.size(), services.admission.contexts);
  }

  net::Host& host;
  tcp::Shared tcp;
  std::unique_ptr<sctp::Stack> sctp;
  codec::Farm farm;
  Services services;
  ClosingStreams closing;
  std::map<ContextId, Context> contexts;
};

absl::StatusOr<std::unique_ptr<Engine>> Engine::Create(Setup setup) {
  srtp::Initialize();
  absl::StatusOr<std::unique_ptr<sctp::Stack>> stack = sctp::Stack::Create(setup.runtime);
  if (!stack.ok()) return stack.status();
  auto state = std::make_unique<State>(std::move(setup), *std::move(stack));
  state->host.set_closed_tcp_port_handler(
      std::bind_front(&tcp::Shared::OnPacketForClosedPort, &state->tcp));
  return std::unique_ptr<Engine>(new Engine(std::move(state)));
}

Engine::Engine(std::unique_ptr<State> state) : state_(std::move(state)) {}

Engine::~Engine() { state_->host.set_closed_tcp_port_handler(nullptr); }

absl::StatusOr<ConnectionPoint> Engine::ReserveInNewContext(ContextId id,
                                                            const ContextSpec& attributes,
                                                            const TerminationSpec& spec) {
  const Capacity capacity = state_->ContextCapacity();
  if (!Precedence().With(attributes).Admits(capacity, 1)) {
    state_->services.runtime.Count(Counter::kAdmissionRefusals);
    return Exhausted("context_id", "the gateway holds as many contexts as it may");
  }
  const auto added = state_->contexts.try_emplace(id, state_->services, id).first;
  absl::StatusOr<ConnectionPoint> point = Reserve(id, attributes, spec);
  if (added->second.empty()) {
    state_->contexts.erase(added);
  } else if (!Precedence().Admits(capacity, 1)) {
    state_->services.runtime.Count(Counter::kAdmissionsFromReserve);
  }
  return point;
}

absl::StatusOr<ConnectionPoint> Engine::Reserve(ContextId id, const ContextSpec& attributes,
                                                const TerminationSpec& spec) {
  Context* context = state_->Find(id);
  if (context == nullptr) return NoSuchContext();
  const absl::StatusOr<net::Interface*> interface = ChooseAddress(state_->host, spec);
  if (!interface.ok()) return interface.status();
  return context->Add(**interface, attributes, spec);
}

absl::StatusOr<ConnectionPoint> Engine::Configure(ContextId id, TerminationId termination,
                                                  const ContextSpec& attributes,
                                                  const TerminationSpec& spec) {
  Context* context = state_->Find(id);
  if (context == nullptr) return NoSuchContext();
  return context->Modify(termination, attributes, spec);
}

absl::StatusOr<bool> Engine::Release(ContextId id, std::optional<TerminationId> termination) {
  Context* context = state_->Find(id);
  if (context == nullptr) return NoSuchContext();
  if (termination) {
    SLUICE_RETURN_IF_REFUSED(context->Subtract(*termination));
  } else {
    context->SubtractAll();
  }
  return context->empty() && state_->contexts.erase(id) == 1;
}

void Engine::ReleaseEverything() {
  for (auto& [id, context] : state_->contexts) context.SubtractAll();
  state_->contexts.clear();
}

absl::StatusOr<ContextStatus> Engine::Status(ContextId id) const {
  const Context* context = state_->Find(id);
  if (context == nullptr) return NoSuchContext();
  return context->Status();
}

absl::StatusOr<ContextAudit> Engine::Audit(ContextId id) const {
  const Context* context = state_->Find(id);
  if (context == nullptr) return NoSuchContext();
  return context->Audit();
}

CapacityAudit Engine::AuditCapacity() const {
  const Admission& admission = state_->services.admission;
  CapacityAudit audit{state_->ContextCapacity(), admission.OfTranscoders(transcoders())};
  for (const auto& interface : state_->host.interfaces()) {
    audit.ports.push_back(PortCapacity(admission, *interface));
  }
  return audit;
}

std::vector<ContextId> Engine::Ids(ContextId after, size_t limit) const {
  std::vector<ContextId> ids;
  auto next = state_->contexts.upper_bound(after);
  for (; next != state_->contexts.end() && ids.size() < limit; ++next) ids.push_back(next->first);
  return ids;
}

size_t Engine::contexts() const { return state_->contexts.size(); }

size_t Engine::transcoders() const { return state_->farm.size(); }

size_t Engine::closing_streams() const { return state_->closing.size(); }

}  // namespace sluice::context
