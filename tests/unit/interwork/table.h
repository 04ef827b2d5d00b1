#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string>
#include <vector>

#include "tests/unit/interwork/script.h"

// A call as a table: each row is what happens, the commands in short, and what the output holds.
namespace sluice::interwork {

using Action = std::function<std::string(Script&)>;

struct Row {
  Action action;
  std::string commands;
  // Of the commands in full and the SDP or the error. "!" starts a text that must be absent.
  std::vector<std::string> texts;
};

inline void Check(const std::vector<Row>& rows, const Policy& policy = {},
                  const Circumstances& call = {}) {
  Script script(policy, call);
  int number = 0;
  for (const Row& row : rows) {
    script.summary.clear();
    const std::string output = row.action(script);
    SCOPED_TRACE(absl::StrCat("row ", ++number, ":\n", output));
    EXPECT_EQ(script.summary, row.commands);
    bool error_expected = false;
    for (const std::string& text : row.texts) {
      const bool absent = text[0] == '!';
      EXPECT_EQ(output.find(Crlf(text.substr(absent))) == std::string::npos, absent) << text;
      error_expected |= text.starts_with("ERROR");
    }
    EXPECT_EQ(output.starts_with("ERROR"), error_expected);
  }
}

inline std::string Output(Script& script, const Step& step) {
  return (step.ok() ? "" : "ERROR ") + script.Run(step);
}

inline Action Offers(Party from, const std::string& sdp) {
  return [=](Script& script) { return Output(script, script.session.Offer(from, sdp)); };
}
inline Action ClientOffers(const std::string& sdp) { return Offers(Party::kClient, sdp); }
inline Action CoreOffers(const std::string& sdp) { return Offers(Party::kCore, sdp); }
inline Action Answer(const std::string& sdp) {
  return [=](Script& script) { return Output(script, script.session.Answer(sdp)); };
}
inline Action AnswerFirstOffer(const std::string& sdp) {
  return [=](Script& script) { return Output(script, script.session.AnswerFirstOffer(sdp)); };
}

inline std::string Outlook(const Session& session) {
  const std::optional<Party> party = session.OfferNeeded();
  if (party) return party == Party::kCore ? "offer to core" : "offer to client";
  return session.HasLiveMedia() ? "settled" : "no media";
}
inline std::string Commit(Script& script) {
  const std::string output = Output(script, script.session.Commit());
  return output + Outlook(script.session);
}
inline std::string Rollback(Script& script) {
  const std::string output = Output(script, script.session.Rollback());
  return output + Outlook(script.session);
}
inline std::string OwnOffer(Script& script) {
  return Output(script, script.session.OwnOffer(script.session.OfferNeeded().value()));
}

inline Action Event(v1::EventType type, uint32_t stream_id) {
  return [=](Script& script) {
    v1::Event event;
    event.set_context_id(7);
    event.set_stream_id(stream_id);
    event.set_type(type);
    return script.session.EndsMedia(event) ? "ends" : "goes on";
  };
}

// A committed call from the client: association 1, and channel 4 as stream 2.
inline Row Connected(const std::string& offer = kClientOffer,
                     const std::string& answer = kCoreAnswer) {
  return {[=](Script& script) { return script.Call(offer, answer); },
          "core +2, core ~2, access +1 +2"};
}

}  // namespace sluice::interwork
