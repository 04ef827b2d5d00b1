#include "control/alg/batcher.h"

#include <gmock/gmock.h>

#include <map>

namespace sluice::alg {
namespace {

using testing::ElementsAre;
using testing::Pair;

class BatcherTest : public testing::Test {
 protected:
  struct SentBatch {
    v1::RunCommandsRequest request;
    Batcher::Deadline deadline;
    Batcher::BatchDone done;
  };

  BatcherTest() {
    for (size_t i = 0; i < Batcher::kMaxOpen; ++i) Configure(1000 + i);
  }

  void Configure(uint64_t id, std::chrono::milliseconds due = {}, size_t data_size = 0) {
    v1::ConfigureConnectionPointRequest request;
    request.set_context_id(id);
    request.mutable_context()->set_controller_data(std::string(data_size, 'x'));
    batcher.Execute(request, Batcher::Deadline(due), [this, id](const Gateway::Reply& reply) {
      if (id >= 1000) return;
      outcomes[id] = reply.ok() ? std::to_string(reply->context_id()) : reply.status().ToString();
    });
  }

  std::vector<int> SizesOnceOneEnds() {
    singles.front()(v1::ConnectionPoint());
    std::vector<int> sizes;
    sizes.reserve(batches.size());
    for (const SentBatch& batch : batches) sizes.push_back(batch.request.commands_size());
    return sizes;
  }

  std::deque<Gateway::Done> singles;
  std::deque<SentBatch> batches;
  std::map<uint64_t, std::string> outcomes;
  Batcher batcher{{[this](auto&, auto, auto done) { singles.push_back(std::move(done)); },
                   [this](auto& request, auto deadline, auto done) {
                     batches.push_back({request, deadline, std::move(done)});
                   }}};
};

TEST_F(BatcherTest, SendsAtOnceWhileFewAreOpen) {
  EXPECT_THAT(SizesOnceOneEnds(), ElementsAre());
  Configure(1);
  EXPECT_EQ(singles.size(), Batcher::kMaxOpen + 1);
}

TEST_F(BatcherTest, GivesEachCommandItsOwnResult) {
  for (const uint64_t id : {1, 2, 3}) Configure(id);
  EXPECT_TRUE(batches.empty());
  ASSERT_THAT(SizesOnceOneEnds(), ElementsAre(3));
  EXPECT_EQ(batches[0].request.commands(1).configure().context_id(), 2);
  v1::RunCommandsResponse response;
  response.add_results()->mutable_connection_point()->set_context_id(71);
  v1::CommandResult& refusal = *response.add_results();
  refusal.set_code(5);
  refusal.set_message("gone");
  batches[0].done(response);
  EXPECT_THAT(outcomes, ElementsAre(Pair(1, "71"), Pair(2, "NOT_FOUND: gone"),
                                    Pair(3, "INTERNAL: the batch lacks its result")));
}

TEST_F(BatcherTest, FailsAllOfABatchThatFailsAndThenSendsTheNext) {
  for (const uint64_t id : {1, 2}) Configure(id);
  ASSERT_THAT(SizesOnceOneEnds(), ElementsAre(2));
  Configure(3);
  batches[0].done(absl::UnavailableError("away"));
  EXPECT_THAT(outcomes, ElementsAre(Pair(1, "UNAVAILABLE: away"), Pair(2, "UNAVAILABLE: away")));
  EXPECT_EQ(batches.size(), 2);
}

TEST_F(BatcherTest, GoesOneByOneToAGatewayThatKnowsNoBatch) {
  for (const uint64_t id : {1, 2}) Configure(id);
  ASSERT_THAT(SizesOnceOneEnds(), ElementsAre(2));
  batches[0].done(absl::UnimplementedError(""));
  Configure(3);
  ASSERT_EQ(singles.size(), Batcher::kMaxOpen + 3);
  singles[Batcher::kMaxOpen + 1](absl::NotFoundError("gone"));
  EXPECT_THAT(outcomes, ElementsAre(Pair(2, "NOT_FOUND: gone")));
}

TEST_F(BatcherTest, SplitsByCount) {
  for (uint64_t id = 1; id <= 70; ++id) Configure(id);
  EXPECT_THAT(SizesOnceOneEnds(), ElementsAre(64, 6));
}

TEST_F(BatcherTest, SplitsBySize) {
  for (const size_t size : {60'000, 60'000, 60'000, 200'000, 1}) Configure(1, {}, size);
  EXPECT_THAT(SizesOnceOneEnds(), ElementsAre(2, 1, 1, 1));
}

TEST_F(BatcherTest, KeepsALaterCommandsDeadline) {
  for (const int due : {100, 150, 151}) Configure(due, std::chrono::milliseconds(due));
  ASSERT_THAT(SizesOnceOneEnds(), ElementsAre(2, 1));
  EXPECT_EQ(batches[0].deadline, Batcher::Deadline(std::chrono::milliseconds(100)));
  EXPECT_EQ(batches[1].deadline, Batcher::Deadline(std::chrono::milliseconds(151)));
}

}  // namespace
}  // namespace sluice::alg
