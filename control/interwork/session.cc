#include "control/interwork/session.h"

#include <functional>
#include <utility>

#include "control/interwork/describe.h"
#include "control/interwork/elements.h"
#include "control/interwork/offer_answer.h"
#include "control/interwork/optimisation.h"

namespace sluice::interwork {
namespace {

using Scope = Termination::Scope;

// Two parties that change something in every answer must not keep us offering.
constexpr int kMaxOwnOffers = 4;

struct Exchange {
  Negotiation negotiation;
  Party answerer;
  // The offer is ours, so the other party hears nothing of it.
  bool own = false;
  bool answered = false;
  // The gateway's end of each leg, as its party knew it once the offer was out.
  PerParty<LocalStreams> told;
};

Step NoSdp() { return {std::string()}; }

void NoteTerms(const sdp::Description& description, Leg& leg) {
  for (size_t i = 0; i < leg.slots.size() && i < description.media.size(); ++i) {
    leg.slots[i].terms = SectionTerms::Of(description, description.media[i]);
  }
}

}  // namespace

bool EndsBearer(v1::EventType type) {
  return type == v1::EVENT_TYPE_TLS_ESTABLISHMENT_FAILURE ||
         type == v1::EVENT_TYPE_TCP_ESTABLISHMENT_FAILURE ||
         type == v1::EVENT_TYPE_SCTP_STREAM_RESET || type == v1::EVENT_TYPE_RELEASED_BEARER;
}

class Session::State {
 public:
  State(Policy policy, SessionIds ids, Circumstances call)
      : policy_(std::move(policy)),
        ids_(std::move(ids)),
        call_(std::move(call)),
        origins_{Origin(ids_.origin), Origin(ids_.origin)},
        terminations_{Termination(policy_.access_realm), Termination(policy_.core_realm)} {}

  Step Offer(Party from, absl::string_view sdp) {
    if (open_ && !open_->answered) return absl::AbortedError("an earlier offer has no answer yet");
    Agree();
    Exchange exchange{agreed_, Other(from)};
    absl::Status status = Read(exchange, from, SdpType::kOffer, sdp);
    if (!status.ok()) return status;
    own_offers_ = 0;
    return Begin(std::move(exchange));
  }

  Step OwnOffer(Party to) {
    if (open_ || !agreed_.committed) return absl::AbortedError("an exchange is not committed yet");
    ++own_offers_;
    Exchange exchange{.negotiation = agreed_, .answerer = to, .own = true};
    layered::ApplyOwnOffer(exchange.negotiation, policy_, to, ended_);
    return Begin(std::move(exchange));
  }

  Step Answer(absl::string_view sdp, bool to_first) {
    const std::optional<Exchange>& offered = to_first && first_ ? first_ : open_;
    if (!offered) return absl::AbortedError("there is no offer to answer");
    Exchange exchange = *offered;
    const Party from = exchange.answerer;
    absl::Status status = Read(exchange, from, SdpType::kAnswer, sdp);
    if (!status.ok()) return status;
    if (!exchange.negotiation.committed) {
      agreed_ = {};
      first_.reset();
    }
    exchange.answered = true;
    open_ = std::move(exchange);
    return SyncAnswered([this] { return PassAnswer(); });
  }

  Step SetPriority(uint8_t priority) {
    if (std::exchange(call_.precedence.priority, priority) == priority || context_id_ == 0) {
      return NoSdp();
    }
    commanded_ = terminations_.core.exists() ? Party::kCore : Party::kClient;
    // The code points follow, or else will with the answer.
    then_ = [this] {
      return !open_ ? Tidy(NoSdp) : open_->answered ? SyncAnswered(NoSdp) : NoSdp();
    };
    return {terminations_[commanded_].PlanPriority(context_id_, priority)};
  }

  void NoteAnswered() { call_.answered = true; }

  Step Commit() {
    if (open_ && !open_->answered) return NoSdp();
    Agree();
    return Tidy(NoSdp);
  }

  Step Rollback() {
    if (open_) {
      // A command has failed, so a first offer that comes again asks for less.
      optimisation_forgone_ |= then_ != nullptr;
      for (const Party party : kParties) {
        // An ICE restart that an answer has caused cannot be taken back.
        if (Moved(agreed_, party, open_->told[party])) agreed_.legs[party].stale = true;
      }
      open_.reset();
    }
    return Tidy(NoSdp);
  }

  Step Resume(const v1::ConnectionPoint& reply) {
    if (!then_) return absl::AbortedError("no command awaits a reply");
    if (context_id_ == 0) context_id_ = reply.context_id();
    terminations_[commanded_].Confirm(reply);
    return std::exchange(then_, nullptr)();
  }

  std::optional<Party> OfferNeeded() const {
    if (open_ || own_offers_ >= kMaxOwnOffers || !HasLiveMedia()) return std::nullopt;
    for (const Party party : kParties) {
      if (NeedsOffer(agreed_, party)) return party;
    }
    return std::nullopt;
  }

  bool EndsMedia(const v1::Event& event) {
    const uint32_t id = event.stream_id();
    if (event.context_id() != context_id_ || !Holds(id)) return false;
    for (const Party party : kParties) terminations_[party].Note(event);
    const v1::EventType type = event.type();
    if (EndsBearer(type)) {
      ended_.insert(id);
    } else if (type == v1::EVENT_TYPE_MEDIA_INACTIVITY) {
      silent_.insert(id);
    } else if (type == v1::EVENT_TYPE_ICE_CHECK_FAILURE || type == v1::EVENT_TYPE_CONSENT_FAILURE) {
      for (const uint32_t member : terminations_.client.BundleOf(id)) cut_off_.insert(member);
    } else {
      if (type == v1::EVENT_TYPE_ICE_CHECK_SUCCESS) Reconnect(id);
      return false;
    }
    return !HasLiveMedia();
  }

  bool HasLiveMedia() const {
    std::set<uint32_t> dead = ended_;
    dead.insert(silent_.begin(), silent_.end());
    dead.insert(cut_off_.begin(), cut_off_.end());
    return layered::HasLiveMedia(agreed_, dead) ||
           (open_ && layered::HasLiveMedia(open_->negotiation, dead));
  }

 private:
  using Then = std::function<Step()>;

  absl::Status Read(Exchange& exchange, Party from, SdpType type, absl::string_view sdp) {
    absl::StatusOr<sdp::Description> description = sdp::Description::Parse(sdp);
    if (!description.ok()) return description.status();
    // Ids go on after a rollback, so that a late event is not taken for another stream's.
    exchange.negotiation.last_stream_id = last_stream_id_;
    Reading reading{
        exchange.negotiation,   policy_, ids_.random_bytes, ended_, from, type, exchange.answered,
        *std::move(description)};
    reading.subscriber = call_.subscriber;
    absl::Status status = layered::Apply(reading, call_, optimisation_forgone_);
    if (!status.ok()) return status;
    last_stream_id_ = exchange.negotiation.last_stream_id;
    NoteTerms(reading.description, exchange.negotiation.legs[from]);
    return status;
  }

  void Reconnect(uint32_t stream_id) {
    for (const uint32_t member : terminations_.client.BundleOf(stream_id)) cut_off_.erase(member);
  }

  // A stalled stream gets another chance when its watch or its checks start afresh.
  void Revive(const Command& command) {
    const auto* change = std::get_if<v1::ConfigureConnectionPointRequest>(&command);
    if (change == nullptr) return;
    for (const v1::Stream& stream : change->termination().streams()) {
      if (stream.has_inactivity()) silent_.erase(stream.stream_id());
      if (stream.ice().connectivity_check() != v1::ICE_ROLE_UNSPECIFIED ||
          stream.ice().additional_check()) {
        Reconnect(stream.stream_id());
      }
    }
  }

  Step SyncAnswered(Then then) {
    const Party from = open_->answerer;
    return Sync(open_->negotiation, from, Scope::kChange, [this, from, then = std::move(then)] {
      return Sync(open_->negotiation, Other(from), Scope::kChange, then);
    });
  }

  // An offer only reserves what the answerer must be told of, which a rollback can free again.
  Step Begin(Exchange exchange) {
    open_ = std::move(exchange);
    for (const Party party : kParties) open_->told[party] = terminations_[party].local();
    return Tidy([this] {
      const Party to = open_->answerer;
      return Sync(open_->negotiation, to, Scope::kAdd, [this, to] {
        open_->told[to] = terminations_[to].local();
        return Tell(to, SdpType::kOffer);
      });
    });
  }

  Step PassAnswer() {
    Negotiation& negotiation = open_->negotiation;
    const Party from = open_->answerer;
    const Party to = Other(from);
    negotiation.legs[from].stale = Moved(negotiation, from, open_->told[from]);
    negotiation.legs[to].stale = open_->own && (agreed_.legs[to].stale ||
                                                MediaFor(agreed_, to) != MediaFor(negotiation, to));
    return open_->own ? NoSdp() : Tell(to, SdpType::kAnswer);
  }

  void Agree() {
    if (!open_) return;
    if (!agreed_.committed) first_ = open_;
    agreed_ = std::move(open_->negotiation);
    open_.reset();
    layered::ApplyCommit(agreed_);
  }

  // Brings the gateway to exactly the agreed state.
  Step Tidy(Then then) {
    return Sync(agreed_, Party::kClient, Scope::kRemove, [this, then = std::move(then)] {
      return Sync(agreed_, Party::kCore, Scope::kRemove, [this, then] {
        for (std::set<uint32_t>* streams : {&ended_, &silent_, &cut_off_}) {
          std::erase_if(*streams, [&](uint32_t stream_id) { return !Holds(stream_id); });
        }
        return then();
      });
    });
  }

  // Gives commands until the termination is as wanted, which may depend on their replies.
  Step Sync(const Negotiation& negotiation, Party party, Scope scope, Then then) {
    then_ = nullptr;
    std::optional<Command> command = Plan(negotiation, party, scope);
    if (!command) return then();
    Revive(*command);
    commanded_ = party;
    then_ = [this, &negotiation, party, scope, then = std::move(then)] {
      return Sync(negotiation, party, scope, then);
    };
    return {*std::move(command)};
  }

  std::optional<Command> Plan(const Negotiation& whole, Party party, Scope scope) {
    const std::optional<Negotiation> tunnels = layered::TermsOfTunnels(whole, policy_);
    const Negotiation& negotiation = tunnels ? *tunnels : whole;
    const Writing writing = WritingOf(negotiation, party);
    const SidePolicy& side = policy_.sides[party];
    Termination& termination = terminations_[party];
    const std::optional<IpAddress> ip = IpAddress::Parse(termination.ip());
    const std::optional<IpVersion> version = ip ? VersionOf(*ip) : ChooseIpVersion(writing, call_);
    const WantedStreams client = side.policing.enabled
                                     ? layered::WantedOf(WritingOf(negotiation, Party::kClient))
                                     : WantedStreams();
    WantedStreams wanted = layered::WantedOf(writing);
    AddElements(writing, call_, client, version, wanted);
    return termination.Plan(
        wanted, scope,
        {context_id_, ids_.call_id, call_.precedence, version, side.heartbeat_seconds});
  }

  Step Tell(Party to, SdpType type) {
    absl::StatusOr<sdp::Description> description =
        layered::Describe(WritingOf(open_->negotiation, to), type, terminations_[to].ip());
    if (!description.ok()) return description.status();
    return {origins_[to].Stamp(*std::move(description))};
  }

  // The media sections of an offer of our own.
  std::vector<sdp::Media> MediaFor(Negotiation negotiation, Party to) const {
    layered::ApplyOwnOffer(negotiation, policy_, to, {});
    return layered::Describe(WritingOf(negotiation, to), SdpType::kOffer, terminations_[to].ip())
        .value_or(sdp::Description())
        .media;
  }

  // True if a stream that `party` uses has another address or other credentials than it was told.
  bool Moved(const Negotiation& negotiation, Party party, const LocalStreams& told) const {
    const Writing writing = WritingOf(negotiation, party);
    return std::ranges::any_of(layered::WantedOf(writing), [&](const auto& wanted) {
      const v1::LocalStream* now = writing.LocalOf({wanted.first});
      const auto before = told.find(wanted.first);
      return now != nullptr && (before == told.end() ||
                                before->second.SerializeAsString() != now->SerializeAsString());
    });
  }

  Writing WritingOf(const Negotiation& negotiation, Party to) const {
    return {negotiation, policy_, to, terminations_[to].local(), ids_.tls_id};
  }

  bool Holds(uint32_t stream_id) const {
    return terminations_.client.Holds(stream_id) || terminations_.core.Holds(stream_id);
  }

  const Policy policy_;
  const SessionIds ids_;
  Circumstances call_;
  PerParty<Origin> origins_;

  Negotiation agreed_;
  std::optional<Exchange> open_;
  // The first exchange as it was before its commit, for a late fork.
  std::optional<Exchange> first_;
  uint32_t last_stream_id_ = 0;
  int own_offers_ = 0;
  bool optimisation_forgone_ = false;

  uint64_t context_id_ = 0;
  PerParty<Termination> terminations_;
  std::set<uint32_t> ended_;
  // Stalled by inactivity, and by ICE. Unlike those that have ended, a new offer keeps them.
  std::set<uint32_t> silent_;
  std::set<uint32_t> cut_off_;
  Party commanded_ = Party::kCore;
  Then then_;
};

Session::Session(Policy policy, SessionIds ids, Circumstances call)
    : state_(std::make_unique<State>(std::move(policy), std::move(ids), std::move(call))) {}
Session::~Session() = default;

Step Session::Offer(Party from, absl::string_view sdp) { return state_->Offer(from, sdp); }
Step Session::Answer(absl::string_view sdp) { return state_->Answer(sdp, /*to_first=*/false); }
Step Session::AnswerFirstOffer(absl::string_view sdp) {
  return state_->Answer(sdp, /*to_first=*/true);
}
Step Session::Commit() { return state_->Commit(); }
Step Session::Rollback() { return state_->Rollback(); }
Step Session::Resume(const v1::ConnectionPoint& reply) { return state_->Resume(reply); }
Step Session::SetPriority(uint8_t priority) { return state_->SetPriority(priority); }
void Session::NoteAnswered() { state_->NoteAnswered(); }
std::optional<Party> Session::OfferNeeded() const { return state_->OfferNeeded(); }
Step Session::OwnOffer(Party to) { return state_->OwnOffer(to); }
bool Session::EndsMedia(const v1::Event& event) { return state_->EndsMedia(event); }
bool Session::HasLiveMedia() const { return state_->HasLiveMedia(); }

}  // namespace sluice::interwork
