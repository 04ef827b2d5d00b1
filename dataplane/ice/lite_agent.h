#pragma once

#include <string>
#include <vector>

#include "dataplane/ice/agent.h"

namespace sluice::ice {

// ICE-lite (RFC 8445 section 2.5): learns from the checks that authenticate where the peer is.
// Until a pair is nominated, it selects the first that was validated.
class LiteAgent final : public Agent {
 public:
  static constexpr size_t kMaxPairs = 8;

  LiteAgent(Runtime& runtime, PacketSender& udp, PacketSender* tcp = nullptr)
      : Agent(runtime, udp, tcp) {}

 private:
  struct Pair {
    Remote remote;
    std::string remote_ufrag;
    uint32_t priority = 0;
    Time last_check;
  };

  bool Knows(const Remote& source) const override;
  // A lite agent cannot take control, so the peer must, whatever the tie-breakers say.
  bool AcceptRole(const StunMessage& check) override { return !check.controlled; }
  void Learn(const StunMessage& check, std::string_view ufrag, const Remote& source) override;
  void OnRemoteUfrag(bool replaced) override;
  void OnRestart() override { pairs_.clear(); }
  void OnForget(const Remote& remote) override;
  void ReplaceLostSelection();
  Pair* FindPair(const Remote& remote);

  std::vector<Pair> pairs_;
};

}  // namespace sluice::ice
