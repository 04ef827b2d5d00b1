#include "dataplane/context/engine.h"

#include <map>
#include <set>

#include "dataplane/codec/farm.h"
#include "dataplane/context/address_choice.h"
#include "dataplane/context/closing_streams.h"
#include "dataplane/context/context.h"
#include "dataplane/context/memory_budget.h"
#include "dataplane/context/refusal.h"
#include "dataplane/net/host.h"
#include "dataplane/sctp/stack.h"
#include "dataplane/srtp/session.h"
#include "dataplane/tcp/shared.h"

namespace sluice::context {
namespace {

absl::Status NoSuchContext() { return NotFound("context_id", "there is no such context"); }

size_t HashOfCallId(const std::string& call_id) { return std::hash<std::string>()(call_id); }

}  // namespace

struct Engine::State {
  State(Setup setup, std::unique_ptr<sctp::Stack> stack)
      : host(setup.host),
        tcp(setup.runtime),
        sctp(std::move(stack)),
        farm(setup.runtime, setup.codecs),
        memory(setup.runtime.scheduler, setup.admission.memory),
        services{setup.runtime,
                 setup.host,
                 setup.handshakes,
                 tcp,
                 *sctp,
                 farm,
                 closing,
                 memory,
                 std::move(setup.identity),
                 std::move(setup.report),
                 setup.admission,
                 setup.heartbeat},
        closing(setup.runtime.scheduler) {}

  Context* Find(ContextId id) {
    const auto found = contexts.find(id);
    return found == contexts.end() ? nullptr : &found->second;
  }

  // Runs a command that may give the context another Call-ID.
  template <typename Command>
  absl::StatusOr<ConnectionPoint> Indexing(ContextId id, Context& context, Command command) {
    const size_t earlier = HashOfCallId(context.call_id());
    absl::StatusOr<ConnectionPoint> point = command();
    if (!point.ok()) return point;
    const size_t hash = HashOfCallId(context.call_id());
    if (hash != earlier) by_call_id.erase({earlier, id});
    by_call_id.insert({hash, id});
    return point;
  }

  // The context with the lowest id above `after`, of those that may have this Call-ID.
  auto Next(const std::optional<std::string>& call_id, ContextId after) const {
    if (!call_id) return contexts.upper_bound(after);
    const size_t hash = HashOfCallId(*call_id);
    const auto next = by_call_id.upper_bound({hash, after});
    const bool found = next != by_call_id.end() && next->first == hash;
    return found ? contexts.find(next->second) : contexts.end();
  }

  Capacity ContextCapacity() const {
    return services.admission.Of(contexts.size(), services.admission.contexts);
  }

  net::Host& host;
  tcp::Shared tcp;
  std::unique_ptr<sctp::Stack> sctp;
  codec::Farm farm;
  MemoryBudget memory;
  Services services;
  ClosingStreams closing;
  std::map<ContextId, Context> contexts;
  // A tree, because a hash table would stall the worker each time it grows.
  std::set<std::pair<size_t, ContextId>> by_call_id;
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

void Engine::SetIdentity(std::shared_ptr<const tls::Identity> identity) {
  state_->services.identity = std::move(identity);
}

absl::StatusOr<ConnectionPoint> Engine::Reserve(ContextId id, const ContextSpec& attributes,
                                                const TerminationSpec& spec) {
  Context* context = state_->Find(id);
  if (context == nullptr) return NoSuchContext();
  const absl::StatusOr<net::Interface*> interface = ChooseAddress(state_->host, spec);
  if (!interface.ok()) return interface.status();
  return state_->Indexing(id, *context,
                          [&] { return context->Add(**interface, attributes, spec); });
}

absl::StatusOr<ConnectionPoint> Engine::Configure(ContextId id, TerminationId termination,
                                                  const ContextSpec& attributes,
                                                  const TerminationSpec& spec) {
  Context* context = state_->Find(id);
  if (context == nullptr) return NoSuchContext();
  return state_->Indexing(id, *context,
                          [&] { return context->Modify(termination, attributes, spec); });
}

absl::StatusOr<bool> Engine::Release(ContextId id, std::optional<TerminationId> termination,
                                     const std::string& cause, CallRecord* record) {
  Context* context = state_->Find(id);
  if (context == nullptr) return NoSuchContext();
  SLUICE_RETURN_IF_REFUSED(context->Subtract(termination, cause));
  if (!context->empty()) return false;
  if (record != nullptr) *record = context->TakeRecord();
  state_->by_call_id.erase({HashOfCallId(context->call_id()), id});
  state_->contexts.erase(id);
  return true;
}

void Engine::ReleaseEverything() {
  while (contexts() > 0) Release(state_->contexts.begin()->first, std::nullopt).IgnoreError();
}

void Engine::LimitContexts(size_t most) { state_->services.admission.contexts = most; }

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

std::vector<Event> Engine::StandingEvents(ContextId id) const {
  const Context* context = state_->Find(id);
  return context != nullptr ? context->StandingEvents() : std::vector<Event>();
}

std::string Engine::CallId(ContextId id) const {
  const Context* context = state_->Find(id);
  return context != nullptr ? context->call_id() : "";
}

CapacityAudit Engine::AuditCapacity() const {
  const Admission& admission = state_->services.admission;
  CapacityAudit audit{state_->ContextCapacity(), admission.OfTranscoders(transcoders())};
  for (const auto& interface : state_->host.interfaces()) {
    audit.ports.push_back(PortCapacity(admission, *interface));
  }
  return audit;
}

Matches Engine::Search(const Filter& filter, ContextId after) const {
  Matches matches;
  size_t budget = filter.reads_streams() ? 16 : 256;
  for (auto next = state_->Next(filter.call_id, after); next != state_->contexts.end();
       next = filter.call_id ? state_->Next(filter.call_id, after) : std::next(next)) {
    if (budget-- == 0) {
      matches.resume_after = after;
      break;
    }
    after = next->first;
    if (next->second.Passes(filter)) matches.ids.push_back(after);
  }
  return matches;
}

size_t Engine::contexts() const { return state_->contexts.size(); }

size_t Engine::transcoders() const { return state_->farm.size(); }

Capacity Engine::memory() const {
  return {state_->memory.used(), state_->services.admission.memory};
}

size_t Engine::closing_streams() const { return state_->closing.size(); }

}  // namespace sluice::context
