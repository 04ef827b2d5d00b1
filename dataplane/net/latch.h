#pragma once

#include <optional>
#include <utility>

#include "dataplane/base/address.h"
#include "dataplane/base/clock.h"

namespace sluice::net {

// Decides whose packets a port takes when only signalling says where the peer is. The signalled
// address always wins; until it sends, the first other source in scope that sends a good packet.
class Latch {
 public:
  enum class Scope : uint8_t {
    kSignalledOnly,
    // Many phones send from another port than they listen on.
    kSameHost,
    // For a peer behind a NAT. The source becomes the destination too (RFC 7362).
    kAnyHost,
  };
  // How long after a signalled change the earlier source is kept out.
  static constexpr Duration kStragglerTime = 3s;
  // How long a latched source must be silent before another may take over.
  static constexpr Duration kRelatchSilence = 1s;

  explicit Latch(Scope scope) : scope_(scope) {}

  void SetScope(Scope scope) {
    if (std::exchange(scope_, scope) != scope) source_.reset();
  }
  void set_relatching(bool relatching) { relatching_ = relatching; }
  void Signal(const SocketAddress& remote, Time now) {
    if (std::exchange(signalled_, remote) == remote || !source_) return;
    straggler_ = std::exchange(source_, std::nullopt);
    stragglers_until_ = now + kStragglerTime;
  }

  // `last_heard` is of the latched source.
  bool Admits(const SocketAddress& source, Time now, Time last_heard) const {
    if (source == source_ || source == signalled_) return true;
    if (!signalled_ || scope_ == Scope::kSignalledOnly) return false;
    if (scope_ == Scope::kSameHost && source.ip != signalled_->ip) return false;
    if (source == straggler_ && now < stragglers_until_) return false;
    if (relatching_ && now - last_heard >= kRelatchSilence) return true;
    // The earlier source holds the latch only for want of a new one.
    return !source_ || (source_ == straggler_ && source_ != signalled_);
  }
  // An admitted packet was well formed and, with SRTP, authentic.
  void Confirm(const SocketAddress& source) { source_ = source; }
  // The latched source is no longer allowed.
  void Reopen() { source_.reset(); }

  Scope scope() const { return scope_; }
  bool relatching() const { return relatching_; }
  const std::optional<SocketAddress>& source() const { return source_; }
  const std::optional<SocketAddress>& signalled() const { return signalled_; }
  const std::optional<SocketAddress>& destination() const {
    return scope_ == Scope::kAnyHost && source_ ? source_ : signalled_;
  }

 private:
  Scope scope_;
  bool relatching_ = false;
  std::optional<SocketAddress> source_;
  std::optional<SocketAddress> signalled_;
  std::optional<SocketAddress> straggler_;
  Time stragglers_until_;
};

}  // namespace sluice::net
