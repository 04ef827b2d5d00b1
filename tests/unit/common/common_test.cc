#include <gtest/gtest.h>

#include "control/common/config_file.h"
#include "control/common/printable.h"

namespace sluice {
namespace {

std::string ErrorOf(std::string_view text) {
  const ConfigFile file = ConfigFile::Parse(text, "a.toml");
  const ConfigTable table = file.root().Table("server");
  table.String("name", "edge");
  table.Integer("count", 1, 9, 1);
  table.Choice("mode", {"sleep", "spin"});
  return std::string(file.Finish().message());
}

TEST(ConfigFile, NamesFileLineAndRemedy) {
  EXPECT_EQ(ErrorOf("[server]\nname = 'x'\n"), "");
  EXPECT_EQ(ErrorOf("\n[server]\n"),
            "a.toml:2: server.name: is missing; write it like name = \"edge\"");
  EXPECT_EQ(ErrorOf("[server]\nname = 'x'\ncount = 10"),
            "a.toml:3: server.count: is out of range; give a number from 1 to 9, without quotes");
  EXPECT_EQ(ErrorOf("[server]\nname = 'x'\nmode = 'nap'"),
            "a.toml:3: server.mode: \"nap\" is not known; use one of \"sleep\", \"spin\"");
  EXPECT_EQ(ErrorOf("[server]\nnmae = 'x'"),
            "a.toml:2: server.nmae: unknown key; remove it, or did you mean \"name\"?");
  EXPECT_TRUE(ErrorOf("[server]\nname = ").starts_with("a.toml:2: "));
}

TEST(ConfigFile, ReadsByteOrderMarkAndCrlfButNotUtf16) {
  EXPECT_EQ(ErrorOf("\xef\xbb\xbf[server]\r\nname = 'x'\r\n"), "");
  EXPECT_EQ(ErrorOf("\xff\xfe["), "a.toml:1: the file is not UTF-8 text; save it as UTF-8");
}

TEST(ConfigFile, ReportsAFileThatItCannotRead) {
  EXPECT_EQ(ConfigFile::Load("/").Finish().message(),
            "/: Is a directory; name a readable config file with --config");
}

TEST(Printable, KeepsTextAndEscapesTheRest) {
  EXPECT_EQ(Printable("Grüße 😀"), "Grüße 😀");
  EXPECT_EQ(Printable("a\r\n\x1b[2J"), "a\\x0d\\x0a\\x1b[2J");
  EXPECT_EQ(Printable("\xc2\x9b\xff\xe2\x80"), "\\xc2\\x9b\\xff\\xe2\\x80");
}

}  // namespace
}  // namespace sluice
