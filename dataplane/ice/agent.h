#pragma once

#include <memory>
#include <optional>
#include <string>

#include "dataplane/base/datagram_port.h"
#include "dataplane/base/rate_limit.h"
#include "dataplane/base/runtime.h"
#include "dataplane/ice/check_history.h"
#include "dataplane/ice/credentials.h"
#include "dataplane/ice/remote.h"
#include "dataplane/ice/stun.h"

namespace sluice::ice {

// What a lite and a full agent for one component share: the credentials, answering checks
// (RFC 8445 section 7.3), and keeping the pair in use through a restart.
class Agent {
 public:
  static constexpr int kMaxRefusalsPerSecond = 10;
  // A nominated pair that has been silent this long gives way to one of lower priority.
  static constexpr Duration kStalePair = 5s;
  // A peer that has sent many checks, and then none on its pair for this long, has left it.
  static constexpr Duration kAbandonedPair = 10s;

  Agent(const Agent&) = delete;
  Agent& operator=(const Agent&) = delete;
  virtual ~Agent() = default;

  const Credentials& local() const { return local_; }
  const std::optional<std::string>& remote_ufrag() const { return remote_ufrag_; }
  // Checks may come before this is known (RFC 8445 section 7.3). Afterwards only its checks count.
  void SetRemoteUfrag(const std::string& ufrag);

  // New local credentials. The old ones and their pair serve until a new pair is nominated
  // (RFC 8445 section 9).
  void Restart();

  // Returns whether the message shows that the peer is alive.
  bool OnStun(ByteView datagram, const Remote& source);
  // The TCP connection has ended.
  void Forget(const Remote& remote);

  // Whether data may be taken from there.
  bool IsValidated(const Remote& source) const { return selected() == source || Knows(source); }
  // The nominated pair, or until there is one, a pair that works.
  std::optional<Remote> selected() const { return previous_ ? previous_->remote : selected_; }
  bool nominated() const { return nominated_; }
  bool restarting() const { return previous_ != nullptr; }

 protected:
  // `tcp` may be null if no Remote is over TCP.
  Agent(Runtime& runtime, PacketSender& udp, PacketSender* tcp);

  virtual bool Knows(const Remote& source) const = 0;
  // False while nothing at all may be sent.
  virtual bool MayAnswer() const { return true; }
  // False if the peer must change its role.
  virtual bool AcceptRole(const StunMessage& check) = 0;
  // From a check that was answered with success.
  virtual void Learn(const StunMessage& check, std::string_view ufrag, const Remote& source) = 0;
  // False if it answers no request of ours.
  virtual bool OnResponse(const StunMessage& /*response*/, const Remote& /*source*/) {
    return false;
  }
  virtual void OnRemoteUfrag(bool replaced) = 0;
  virtual void OnRestart() = 0;
  virtual void OnForget(const Remote& remote) = 0;

  void Send(Packet message, const Remote& to);
  void Nominate(const Remote& remote);
  void Unselect();
  void DropPrevious() { previous_.reset(); }

  Runtime& runtime_;
  // Under the present credentials.
  std::optional<Remote> selected_;

 private:
  // What is left of the session before a restart.
  struct Previous {
    std::string ufrag;
    crypto::HmacSha1 key;
    Remote remote;
  };

  bool OnCheck(StunMessage& check, const Remote& source);
  bool IsRepeated(const StunMessage& check) const;
  void Answer(const StunMessage& check, const Remote& source, const crypto::HmacSha1& key);
  bool Refuse(const StunMessage& check, const Remote& source, int code, std::string_view reason,
              Counter drop);

  bool nominated_ = false;
  PacketSender& udp_;
  PacketSender* tcp_;
  Credentials local_;
  crypto::HmacSha1 key_;
  std::optional<std::string> remote_ufrag_;
  std::unique_ptr<Previous> previous_;
  RateLimit refusal_limit_;
  Time selected_checked_;
  CheckHistory history_;
};

}  // namespace sluice::ice
