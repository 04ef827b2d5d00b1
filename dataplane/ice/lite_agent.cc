#include "dataplane/ice/lite_agent.h"

#include <algorithm>

namespace sluice::ice {
namespace {

constexpr size_t kMaxUfragSize = 256;

}  // namespace

LiteAgent::LiteAgent(Runtime& runtime, PacketSender& sender)
    : runtime_(runtime),
      sender_(sender),
      local_(Credentials::Generate(runtime.random)),
      key_(AsBytes(local_.password)) {}

void LiteAgent::SetRemoteUfrag(const std::string& ufrag) {
  remote_ufrag_ = ufrag;
  std::erase_if(pairs_, [&](const Pair& pair) { return pair.remote_ufrag != ufrag; });
  if (selected_ && FindPair(*selected_) == nullptr) {
    nominated_ = false;
    selected_ = pairs_.empty() ? std::nullopt : std::optional(pairs_.front().address);
  }
}

void LiteAgent::Restart() {
  if (selected_ && !previous_) {
    previous_ = std::make_unique<Previous>(Previous{local_.ufrag, key_, *selected_});
  }
  local_ = Credentials::Generate(runtime_.random);
  key_ = crypto::HmacSha1(AsBytes(local_.password));
  remote_ufrag_.reset();
  pairs_.clear();
  selected_.reset();
  nominated_ = false;
}

bool LiteAgent::IsValidated(const SocketAddress& source) const {
  return selected() == source ||
         std::ranges::any_of(pairs_, [&](const Pair& pair) { return pair.address == source; });
}

bool LiteAgent::OnStun(ByteView datagram, const SocketAddress& source) {
  const std::optional<StunMessage> message = StunMessage::Parse(datagram);
  if (message && message->type == StunType::kRequest) return OnCheck(*message, source);
  // A keep-alive (RFC 8445 section 11).
  if (message && message->type == StunType::kIndication && IsValidated(source)) return true;
  runtime_.Count(message ? Counter::kDropStunUnexpected : Counter::kDropStunMalformed);
  return false;
}

// RFC 8489 sections 6.3 and 9.1.3, RFC 8445 section 7.3.
bool LiteAgent::OnCheck(const StunMessage& check, const SocketAddress& source) {
  if (!check.username || check.integrity.empty()) {
    return Refuse(check, source, 400, "Bad Request", Counter::kDropStunMalformed);
  }
  const std::string_view username = *check.username;
  const size_t colon = std::min(username.find(':'), username.size());
  const std::string_view ufrag = username.substr(0, colon);
  const std::string_view remote_ufrag = username.substr(std::min(colon + 1, username.size()));
  // Only on the old pair. Until it has our answer, Chromium tries the old credentials from its new
  // port, and a success would move its data to an address that we have not validated.
  if (previous_ && source == previous_->address && ufrag == previous_->ufrag &&
      check.IsSignedWith(previous_->key)) {
    Answer(check, source, previous_->key);
    return true;
  }
  if (ufrag != local_.ufrag || remote_ufrag.empty() || remote_ufrag.size() > kMaxUfragSize ||
      (remote_ufrag_ && remote_ufrag != *remote_ufrag_) || !check.IsSignedWith(key_)) {
    return Refuse(check, source, 401, "Unauthenticated", Counter::kDropStunUnauthorized);
  }
  if (!check.unknown_attributes.empty()) {
    return Refuse(check, source, 420, "Unknown Attribute", Counter::kDropStunMalformed);
  }
  // A lite agent cannot take control, so the peer must, whatever the tie-breakers say.
  if (check.controlled) {
    return Refuse(check, source, 487, "Role Conflict", Counter::kDropStunRoleConflict);
  }
  Learn(check, remote_ufrag, source);
  Answer(check, source, key_);
  return true;
}

void LiteAgent::Answer(const StunMessage& check, const SocketAddress& source,
                       const crypto::HmacSha1& key) {
  Packet packet = runtime_.packets.Allocate();
  if (!packet) return;
  StunWriter response(std::move(packet), StunType::kSuccess, check.transaction);
  runtime_.Count(Counter::kIceChecks);
  sender_.SendTo(response.AddXorMappedAddress(source).Sign(key).Finish(), source);
}

void LiteAgent::Learn(const StunMessage& check, std::string_view remote_ufrag,
                      const SocketAddress& source) {
  Pair* pair = FindPair(source);
  if (pair == nullptr && pairs_.size() < kMaxPairs) pair = &pairs_.emplace_back();
  if (pair == nullptr) {
    pair = &*std::ranges::min_element(pairs_, {}, [&](const Pair& other) {
      return other.address == selected_ ? Time::max() : other.last_check;
    });
  }
  *pair = {source, std::string(remote_ufrag), check.priority.value_or(0), runtime_.now()};

  if (!selected_) selected_ = source;
  if (!check.use_candidate) return;
  // Of several nominated pairs the best one wins (RFC 8445 section 8.1.1).
  const Pair& current = *FindPair(*selected_);
  if (!nominated_ || pair->priority >= current.priority ||
      runtime_.now() - current.last_check >= kStalePair) {
    selected_ = source;
  }
  nominated_ = true;
  previous_.reset();
}

LiteAgent::Pair* LiteAgent::FindPair(const SocketAddress& address) {
  const auto found = std::ranges::find(pairs_, address, &Pair::address);
  return found == pairs_.end() ? nullptr : &*found;
}

bool LiteAgent::Refuse(const StunMessage& check, const SocketAddress& source, int code,
                       std::string_view reason, Counter drop) {
  runtime_.Count(drop);
  const bool authenticated = code > 401;
  if (!authenticated && !refusal_limit_.Allow(runtime_.now(), kMaxRefusalsPerSecond)) return false;
  Packet packet = runtime_.packets.Allocate();
  if (!packet) return false;
  StunWriter response(std::move(packet), StunType::kError, check.transaction);
  response.AddError(code, reason);
  if (code == 420) {
    Bytes types(2 * check.unknown_attributes.size());
    for (size_t i = 0; i < check.unknown_attributes.size(); ++i) {
      Store16(&types[2 * i], check.unknown_attributes[i]);
    }
    response.Add(StunAttribute::kUnknownAttributes, types);
  }
  if (authenticated) response.Sign(key_);
  sender_.SendTo(response.Finish(), source);
  return false;
}

}  // namespace sluice::ice
