#pragma once

#include <gtest/gtest.h>

#include <map>
#include <set>
#include <string>

#include "absl/strings/str_cat.h"
#include "control/interwork/session.h"
#include "tests/unit/interwork/samples.h"

namespace sluice::interwork {

using testing::Crlf, testing::Edit, testing::kClientOffer, testing::kCoreAnswer;

inline const std::string kCoreOffer = Edit(kCoreAnswer, "passive", "actpass");
inline const std::string kClientAnswer =
    Edit(Edit(Edit(kClientOffer, "actpass", "active"), "dcmap:4", "dcmap:1"), "dcsa:4", "dcsa:1");

inline std::string Channel(size_t id, const std::string& options = "subprotocol=\"msrp\"") {
  return Crlf(absl::StrCat("a=dcmap:", id, " ", options, "\na=dcsa:", id, " setup:active\na=dcsa:",
                           id, " path:msrps://a.invalid:9/", id, ";dc\n"));
}

// A section for the end of kClientOffer, with `number` as its mid and its channel's id.
inline std::string SecondAssociation(size_t number) {
  const size_t start = kClientOffer.find("m=application");
  const std::string section = kClientOffer.substr(start, kClientOffer.find("a=dcmap") - start);
  return Edit(section, "mid:0", absl::StrCat("mid:", number)) + Channel(number);
}

inline constexpr char kGatewayPrint[] =
    "sha-1 00:AD:B9:B1:3F:82:18:3B:54:02:12:DF:3E:5D:49:6B:19:E5:7C:AB";

// The SDP after the commands. The stand-in's fingerprint is too short for another session to read.
inline std::string SdpIn(const std::string& output) {
  const size_t start = output.find("v=0\r\n");
  if (start == std::string::npos) return output;
  return absl::StrReplaceAll(output.substr(start), {{"sha-256 AB:CD", kGatewayPrint}});
}

// Runs a session against the stand-in for the gateway.
class Script {
 public:
  // The first key is all 'a', the second all 'b', and so on.
  explicit Script(Policy policy = {}, Circumstances call = {})
      : session(WithRealms(std::move(policy)),
                {"call-1", 42, "random",
                 [letter = 'a'](size_t size) mutable { return std::string(size, letter++); }},
                std::move(call)) {}

  // Each gives the commands, one a line, and then the SDP or the error.
  std::string Offer(const std::string& sdp, Party from = Party::kClient) {
    return Run(session.Offer(from, sdp));
  }
  std::string Answer(const std::string& sdp) { return Run(session.Answer(sdp)); }
  std::string Call(const std::string& offer, const std::string& answer) {
    const std::string offered = Offer(offer);
    const std::string answered = Answer(answer);
    return offered + answered + Run(session.Commit());
  }
  std::string Run(const Step& step) {
    if (!step.ok()) return step.status().ToString();
    if (const std::string* sdp = std::get_if<std::string>(&*step)) return *sdp;
    const Command& command = std::get<Command>(*step);
    v1::ConnectionPoint reply = testing::ReplyTo(command, 7);
    std::visit([&](const auto& request) { ShareBundles(request, reply); }, command);
    absl::StrAppend(&summary, summary.empty() ? "" : ", ",
                    reply.termination_id() == 1 ? "core" : "access");
    std::set<uint32_t>& streams = reply.termination_id() == 1 ? held.core : held.client;
    const std::string line =
        std::visit([&](const auto& request) { return Note(request, streams); }, command);
    return line + Run(session.Resume(reply));
  }

  Session session;
  // The commands in short, as in "core +3 ~2, access -1": streams added, changed and removed.
  std::string summary;
  PerParty<std::set<uint32_t>> held;

 private:
  static Policy WithRealms(Policy policy) {
    policy.access_realm = "access";
    policy.core_realm = "core";
    return policy;
  }

  // Gives all streams of a bundle its port and ICE, and holds the command to the gateway's rule.
  template <typename Request>
  void ShareBundles(const Request& request, v1::ConnectionPoint& reply) {
    if (reply.termination_id() == 1) return;
    if constexpr (requires { request.termination(); }) {
      std::set<uint32_t> described;
      for (const v1::Stream& stream : request.termination().streams()) {
        if (stream.bundle_id() != 0) bundle_of_[stream.stream_id()] = stream.bundle_id();
        const auto bundle = bundle_of_.find(stream.stream_id());
        if (bundle != bundle_of_.end() &&
            (stream.has_ice() || stream.has_tls() || stream.has_remote_connection_address())) {
          EXPECT_TRUE(described.insert(bundle->second).second) << request.ShortDebugString();
        }
      }
    }
    for (const v1::LocalStream& local : reply.streams()) {
      const auto bundle = bundle_of_.find(local.stream_id());
      if (bundle == bundle_of_.end()) continue;
      v1::LocalStream& shared = bundles_.try_emplace(bundle->second, local).first->second;
      if (local.has_ice()) {
        shared.mutable_ice()->set_ufrag(local.ice().ufrag());
        shared.mutable_ice()->set_password(local.ice().password());
      }
    }
    for (const auto& [id, bundle] : bundle_of_) {
      v1::LocalStream& local = *reply.add_streams() = bundles_.at(bundle);
      local.set_stream_id(id);
      local.mutable_sctp()->set_port(5000 + id);
    }
  }

  template <typename Request>
  std::string Note(const Request& request, std::set<uint32_t>& streams) {
    // Text that is not UTF-8 would fail every command of its batch.
    EXPECT_TRUE(Request().ParseFromString(request.SerializeAsString()));
    // The gateway removes streams before it adds any.
    std::string removed;
    if constexpr (requires { request.remove_stream_ids(); }) {
      for (const uint32_t id : request.remove_stream_ids()) {
        EXPECT_EQ(streams.erase(id), 1);
        absl::StrAppend(&removed, " -", id);
      }
    }
    if constexpr (requires { request.termination(); }) {
      for (const v1::Stream& stream : request.termination().streams()) {
        const bool added = stream.transport() != v1::TRANSPORT_UNSPECIFIED;
        EXPECT_EQ(streams.insert(stream.stream_id()).second, added);
        absl::StrAppend(&summary, added ? " +" : " ~", stream.stream_id());
      }
    }
    summary += removed;
    return request.GetDescriptor()->name() + " " + request.ShortDebugString() + "\n";
  }

  std::map<uint32_t, uint32_t> bundle_of_;
  std::map<uint32_t, v1::LocalStream> bundles_;
};

}  // namespace sluice::interwork
