#include "dataplane/ice/agent.h"

#include <algorithm>

namespace sluice::ice {
namespace {

constexpr size_t kMaxUfragSize = 256;

}  // namespace

Agent::Agent(Runtime& runtime, PacketSender& udp, PacketSender* tcp)
    : runtime_(runtime),
      udp_(udp),
      tcp_(tcp),
      local_(Credentials::Generate(runtime.random)),
      key_(AsBytes(local_.password)) {}

void Agent::SetRemoteUfrag(const std::string& ufrag) {
  if (remote_ufrag_ == ufrag) return;
  OnRemoteUfrag(std::exchange(remote_ufrag_, ufrag).has_value());
}

void Agent::Restart() {
  if (selected_ && !previous_) {
    previous_ = std::make_unique<Previous>(Previous{local_.ufrag, key_, *selected_});
  }
  local_ = Credentials::Generate(runtime_.random);
  key_ = crypto::HmacSha1(AsBytes(local_.password));
  remote_ufrag_.reset();
  history_ = {};
  Unselect();
  OnRestart();
}

void Agent::Forget(const Remote& remote) {
  if (previous_ && previous_->remote == remote) previous_.reset();
  OnForget(remote);
}

void Agent::Nominate(const Remote& remote) {
  selected_ = remote;
  nominated_ = true;
  previous_.reset();
}

void Agent::Unselect() {
  selected_.reset();
  nominated_ = false;
}

void Agent::Send(Packet message, const Remote& to) {
  (to.tcp ? *tcp_ : udp_).SendTo(std::move(message), to.address);
}

bool Agent::OnStun(ByteView datagram, const Remote& source) {
  std::optional<StunMessage> message = StunMessage::Parse(datagram);
  if (!message) {
    runtime_.Count(Counter::kDropStunMalformed);
    return false;
  }
  if (!MayAnswer()) {
    runtime_.Count(Counter::kDropNoConsent);
    return false;
  }
  if (message->type == StunType::kRequest) return OnCheck(*message, source);
  // A keep-alive (RFC 8445 section 11).
  if (message->type == StunType::kIndication && IsValidated(source)) return true;
  const bool response = message->type == StunType::kSuccess || message->type == StunType::kError;
  if (response && OnResponse(*message, source)) return true;
  runtime_.Count(Counter::kDropStunUnexpected);
  return false;
}

// RFC 8489 sections 6.3 and 9.1.3, RFC 8445 section 7.3.
bool Agent::OnCheck(StunMessage& check, const Remote& source) {
  if (!check.username || check.integrity.empty()) {
    return Refuse(check, source, 400, "Bad Request", Counter::kDropStunMalformed);
  }
  const std::string_view username = *check.username;
  const size_t colon = std::min(username.find(':'), username.size());
  const std::string_view ufrag = username.substr(0, colon);
  const std::string_view remote_ufrag = username.substr(std::min(colon + 1, username.size()));
  // Only on the old pair. Until it has our answer, Chromium tries the old credentials from its new
  // port, and a success would move its data to an address that we have not validated.
  if (previous_ && source == previous_->remote && ufrag == previous_->ufrag &&
      check.IsSignedWith(previous_->key)) {
    Answer(check, source, previous_->key);
    return true;
  }
  if (ufrag != local_.ufrag || remote_ufrag.empty() || remote_ufrag.size() > kMaxUfragSize ||
      (remote_ufrag_ && remote_ufrag != *remote_ufrag_) || !check.IsSignedWith(key_)) {
    return Refuse(check, source, 401, "Unauthenticated", Counter::kDropStunUnauthorized);
  }
  // The signature does not cover the source, so whoever saw a check can send it from anywhere. It
  // gets no error, which would end the attempt of a peer whose new check only seems repeated.
  if (IsRepeated(check)) {
    if (!Knows(source)) {
      runtime_.Count(Counter::kDropUnknownSource);
      return false;
    }
    if (nominated_) check.use_candidate = false;
  }
  if (!check.unknown_attributes.empty()) {
    return Refuse(check, source, 420, "Unknown Attribute", Counter::kDropStunMalformed);
  }
  if (!AcceptRole(check)) {
    return Refuse(check, source, 487, "Role Conflict", Counter::kDropStunRoleConflict);
  }
  history_.Add(check);
  Learn(check, remote_ufrag, source);
  if (source == selected_) selected_checked_ = runtime_.now();
  Answer(check, source, key_);
  return true;
}

// A crowded history must not keep the peer of a long call from moving.
bool Agent::IsRepeated(const StunMessage& check) const {
  return history_.Has(check) &&
         !(runtime_.now() - selected_checked_ >= kAbandonedPair && history_.crowded());
}

void Agent::Answer(const StunMessage& check, const Remote& source, const crypto::HmacSha1& key) {
  Packet packet = runtime_.packets.Allocate();
  if (!packet) return;
  StunWriter response(std::move(packet), StunType::kSuccess, check.transaction);
  runtime_.Count(Counter::kIceChecks);
  Send(response.AddXorMappedAddress(source.address).Sign(key).Finish(), source);
}

bool Agent::Refuse(const StunMessage& check, const Remote& source, int code,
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
  Send(response.Finish(), source);
  return false;
}

}  // namespace sluice::ice
