#include "tests/unit/ctl/fake_gateway.h"

#include <google/protobuf/text_format.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <sstream>

#include "control/ctl/failure.h"
#include "control/ctl/invocation.h"

namespace sluice::ctl {
namespace {

class FakeGateway final : public Gateway {
 public:
  explicit FakeGateway(const std::vector<Turn>& turns) : turns_(turns) {}

  absl::Status Call(const Message& request, Message& response,
                    const std::function<bool()>& on_response) override {
    requests.push_back(request.GetDescriptor()->name() + ' ' + request.ShortDebugString());
    if (requests.size() > turns_.size()) return absl::InternalError("one call too many");
    const Turn& turn = turns_[requests.size() - 1];
    for (const std::string& reply : turn.replies) {
      EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(reply, &response)) << reply;
      if (!on_response()) return absl::OkStatus();
    }
    return turn.end;
  }

  std::vector<std::string> requests;

 private:
  const std::vector<Turn>& turns_;
};

class VirtualPacer final : public Pacer {
 public:
  Seconds Now() override { return now_; }
  bool SleepUntil(Seconds moment) override {
    now_ = std::max(now_, moment);
    return true;
  }

 private:
  Seconds now_{0};
};

}  // namespace

Outcome RunVerb(const std::string& words, const Arguments& arguments,
                const std::vector<Turn>& turns, const Surroundings& surroundings) {
  const Command program = Program();
  const Command* command = &program;
  std::istringstream names(words);
  for (std::string name; names >> name;) {
    const auto found = std::ranges::find(command->verbs, name, &Command::name);
    command = &command->verbs.at(found - command->verbs.begin());
  }
  for (const auto& [name, value] : arguments) {
    EXPECT_TRUE(name == "--json" || std::ranges::count(command->parameters, name, &Parameter::name))
        << name;
  }
  FakeGateway gateway(turns);
  VirtualPacer pacer;
  std::istringstream in(surroundings.input);
  std::ostringstream out;
  std::ostringstream err;
  absl::Status status = CheckArguments(*command, arguments);
  if (status.ok()) {
    status = command->run({gateway, pacer, in, out, err, surroundings.terminal, arguments});
  }
  EXPECT_EQ(gateway.requests.size(), turns.size()) << words << ": " << status;
  const Failure failure = status.ok() ? Failure{kSuccess} : Explain(status, "unix:test");
  return {'\n' + out.str(), err.str() + failure.problem, failure.exit_code, gateway.requests};
}

}  // namespace sluice::ctl
