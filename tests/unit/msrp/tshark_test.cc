// Has Wireshark's dissector read the chunks that the relay writes itself.

#include <gtest/gtest.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>
#include <fstream>

#include "absl/strings/escaping.h"
#include "tests/unit/msrp/harness.h"

namespace sluice::msrp {
namespace {

// A line of fields for each chunk, each sent as a TCP segment.
std::string Dissect(const Strings& chunks) {
  std::string path = std::filesystem::temp_directory_path() / "msrp-XXXXXX";
  close(mkstemp(path.data()));
  std::ofstream hex(path);
  for (const std::string& chunk : chunks) hex << absl::BytesToHexString(chunk) << '\n';
  hex.close();
  const std::string command =
      "text2pcap -q -T 2855,2855 -r '^(?<data>[0-9a-f]+)$' '" + path +
      "' - | tshark -n -r - -T fields -E separator=' ' -E occurrence=l -e msrp.transaction.id"
      " -e msrp.status.code -e msrp.messageid -e msrp.byte.range -e msrp.cnt.flg -e _ws.malformed";
  std::string fields;
  if (FILE* pipe = popen(command.c_str(), "r")) {
    for (int c = fgetc(pipe); c != EOF; c = fgetc(pipe)) fields += static_cast<char>(c);
    EXPECT_EQ(pclose(pipe), 0) << command;
  }
  std::filesystem::remove(path);
  return fields;
}

TEST(Tshark, ReadsPiecesAndResponses) {
  Harness h(4096);
  h.FromPeer(Send("abcd", std::string(5000, 'x')));
  Strings chunks = h.channel.messages;
  ASSERT_EQ(chunks.size(), 2);
  for (const std::string& piece : chunks) h.FromClient(Response(IdOf(piece)));
  chunks.push_back(std::exchange(h.stream.written, ""));
  h.FromPeer(Request("efgh", "OTHER", "", std::string(5000, 'x')));
  chunks.push_back(h.stream.written);

  const std::string second_start = std::to_string(Parse(chunks[0]).body.size() + 1);
  EXPECT_EQ(Dissect(chunks), IdOf(chunks[0]) + "  m123 1-*/5000 + \n" + IdOf(chunks[1]) +
                                 "  m123 " + second_start + "-5000/5000 $ \n" +
                                 "abcd 200   $ \nefgh 413   $ \n");
}

}  // namespace
}  // namespace sluice::msrp
