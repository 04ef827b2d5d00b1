#pragma once

#include <gtest/gtest.h>

#include <optional>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "control/sip/proxy.h"
#include "tests/support/simulation.h"
#include "tests/unit/sip/messages.h"

namespace sluice::testing {

inline SocketAddress At(const char* ip, uint16_t port) { return {*IpAddress::Parse(ip), port}; }

// A proxy in virtual time, between a WebSocket client and a core on UDP.
class ProxyBench : public ::testing::Test, public sip::Transport, protected SipMessages {
 protected:
  struct Sent {
    sip::Flow flow;
    Message message;
  };

  void Start(sip::Interceptor& interceptor, const sip::ProxyOptions& options = {},
             const std::string& key = "key") {
    proxy_.emplace(simulation_.scheduler, *this, interceptor,
                   sip::Router({client_.local, core_.local, core_tcp_}, core_, key), options);
  }

  void Send(const sip::Flow& flow, std::string text, std::function<void()> on_failure) override {
    if (broken_.contains(flow.local.protocol)) {
      if (on_failure) failures_.push_back(std::move(on_failure));
      return;
    }
    const bool to_client = flow.local.side == sip::Side::kAccess;
    (to_client ? to_client_ : to_core_).push_back({flow, sip::Parse(text).message});
  }

  void Receive(const Message& message, const sip::Flow& flow) {
    proxy_->Receive(message.ToString(), flow);
    while (!failures_.empty()) {
      for (const auto& failure : std::exchange(failures_, {})) failure();
    }
  }
  void FromClient(const Message& message) { Receive(message, client_); }
  void FromCore(const Message& message) { Receive(message, core_); }

  // The methods and statuses sent since the last look. The last message stays in `last_`.
  std::string ToClient() { return Drain(to_client_); }
  std::string ToCore() { return Drain(to_core_); }

  const sip::Flow client_{
      {sip::Side::kAccess, sip::Protocol::kWs, At("192.0.2.10", 8080)}, At("192.0.2.2", 40000), 5};
  const sip::Flow core_{{sip::Side::kCore, sip::Protocol::kUdp, At("198.51.100.10", 5060)},
                        At("198.51.100.2", 5060)};
  const sip::Listener core_tcp_{sip::Side::kCore, sip::Protocol::kTcp, core_.local.address};
  Simulation simulation_;
  std::optional<sip::Proxy> proxy_;
  std::set<sip::Protocol> broken_;
  Sent last_;

 private:
  std::string Drain(std::vector<Sent>& queue) {
    std::vector<std::string> names;
    for (const Sent& sent : std::exchange(queue, {})) {
      last_ = sent;
      names.push_back(sent.message.is_request() ? sent.message.method
                                                : absl::StrCat(sent.message.status));
    }
    return absl::StrJoin(names, " ");
  }

  std::vector<Sent> to_client_;
  std::vector<Sent> to_core_;
  std::vector<std::function<void()>> failures_;
};

}  // namespace sluice::testing
