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

std::string NameIn(const std::string& text) {
  const ConfigFile file = ConfigFile::Parse(text, "a.toml");
  std::string name = file.root().Table("server").String("name", "edge");
  EXPECT_EQ(file.Finish().message(), "");
  return name;
}

std::string AsUtf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8);
  }
  return bytes;
}

TEST(ConfigFile, ReadsAnyMarkLineEndAndSpacing) {
  for (const char* text :
       {"\ufeff[server]\r\nname = 'x'\r\n", "[server]\rname = 'x'\r",
        "[server]\r\r\nname='x'\r\r\n\x1a", "\t[ server ]\nname\u00a0=\u3000'x' ",
        "[server] # it's Latin-1: \xfc\n\ufeffname = 'x'"}) {
    EXPECT_EQ(NameIn(text), "x") << text;
  }
  EXPECT_TRUE(ErrorOf("[server]\r\rname = 1").starts_with("a.toml:3: "));
}

TEST(ConfigFile, LeavesStringsAsTheyAre) {
  EXPECT_EQ(NameIn("[server]\nname = \"a\\\"#\u00a0\" # b"), "a\"#\u00a0");
  EXPECT_EQ(NameIn("[server]\nname = 'a\\'\u00a0# b"), "a\\");
  EXPECT_EQ(NameIn("[server]\nname = '''a'\r\n#b''''\u00a0"), "a'\n#b'");
}

TEST(ConfigFile, ReadsUtf16) {
  for (const bool big_endian : {false, true}) {
    EXPECT_EQ(NameIn(AsUtf16(u"\ufeff[server]\r\nname = 'ü😀'", big_endian)), "ü😀");
    EXPECT_EQ(NameIn(AsUtf16(u"[server]\nname = 'x'", big_endian)), "x");
  }
  for (const char* broken : {"\xff\xfe[", "\xff\xfe\x01\xd8"}) {
    EXPECT_EQ(ErrorOf(broken), "a.toml:1: the file is not UTF-8 text; save it as UTF-8");
  }
}

TEST(ConfigFile, NamesTheFirstUnknownKeyAndWhereItBelongs) {
  EXPECT_EQ(ErrorOf("[server]\nNAME = 'x'\ncuont = 1"),
            "a.toml:2: server.NAME: unknown key; remove it, or did you mean \"name\"?");
  EXPECT_EQ(ErrorOf("name = 'x'"),
            "a.toml:1: name: unknown key; remove it, or did you mean \"server\"? "
            "There is also server.name");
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
