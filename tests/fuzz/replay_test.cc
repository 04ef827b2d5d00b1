// Runs each target on its seeds, its corpus and the inputs that once broke it. A fault aborts.

#include <gtest/gtest.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <iterator>
#include <set>
#include <string>

#include "tests/fuzz/target.h"

namespace sluice::fuzz {

void PrintTo(const Target& target, std::ostream* out) { *out << target.name; }

namespace {

namespace fs = std::filesystem;

const fs::path kFuzzFolder = SLUICE_FUZZ_FOLDER;

size_t ReplayFolder(const Target& target, const fs::path& folder) {
  const std::set<fs::path> paths(fs::directory_iterator(folder), {});
  for (const fs::path& path : paths) {
    std::ifstream file(path, std::ios::binary);
    EXPECT_TRUE(file) << path;
    // Over the last name, so that the one which aborts is left standing.
    std::cerr << path.filename().string() << '\r';
    target.run(Bytes(std::istreambuf_iterator<char>(file), {}));
  }
  return paths.size();
}

using Replay = testing::TestWithParam<Target>;

TEST_P(Replay, SeedsAndFindings) {
  const Target& target = GetParam();
  const std::vector<Bytes> seeds = target.seeds();
  EXPECT_FALSE(seeds.empty());
  for (const Bytes& seed : seeds) target.run(seed);
  const fs::path findings = kFuzzFolder / "findings" / target.name;
  if (fs::exists(findings)) ReplayFolder(target, findings);
}

TEST_P(Replay, Corpus) {
  const Target& target = GetParam();
  const fs::path archive = kFuzzFolder / "corpus" / (std::string(target.name) + ".tar.xz");
  std::string folder = fs::temp_directory_path() / "sluice-corpus-XXXXXX";
  ASSERT_NE(mkdtemp(folder.data()), nullptr);
  setenv("ARCHIVE", archive.c_str(), 1);
  setenv("FOLDER", folder.c_str(), 1);
  EXPECT_EQ(std::system(R"(tar -xf "$ARCHIVE" -C "$FOLDER")"), 0);
  EXPECT_GT(ReplayFolder(target, folder), 0);
  fs::remove_all(folder);
}

INSTANTIATE_TEST_SUITE_P(Fuzz, Replay, testing::ValuesIn(Targets()),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace sluice::fuzz
