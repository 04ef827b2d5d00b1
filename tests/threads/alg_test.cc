#include <gtest/gtest.h>

#include <array>
#include <csignal>
#include <numeric>
#include <thread>

#include "control/alg/discovery.h"
#include "control/alg/task_queue.h"
#include "control/sip/network.h"

namespace sluice::alg {
namespace {

// The ALG is one thread. gRPC's completions and the resolver's answers are posted to it.
class AlgThread : public ::testing::Test {
 protected:
  void RunUntilStopped() { network->Run({}); }
  static void Stop() { ASSERT_EQ(std::raise(SIGTERM), 0); }

  const std::unique_ptr<sip::Network> network = sip::Network::Create({}, std::nullopt);
  const Poster post = std::bind_front(&sip::Network::Post, network.get());
};

TEST_F(AlgThread, ACallsTasksWaitForEachAnswerFromAnotherThread) {
  std::vector<int> expected(50);
  std::iota(expected.begin(), expected.end(), 0);
  std::array<std::vector<int>, 4> answers;
  size_t calls_left = answers.size();
  std::vector<std::jthread> gateways;
  for (std::vector<int>& own : answers) {
    const auto queue = std::make_shared<TaskQueue>();
    for (const int number : expected) {
      queue->Enqueue([&, queue, number] {
        queue->Hold();
        gateways.emplace_back([&, queue, number] {
          post([&, queue, number] {
            own.push_back(number);
            queue->Release();
          });
        });
      });
    }
    queue->Enqueue([&] {
      if (--calls_left == 0) Stop();
    });
  }
  RunUntilStopped();
  for (const std::vector<int>& own : answers) EXPECT_EQ(own, expected);
}

TEST_F(AlgThread, LookupsAnswerOnItAndMayOutliveTheirResolver) {
  constexpr int kLookups = 8;
  const IpAddress loopback = *IpAddress::Parse("127.0.0.1");
  const Discovery::Resolve resolve = SystemResolver(post);
  int answers = 0;
  for (int i = 0; i < kLookups; ++i) {
    SystemResolver(post)(loopback.ToString(), [](const Discovery::Addresses&) {});
    resolve(loopback.ToString(),
            [&, home = std::this_thread::get_id()](const Discovery::Addresses& found) {
              EXPECT_EQ(std::this_thread::get_id(), home);
              EXPECT_TRUE(found.ok() && *found == std::vector{loopback});
              if (++answers == kLookups) Stop();
            });
  }
  RunUntilStopped();
  EXPECT_EQ(answers, kLookups);
}

}  // namespace
}  // namespace sluice::alg
