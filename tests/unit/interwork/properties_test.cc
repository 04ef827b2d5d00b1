// What holds for any SDP, on descriptions that are drawn from seeds.
#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "control/interwork/tra.h"
#include "tests/support/seeds.h"
#include "tests/support/simulation.h"

namespace sluice::interwork {
namespace {

class SdpDrawer {
 public:
  explicit SdpDrawer(uint64_t seed) : random_(seed) {}

  size_t Below(size_t count) { return random_.Next() % count; }

  std::string AnyBytes() { return std::string(AsText(random_.Take(Below(20)))); }

  // Anything that a line can hold, between two letters.
  std::string Value() {
    std::string text = AnyBytes();
    std::erase_if(text, [](char c) { return c == '\r' || c == '\n' || c == '\0'; });
    return "x" + text + "x";
  }

  sdp::Section Lines() {
    sdp::Section section;
    if (Below(2) == 0) section.Add('b', absl::StrCat("AS:", Below(1000)));
    for (size_t i = Below(8); i > 0; --i) {
      section.AddAttribute(absl::StrCat("Name-", Below(4)), Below(3) == 0 ? "" : Value());
    }
    return section;
  }

  sdp::Media Section(const char* type, const char* proto) {
    sdp::Media media{Lines(), type, static_cast<uint16_t>(1 + Below(65535)), {}, proto};
    for (size_t i = Below(5) + 1; i > 0; --i) media.formats.push_back(absl::StrCat(Below(128)));
    return media;
  }

 private:
  testing::SeededRandom random_;
};

const sdp::Section kSessionHead{{{'v', "0"}, {'o', "- 1 1"}, {'c', "IN IP4 192.0.2.1"}}};

TEST(SdpProperty, ADescriptionSurvivesPrintAndParse) {
  for (const uint64_t seed : testing::Seeds(200)) {
    SCOPED_TRACE(testing::ReplayHint(seed));
    SdpDrawer draw(seed);
    sdp::Description drawn{kSessionHead};
    for (size_t i = draw.Below(6); i > 0; --i) {
      drawn.session.Add("iuepbtrzkaxy"[draw.Below(12)], " " + draw.Value() + " ");
      drawn.media.push_back(draw.Section("audio", "RTP/AVP"));
      if (draw.Below(4) == 0) drawn.media.back().port_count = draw.Below(65536);
    }
    const std::string text = drawn.ToString();
    EXPECT_TRUE(sdp::Description::Parse(text).value() == drawn);
    for (const char* line_end : {"\n", "\r\n\r\n"}) {
      const std::string loose = absl::StrReplaceAll(text, {{"\r\n", line_end}});
      EXPECT_EQ(sdp::Description::Parse(loose).value().ToString(), text);
    }
  }
}

TEST(SdpProperty, AChannelsLabelSurvivesAnyBytesOnOneLine) {
  for (const uint64_t seed : testing::Seeds(200)) {
    SCOPED_TRACE(testing::ReplayHint(seed));
    SdpDrawer draw(seed);
    const sdp::Dcmap dcmap{static_cast<uint16_t>(draw.Below(65535)), draw.AnyBytes(),
                           draw.AnyBytes(), draw.Below(2) == 0};
    sdp::Description description{kSessionHead};
    description.session.AddAttribute("dcmap", dcmap.ToString());
    const sdp::Description read = sdp::Description::Parse(description.ToString()).value();
    EXPECT_TRUE(sdp::Dcmap::Parse(read.session.Attribute("dcmap").value()).value() == dcmap);
  }
}

// Audio takes one outer section, and an association one for each channel.
TEST(TraProperty, UnwrapUndoesWrap) {
  for (const uint64_t seed : testing::Seeds(200)) {
    SCOPED_TRACE(testing::ReplayHint(seed));
    SdpDrawer draw(seed);
    sdp::Description inner{draw.Lines()};
    sdp::Description outer{kSessionHead};
    std::vector<Carriage> carriages;
    for (size_t section = 0, count = 1 + draw.Below(5); section < count; ++section) {
      sdp::Media& media = inner.media.emplace_back(draw.Section("any", "UDP/TLS/any"));
      const uint16_t channels = draw.Below(4);
      if (channels == 0) carriages.push_back({section});
      for (uint16_t id = 0; id < channels; ++id) {
        media.AddAttribute("dcmap", sdp::Dcmap{id, draw.AnyBytes()}.ToString());
        media.AddAttribute("dcsa", absl::StrCat(id, " ", draw.Value()));
        carriages.push_back({section, section + 1, {id}});
      }
    }
    while (outer.media.size() < carriages.size()) outer.media.push_back(draw.Section("a", "b"));
    const sdp::Description bare = outer;
    const SdpType type = draw.Below(2) == 0 ? SdpType::kOffer : SdpType::kAnswer;
    Wrap(inner, carriages, type, outer);

    sdp::Description arrived = sdp::Description::Parse(outer.ToString()).value();
    Unwrapped back = Unwrap(arrived, type).value();
    for (sdp::Media& media : back.inner.media) std::erase(media.lines, kSessionHead.lines.back());
    EXPECT_EQ(back.inner.ToString(), inner.ToString());
    EXPECT_TRUE(back.carriages == carriages);
    RemoveTra(arrived);
    EXPECT_EQ(arrived.ToString(), bare.ToString());
  }
}

}  // namespace
}  // namespace sluice::interwork
