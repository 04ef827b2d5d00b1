#include <fcntl.h>
#include <gmock/gmock.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <future>

#include "control/gateway/record_file.h"

namespace sluice::gateway {
namespace {

using ::testing::HasSubstr;

FinishedCall CallWithStreams(size_t streams) {
  FinishedCall call{.end = std::chrono::system_clock::time_point(90500ms)};
  call.record.context = {.id = 7, .call_id = "a\"b\n", .age = 1500ms};
  const context::StreamStatus status{.id = 3,
                                     .transport = context::Transport::kRtp,
                                     .rx = {2, 320},
                                     .quality = rtp::Quality{200, 3, 2500us}};
  call.record.streams.assign(streams, {1, "core", status});
  return call;
}

TEST(Records, ALineHasDurationVolumeQualityAndCause) {
  EXPECT_EQ(JsonLine(CallWithStreams(1)),
            R"({"call_id":"a\"b\\x0a","context_id":7,"controller":"","emergency":false,)"
            R"("priority":0,"start":"1970-01-01T00:01:29.000Z","end":"1970-01-01T00:01:30.500Z",)"
            R"("duration_seconds":1.500,"released_by":"controller",)"
            R"("cause":"released by its controller","diagnosis":{"state":"established"},)"
            R"("rx_bytes":320,"tx_bytes":0,"streams":[{"termination_id":1,"stream_id":3,)"
            R"("realm":"core","transport":"RTP","rx_messages":2,"rx_bytes":320,"tx_messages":0,)"
            R"("tx_bytes":0,"quality":{"packets_lost":3,"loss_percent":1.500,"jitter_ms":2.500}}],)"
            R"("streams_omitted":0})"
            "\n");
}

TEST(Records, AMissingFolderIsRefused) {
  EXPECT_THAT(RecordFile::Open(::testing::TempDir() + "no/such/folder").status().ToString(),
              HasSubstr("records.file: cannot open"));
}

TEST(Records, TheyAreLostWhileTheFolderIsGone) {
  const std::string folder = ::testing::TempDir() + "records-folder-" + std::to_string(getpid());
  std::filesystem::create_directory(folder);
  const auto file = RecordFile::Open(folder + "/calls").value();
  const auto add = [&] {
    file->Add(CallWithStreams(1));
    file->AwaitIdle(std::chrono::steady_clock::now() + 1min);
  };
  std::filesystem::remove_all(folder);
  add();
  EXPECT_EQ(file->lost(), 1);
  std::filesystem::create_directory(folder);
  add();
  EXPECT_EQ(std::filesystem::file_size(folder + "/calls"), JsonLine(CallWithStreams(1)).size());
  std::filesystem::remove_all(folder);
}

TEST(Records, AFullFileLosesWholeRecordsAndCountsThem) {
  const std::string path = ::testing::TempDir() + "records-" + std::to_string(getpid());
  ASSERT_EQ(mkfifo(path.c_str(), 0600), 0);
  const int reader = open(path.c_str(), O_RDONLY | O_NONBLOCK);
  const auto file = RecordFile::Open(path).value();
  std::string taken;
  const auto add_and_read = [&](int calls) {
    for (int i = 0; i < calls; ++i) file->Add(CallWithStreams(50));
    file->AwaitIdle(std::chrono::steady_clock::now() + 1min);
    std::array<char, 4096> buffer{};
    for (ssize_t size = 0; (size = read(reader, buffer.data(), buffer.size())) > 0;) {
      taken.append(buffer.data(), size);
    }
  };
  add_and_read(200);
  add_and_read(1);
  close(reader);
  unlink(path.c_str());

  EXPECT_GT(file->lost(), 0);
  EXPECT_EQ(file->written() + file->lost(), 201);
  std::string whole;
  for (uint64_t i = 0; i < file->written(); ++i) whole += JsonLine(CallWithStreams(50));
  EXPECT_TRUE(taken == whole);
}

TEST(Records, AStalledThreadRefusesErrandsBeyondItsBacklog) {
  std::promise<void> go;
  ErrandThread thread("stalled", 2);
  EXPECT_TRUE(thread.Post([wait = go.get_future()] { wait.wait(); }));
  EXPECT_TRUE(thread.Post([] {}));
  EXPECT_FALSE(thread.Post([] {}));
  go.set_value();
  thread.AwaitIdle(std::chrono::steady_clock::now() + 1min);
  EXPECT_TRUE(thread.Post([] {}));
}

}  // namespace
}  // namespace sluice::gateway
