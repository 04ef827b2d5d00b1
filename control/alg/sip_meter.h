#pragma once

#include <array>

#include "control/common/exposition.h"
#include "control/sip/transport.h"

namespace sluice::alg {

// Counts SIP messages as they are on the wire, repeats included. It stands between the proxy and
// the network.
class SipMeter final : public sip::Transport {
 public:
  explicit SipMeter(sip::Transport& network) : network_(network) {}

  void OnReceived(absl::string_view message, const sip::Flow& from);
  void Send(const sip::Flow& flow, std::string message, std::function<void()> on_failure) override;
  std::optional<sip::Flow> Resolve(const sip::Flow& flow) const override {
    return network_.Resolve(flow);
  }

  void Collect(sip::Side side, const Exposition::Labels& labels, Exposition& out) const;

 private:
  static constexpr std::array kMethods = {"INVITE",   "ACK",   "BYE",    "CANCEL", "OPTIONS",
                                          "REGISTER", "PRACK", "UPDATE", "other"};
  // By method. Requests come first, then the responses of classes 1 to 6.
  using Tally = std::array<std::array<uint64_t, 7>, kMethods.size()>;

  static void Count(absl::string_view message, Tally& tally);
  static void Collect(const Tally& tally, const Exposition::Labels& labels, Exposition& out);

  sip::Transport& network_;
  // By side.
  std::array<Tally, 2> received_{};
  std::array<Tally, 2> sent_{};
};

}  // namespace sluice::alg
