#pragma once

#include <gtest/gtest.h>

#include <optional>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "control/sip/parser.h"
#include "control/sip/proxy.h"
#include "tests/support/simulation.h"

namespace sluice::testing {

inline SocketAddress At(const char* ip, uint16_t port) { return {*IpAddress::Parse(ip), port}; }

// A proxy in virtual time, between a WebSocket client and a core on UDP.
class ProxyBench : public ::testing::Test, public sip::Transport {
 protected:
  using Message = sip::Message;
  struct Sent {
    sip::Flow flow;
    Message message;
  };

  void Start(sip::Interceptor& interceptor, size_t max_transactions = 1000) {
    proxy_.emplace(simulation_.scheduler, *this, interceptor,
                   sip::Router({client_.local, core_.local, core_tcp_}, core_, "key"),
                   max_transactions);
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

  Message Request(const std::string& method, const std::string& sdp = "") {
    Message request{.method = method, .uri = "sip:bob@ims.example"};
    request.Add("Via", absl::StrCat("SIP/2.0/WS a.invalid;branch=z9hG4bK", ++sequence_));
    request.Add("From", "<sip:alice@ims.example>;tag=alice");
    request.Add("To", "<sip:bob@ims.example>");
    request.Add("Call-ID", call_id_);
    request.Add("CSeq", absl::StrCat(sequence_, " ", method));
    request.Add("Max-Forwards", "70");
    return WithSdp(request, sdp);
  }

  static Message Response(const Message& request, int status, const std::string& sdp = "",
                          const std::string& tag = "bob") {
    Message response = sip::MakeResponse(request, status);
    if (request.to_tag().empty()) response.Set("To", "<sip:bob@ims.example>;tag=" + tag);
    response.CopyFrom(request, "Record-Route");
    response.Add("Contact", "<sip:bob@198.51.100.7:5070>");
    return WithSdp(response, sdp);
  }

  // `accepted` is the 2xx that the client got.
  Message ClientRequest(const Message& accepted, const std::string& method,
                        const std::string& sdp = "") {
    Message request = Request(method, sdp);
    request.Set("To", *accepted.Find("To"));
    for (const auto route : accepted.Values("Record-Route")) request.PushTop("Route", route);
    return request;
  }

  // `invite` is the one that the core got.
  Message CoreRequest(const Message& invite, const std::string& method,
                      const std::string& sdp = "") {
    Message request = Request(method, sdp);
    request.uri = "sip:alice@a.invalid;transport=ws";
    request.Set("Via", absl::StrCat("SIP/2.0/UDP 198.51.100.2;branch=z9hG4bK", sequence_));
    request.Set("From", "<sip:bob@ims.example>;tag=bob");
    request.Set("To", *invite.Find("From"));
    for (const auto route : invite.Values("Record-Route")) request.Add("Route", route);
    return request;
  }

  // A CANCEL, or the ACK of a failure.
  static Message SameBranch(const Message& invite, const std::string& method) {
    Message request = sip::MakeSibling(invite, method);
    request.CopyFrom(invite, "Via");
    return request;
  }

  const sip::Flow client_{
      {sip::Side::kAccess, sip::Protocol::kWs, At("192.0.2.10", 8080)}, At("192.0.2.2", 40000), 5};
  const sip::Flow core_{{sip::Side::kCore, sip::Protocol::kUdp, At("198.51.100.10", 5060)},
                        At("198.51.100.2", 5060)};
  const sip::Listener core_tcp_{sip::Side::kCore, sip::Protocol::kTcp, core_.local.address};
  Simulation simulation_;
  std::optional<sip::Proxy> proxy_;
  std::set<sip::Protocol> broken_;
  std::string call_id_ = "call-1";
  Sent last_;

 private:
  static Message WithSdp(Message message, const std::string& sdp) {
    if (!sdp.empty()) message.Add("Content-Type", "application/sdp");
    message.body = sdp;
    return message;
  }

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
  int sequence_ = 0;
};

}  // namespace sluice::testing
