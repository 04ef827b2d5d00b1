#include <gtest/gtest.h>

#include "dataplane/rtp/picture_filter.h"
#include "tests/support/rtp_packets.h"
#include "tests/support/simulation.h"

namespace sluice::testing {
namespace {

// With the longest payload descriptor.
Bytes Vp8KeyFrame(uint16_t width, uint16_t height) {
  Bytes frame = {0x90, 0xf0, 0x80, 1, 2, 3, 0x10, 0, 0, 0x9d, 0x01, 0x2a};
  for (const uint16_t side : {width, height}) {
    frame.insert(frame.end(), {static_cast<uint8_t>(side), static_cast<uint8_t>(side >> 8)});
  }
  return frame;
}

class Pictures : public ::testing::Test {
 protected:
  void Limit(std::vector<rtp::ImageLimit> limits) {
    filter.SetMedia({.remote = {{96, "VP8", 90000}, {97, "rtx", 90000, 1, "apt=96"}},
                     .remote_image_limits = std::move(limits)});
  }
  bool Passes(const Bytes& payload, uint32_t ssrc = 1, uint8_t payload_type = 96) {
    return filter.Passes(RtpPacket({payload_type, false, 0, timestamp, ssrc}, AsText(payload)));
  }

  rtp::PictureFilter filter;
  const Bytes delta = Bytes(20, 0x11);
  uint32_t timestamp = 9000;
};

TEST_F(Pictures, WithholdsASourceAndItsRepairsUntilAKeyFrameFits) {
  Limit({{{}, 320, 240}});
  EXPECT_TRUE(Passes(delta));
  EXPECT_FALSE(Passes(Vp8KeyFrame(320, 241)));
  EXPECT_FALSE(Passes(delta));
  EXPECT_FALSE(Passes(delta, 2, 97));
  EXPECT_TRUE(Passes(delta, 3));
  EXPECT_TRUE(Passes(Vp8KeyFrame(240, 320)));
  EXPECT_TRUE(Passes(delta, 2, 97));
  timestamp -= 3000;
  Passes(Vp8KeyFrame(640, 480));
  EXPECT_TRUE(Passes(delta));
}

TEST_F(Pictures, AnyLimitOfTheFormatWillDoAndNewLimitsMeetTheKnownSize) {
  Limit({{96, 320, 240}, {96, 640, 480}});
  EXPECT_TRUE(Passes(Vp8KeyFrame(640, 480)));
  Limit({{96, 320, 240}, {98, 640, 480}});
  EXPECT_FALSE(Passes(delta));
  Limit({{98, 320, 240}});
  EXPECT_TRUE(Passes(delta));
}

TEST_F(Pictures, CutOrRandomPayloadsAreHarmless) {
  const Bytes frame = Vp8KeyFrame(640, 480);
  for (size_t size = 0; size < frame.size(); ++size) {
    EXPECT_FALSE(rtp::Vp8PictureSize(Bytes(frame.begin(), frame.begin() + size)));
  }
  SeededRandom random(1);
  for (int i = 0; i < 20'000; ++i) {
    Bytes unit = random.Take(2 + i % 40);
    unit[0] = i % 3 == 0 ? 24 : 7;
    unit[1] = i % 3 == 0 ? 0 : 100;
    const auto size = rtp::H264PictureSize(unit);
    ASSERT_TRUE(!size || (size->width > 0 && size->height > 0));
  }
}

}  // namespace
}  // namespace sluice::testing
