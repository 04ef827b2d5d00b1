#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/base/datagram_port.h"
#include "dataplane/base/rate_limit.h"
#include "dataplane/base/runtime.h"
#include "dataplane/ice/credentials.h"
#include "dataplane/ice/stun.h"

namespace sluice::ice {

// ICE-lite for one component (RFC 8445 section 2.5): answers checks, and learns from those that
// authenticate where the peer is.
class LiteAgent {
 public:
  static constexpr size_t kMaxPairs = 8;
  static constexpr int kMaxRefusalsPerSecond = 10;
  // A nominated pair that has been silent this long gives way to one of lower priority.
  static constexpr Duration kStalePair = 5s;

  LiteAgent(Runtime& runtime, PacketSender& sender);

  const Credentials& local() const { return local_; }
  // Checks may come before this is known (RFC 8445 section 7.3). Afterwards only its checks count.
  void SetRemoteUfrag(const std::string& ufrag);

  // New local credentials. The old ones and their pair serve until a new pair is nominated
  // (RFC 8445 section 9).
  void Restart();

  // Returns whether the message shows that the peer is alive.
  bool OnStun(ByteView datagram, const SocketAddress& source);

  bool IsValidated(const SocketAddress& source) const;
  // The nominated address, or until there is one, the first that was validated.
  std::optional<SocketAddress> selected() const {
    return previous_ ? previous_->address : selected_;
  }
  bool nominated() const { return nominated_; }
  bool restarting() const { return previous_ != nullptr; }

 private:
  struct Pair {
    SocketAddress address;
    std::string remote_ufrag;
    uint32_t priority = 0;
    Time last_check;
  };

  // What is left of the session before a restart.
  struct Previous {
    std::string ufrag;
    crypto::HmacSha1 key;
    SocketAddress address;
  };

  bool OnCheck(const StunMessage& check, const SocketAddress& source);
  void Answer(const StunMessage& check, const SocketAddress& source, const crypto::HmacSha1& key);
  void Learn(const StunMessage& check, std::string_view remote_ufrag, const SocketAddress& source);
  Pair* FindPair(const SocketAddress& address);
  bool Refuse(const StunMessage& check, const SocketAddress& source, int code,
              std::string_view reason, Counter drop);

  std::optional<SocketAddress> selected_;
  bool nominated_ = false;
  Runtime& runtime_;
  PacketSender& sender_;
  Credentials local_;
  crypto::HmacSha1 key_;
  std::optional<std::string> remote_ufrag_;
  std::vector<Pair> pairs_;
  std::unique_ptr<Previous> previous_;
  RateLimit refusal_limit_;
};

}  // namespace sluice::ice
